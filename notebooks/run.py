"""Execute the notebooks.

python notebooks/run.py [NAME ...]            store fresh outputs
python notebooks/run.py --small [NAME ...]    only check that they run; change no file
"""

import argparse
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from traitlets.config import Config

FOLDER = Path(__file__).resolve().parent
CELL_SECONDS = 1800
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def main() -> int:
    parser = argparse.ArgumentParser(description="Execute the notebooks and store their outputs.")
    parser.add_argument("names", nargs="*", help="file names or parts of them; by default all")
    parser.add_argument("--small", action="store_true", help="run at a small size; store nothing")
    parser.add_argument("--jobs", type=int, help="notebooks at a time: 1, or with --small 2")
    arguments = parser.parse_args()
    if arguments.jobs is not None and arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    paths = sorted(FOLDER.glob("*.ipynb"))
    chosen = set() if arguments.names else set(paths)
    for name in arguments.names:
        matches = {path for path in paths if Path(name).name in path.name}
        if not matches:
            parser.error(f"no notebook matches {name!r}; choose from {[p.stem for p in paths]}")
        chosen |= matches

    os.environ["BAYES_EULER_SMALL"] = "1" if arguments.small else "0"
    jobs = arguments.jobs or (min(2, os.cpu_count() or 1) if arguments.small else 1)
    with ProcessPoolExecutor(jobs) as pool:
        passed = list(pool.map(partial(run, keep=not arguments.small), sorted(chosen)))
    return 0 if all(passed) else 1


def run(path: Path, keep: bool) -> bool:
    """Execute one notebook and report on it. One that fails keeps its earlier outputs."""
    began = time.monotonic()
    try:
        notebook = execute(path)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        print(f"FAILED {path.name}\n{error}", file=sys.stderr, flush=True)
        return False
    if keep:
        store(notebook, path)
    print(f"ok     {path.name} ({time.monotonic() - began:.0f} s)", flush=True)
    return True


def execute(path: Path) -> nbformat.NotebookNode:
    """Run a notebook in a new kernel. The files that it writes go to a temporary folder."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        config = Config()
        if os.name == "posix":  # socket files in that folder, and no open ports
            config.KernelManager.transport = "ipc"
            config.KernelManager.ip = str(Path(folder) / "kernel")
        return NotebookClient(
            notebook,
            config=config,
            kernel_name="python3",
            timeout=CELL_SECONDS,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": folder}},
        ).execute()


def store(notebook: nbformat.NotebookNode, path: Path) -> None:
    """Replace the file in one step, leaving out what describes the machine."""
    notebook.metadata = nbformat.from_dict(METADATA)
    draft = path.with_suffix(".partial")
    nbformat.write(notebook, draft)
    draft.replace(path)


if __name__ == "__main__":
    sys.exit(main())
