"""Do a model's intervals cover the truth? Simulate, fit, and count."""

import hashlib
import json
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayes_euler
from bayes_euler.checks.posterior import CONVERGENCE, mixed
from bayes_euler.checks.predictive import PREDICTIVE
from bayes_euler.common.console import printable
from bayes_euler.common.files import spreadsheet_text, write_files, write_outputs
from bayes_euler.common.plotting import new_grid, plain
from bayes_euler.errors import InputError, require_count, require_flag
from bayes_euler.modelfile import from_file, read_spec, simulate_file
from bayes_euler.results.fit import whole
from bayes_euler.studies.workers import run_jobs

#: A truth's rank needs far fewer draws than a reported interval, so short chains are held to this.
_ENOUGH_FOR_RANKS = {"r_hat": 1.05, "ess": 100}


@dataclass(frozen=True)
class Calibration:
    """
    Attributes
    ----------
    results : a row for each replication and parameter; ``rank`` is the share of draws below the truth
    failures : the error of each replication that gave no posterior
    failed_checks : for each check, the share of the fits that failed it
    """

    replications: int
    results: pd.DataFrame
    failures: dict[int, str]
    failed_checks: dict[str, float]

    def summary(self) -> pd.DataFrame:
        """Bias, spread and the coverage of 90% intervals, with its Monte Carlo error.

        ``at_worst`` is the coverage if every failed replication counts as a miss. ``uniform_p``
        tests that the ranks are uniform.
        """
        rows = {}
        for label, runs in self.results.groupby("parameter", sort=False):
            errors, covered = runs["mean"] - runs["truth"], runs["rank"].between(0.05, 0.95)
            rows[label] = {
                "fits": len(runs),
                "bias": errors.mean(),
                "rmse": np.sqrt((errors**2).mean()),
                "sd": runs["sd"].mean(),
                "coverage": covered.mean(),
                "error": np.sqrt(0.9 * 0.1 / len(runs)),
                "at_worst": covered.sum() / self.replications,
                "uniform_p": stats.kstest(runs["rank"], "uniform").pvalue,
            }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("parameter")

    def plot(self) -> Any:
        """The ranks' distribution function less the uniform's, with a simultaneous 95% band."""
        groups = list(self.results.groupby("parameter", sort=False))
        figure, panels = new_grid(len(groups), 2.2)
        grid = np.linspace(0, 1, 201)
        for axes, (label, runs) in zip(panels, groups, strict=True):
            band = stats.kstwo.ppf(0.95, len(runs))
            axes.fill_between(
                grid, np.maximum(-band, -grid), np.minimum(band, 1 - grid), color="0.9"
            )
            axes.step(grid, stats.ecdf(runs["rank"]).cdf.evaluate(grid) - grid, where="post")
            axes.set(
                title=plain(label), xlabel="share of draws below the truth", ylabel="excess share"
            )
        return figure

    def __repr__(self) -> str:
        varies = self.results.groupby("parameter")["truth"].nunique().gt(1).all()
        kind = "the truth drawn anew each time" if varies else "one fixed truth"
        lines = [
            f"{self.replications} simulated samples, with {kind}; {len(self.failures)} gave no posterior."
        ]
        lines += [
            f"  {count} × {error}"
            for error, count in pd.Series(self.failures).value_counts().items()
        ]
        lines.append(self.summary().to_string(float_format="{:.3g}".format))
        lines += [
            f"The check {name} failed in {100 * share:.3g}% of fits."
            for name, share in self.failed_checks.items()
        ]
        return printable("\n".join(lines))


