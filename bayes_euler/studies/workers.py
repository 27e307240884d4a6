"""Independent jobs on local processes or a Dask cluster. Each carries its own seed."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from typing import Any

from bayes_euler.errors import InputError, require_count


def run_jobs(
    function: Callable[..., Any],
    jobs: Mapping[Any, tuple[Any, ...]],
    workers: int | None,
    scheduler: str | None,
) -> Iterator[tuple[Any, Any]]:
    """Yield each job's key and ``function(*arguments)``, as they finish."""
    count = require_count("workers", (os.cpu_count() or 1) if workers is None else workers, 1)
    if scheduler is not None:
        yield from _on_cluster(function, jobs, scheduler)
    elif min(count, len(jobs)) <= 1:
        yield from ((key, function(*arguments)) for key, arguments in jobs.items())
    else:
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
        try:
            keys = {pool.submit(function, *arguments): key for key, arguments in jobs.items()}
            yield from ((keys[future], future.result()) for future in as_completed(keys))
        except BrokenExecutor:
            raise InputError(
                "A worker process died. In a script, put the call under if __name__ == '__main__'. "
                "If memory ran out, use fewer workers."
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)


def _on_cluster(
    function: Callable[..., Any], jobs: Mapping[Any, tuple[Any, ...]], scheduler: str
) -> Iterator[tuple[Any, Any]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install this package's extra 'cluster'."
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address."
        ) from None
    with client:  # the scheduler gives a dead worker's jobs to another
        keys = {client.submit(function, *job, pure=False): key for key, job in jobs.items()}
        for future in distributed.as_completed(keys, loop=client.loop):
            yield keys[future], future.result()
