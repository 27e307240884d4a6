"""What makes a fit quick must never make it wrong. Nothing here is timed."""

import os
import subprocess
import sys

import numpy as np
import nutpie
import pytest
from helpers import quick
from numba.core import event
from threadpoolctl import threadpool_info, threadpool_limits

import bayes_euler as be
from benchmarks.speed import cases

FILES = {
    "__init__": "",
    "constants": "SCALE = 2.0\n",
    "pair": "from typing import NamedTuple\nclass Pair(NamedTuple):\n  a: float\n  b: float\n",
    "inner": """
from bayes_euler.native.kernel import kernel
from toy.constants import SCALE
@kernel
def scaled(x):
    return SCALE * x + 1
""",
    "outer": """
from bayes_euler.native.kernel import kernel
from toy import inner
@kernel
def gap(pair):
    return inner.scaled(pair.a) - pair.b
""",
}
CALL = """
from toy.outer import gap
from toy.pair import Pair
print(gap(Pair(a=5.0, b=3.0)), "cached" if gap.stats.cache_hits else "compiled")
"""


@pytest.fixture
def call(tmp_path):
    """Call a kernel of a small package in a fresh process."""
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)

    def run(before="", **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-c", before + CALL]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode().strip()

    return run


def test_cached_code_is_never_stale(call, tmp_path):
    def edit(name, old, new):
        path = tmp_path / "toy" / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))

    assert [call(), call()] == ["8.0 compiled", "8.0 cached"]
    edit("inner", "+ 1", "+ 2")
    assert call() == "9.0 compiled"
    edit("constants", "2.0", "3.0")
    assert call() == "14.0 compiled"
    edit("pair", "a: float\n  b: float", "b: float\n  a: float")
    assert call() == "14.0 compiled"
    for path in (tmp_path / "cache").rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:-100])
    assert [call(), call()] == ["14.0 compiled", "14.0 cached"]
    assert call("import bayes_euler; bayes_euler.__version__ = '99'") == "14.0 compiled"


def test_no_folder_to_cache_in_only_costs_time(call, tmp_path):
    """A file stands where each folder would go, which stops even root."""
    blocked = tmp_path / "toy" / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(("NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"), str(blocked / "below"))
    assert call(**places) == "8.0 compiled"
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_full_disk_only_costs_time(call, tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert call(limit) == "8.0 compiled"
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    assert call() == "8.0 compiled"


@pytest.mark.parametrize(
    ("build", "panel", "option"),
    [
        (cases.latent, cases.habit_panel, {"wave_shocks": False}),
        (cases.moments, cases.plain_panel, {"weight": "two-step"}),
    ],
)
def test_later_fits_compile_nothing_and_see_every_change(build, panel, option):
    priors = {"noise_sd": 0.1}

    def draws(frame, priors=priors, **options):
        fit = quick(build(frame, priors=priors, **options), draws=50, tune=100)
        return fit.idata["posterior"]["curvature"].to_numpy()

    frame, others = panel(700), (panel(700, 2), panel(401))
    first = draws(frame)
    with event.install_recorder("numba:compile") as recorder:
        changed = [*(draws(other) for other in others), draws(frame, **option)]
        narrow = draws(frame, priors | {"curvature": "Uniform(lower=1.5, upper=1.6)"})
        again = draws(frame)
    assert not recorder.buffer
    assert not any(np.array_equal(first, other) for other in changed)
    assert narrow.min() > 1.5 and narrow.max() < 1.6
    np.testing.assert_array_equal(again, first)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_chains_use_the_available_cores_and_blas_one_thread(monkeypatch):
    seen, sample, allowed = [], nutpie.sample, os.sched_getaffinity(0)

    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def watched(*arguments, **options):
        seen.append((options["cores"], threads()))
        return sample(*arguments, **options)

    monkeypatch.setattr(nutpie, "sample", watched)
    model = be.from_file(be.model_files()["us_moments"])
    options = {"chains": 4, "draws": 20, "tune": 20, "target_accept": 0.9}
    with threadpool_limits(2):
        before = threads()
        quick(model, **options)
        try:
            os.sched_setaffinity(0, {min(allowed)})
            quick(model, **options)
        finally:
            os.sched_setaffinity(0, allowed)
        assert threads() == before
    assert seen == [(min(4, len(allowed)), {1}), (1, {1})]