def calibrate(
    model_file: str | Path,
    replications: int,
    out: str | Path,
    *,
    from_prior: bool = False,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **sampler: Any,
) -> Calibration:
    """Fit a model file to samples simulated for it, and see how often its intervals cover.

    A file with a [simulation] table or a simulated example has one fixed truth. For any other, and
    with ``from_prior``, the truth is drawn from the priors, which is simulation-based calibration.
    Each replication is saved in ``out`` as it ends, and a second call goes on from there.
    ``sampler`` goes to `Model.fit`.
    """
    path, out = Path(model_file).resolve(), Path(out)
    require_count("replications", replications, 1), require_count("seed", seed, 0)
    # Bad input is one error, and not a failure of every replication.
    _build(path, require_flag("from_prior", from_prior), seed, 0)
    settings = {
        "model_file": hashlib.sha256(path.read_bytes()).hexdigest(),
        "seed": seed,
        "sampler": sampler,
        "version": bayes_euler.__version__,
    } | ({"from_prior": True} if from_prior else {})
    marker = out / "settings.json"
    if marker.exists() and _read(marker) != settings:
        raise InputError(f"{out} holds a calibration with other settings. Choose another folder.")
    write_files({marker: json.dumps(settings)})
    files = {i: out / "replications" / f"{i:05}.json" for i in range(replications)}
    done = {i: saved for i, file in files.items() if (saved := _read(file)) is not None}
    jobs = {i: (path, from_prior, seed, i, sampler) for i in files if i not in done}
    for i, result in run_jobs(replicate, jobs, workers, scheduler):
        write_files({files[i]: json.dumps(result)})
        done[i] = result
        if progress:
            _report_progress(len(done), replications)

    fits = {i: done[i] for i in files if "error" not in done[i]}
    rows = [[i, *row] for i, fit in fits.items() for row in fit["rows"]]
    failed = pd.Series([name for fit in fits.values() for name in fit["failed"]], dtype=object)
    result = Calibration(
        replications,
        pd.DataFrame(rows, columns=["replication", "parameter", "truth", "mean", "sd", "rank"]),
        {i: done[i]["error"] for i in files if i not in fits},
        (failed.value_counts() / max(len(fits), 1)).to_dict(),
    )
    summary = result.summary().rename(index=spreadsheet_text)
    write_outputs({out / "summary.csv": summary.to_csv(), out / "ranks.png": result.plot().savefig})
    return result


def replicate(
    path: Path, from_prior: bool, seed: int, number: int, sampler: dict[str, Any]
) -> dict[str, Any]:
    """One replication. Its result depends on the seed and its number alone."""
    try:
        model, truth, fit_seed = _build(path, from_prior, seed, number)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = whole(model.fit(fit_seed, cores=1, progress=False, **sampler))
            predictive = [k for k in fit.checks().failed if k.startswith(PREDICTIVE.name)]
            if from_prior:
                predictive += fit.prior_predictive_check().checks.failed
    except Exception as error:  # counted and shown, so that hard cases do not vanish
        return {"error": f"{type(error).__name__}: {error}"}
    rows = [
        [label, truth[label], draws.mean(), draws.std(), (draws < truth[label]).mean()]
        for label, draws in fit.draws().items()
        if label in truth and draws.nunique() > 1
    ]
    failed = [
        outcome.name
        for outcome in fit.judgement().failed
        if outcome.name not in predictive
        and not (outcome.name == CONVERGENCE.name and mixed(outcome.seen, **_ENOUGH_FOR_RANKS))
    ]
    return {"rows": rows, "failed": failed + ["predictive"] * bool(predictive)}


def _report_progress(done: int, count: int) -> None:
    """In place on a terminal, and in a log as a line for each tenth."""
    if sys.stderr.isatty():
        print(f"\r{done} of {count}", end="\n" * (done == count), file=sys.stderr)
    elif 10 * done // count > 10 * (done - 1) // count:
        print(f"{done} of {count}", file=sys.stderr)


def _build(
    path: Path, from_prior: bool, seed: int, number: int
) -> tuple[Any, dict[str, float], int]:
    data_seed, fit_seed = np.random.SeedSequence([seed, number]).generate_state(2).tolist()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if from_prior:  # the file's own sample gives the size
            template = simulate_file(path, 0) if "simulation" in read_spec(path) else None
            frame = from_file(path, template).simulate(data_seed)
        else:
            frame = simulate_file(path, data_seed)
        return from_file(path, frame), frame.attrs.get("truth", {}), fit_seed


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
