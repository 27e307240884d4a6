"""An interrupt or a full disk loses neither an earlier run nor the draws made so far."""

import os
import resource
import signal
import threading

import numpy as np
import nutpie
import pandas as pd
import pytest
from helpers import quick

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.common.files import write_files
from bayes_euler.models.custom import moments as custom

MODEL = be.model_files()["us_moments"]
ENDLESS = 20_000_000


@pytest.fixture(scope="module")
def fit():
    return quick(be.from_file(MODEL))


@pytest.fixture
def earlier(fit, tmp_path):
    """The contents of a folder that holds a run."""
    return contents(fit.save(tmp_path, report=False))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def interrupt(monkeypatch):
    """Send this process a real Ctrl-C once a chain has made 2,000 draws."""
    sample = nutpie.sample

    def watched(model, **options):
        sent = threading.Event()

        def watch(chains):
            if max(chain.finished_draws for chain in chains) > 2000 and not sent.is_set():
                sent.set()
                os.kill(os.getpid(), signal.SIGINT)

        return sample(model, **options, progress_callback=watch, progress_rate=10)

    monkeypatch.setattr(nutpie, "sample", watched)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interrupted_command_keeps_its_draws_and_the_earlier_run(
    fit, earlier, interrupt, tmp_path
):
    assert (
        main(["fit", str(MODEL), "--out", str(tmp_path), "--draws", str(ENDLESS), "--seed", "1"])
        == 130
    )
    assert contents(tmp_path) == earlier
    partial = be.load(tmp_path / "partial")
    assert partial.partial and "partial" in partial.checks().failed
    assert 1000 < len(partial.draws()) < ENDLESS and partial.draws().notna().all(axis=None)
    ours, whole = (f.summary().loc["discount"] for f in (partial, fit))
    assert abs(ours["q50"] - whole["q50"]) < 0.5 * whole["sd"]
    with pytest.raises(be.InputError, match="was interrupted"):
        be.dsge_priors(partial, "generic")


def test_an_interrupt_stops_a_sweep(fit, interrupt):
    with pytest.raises(KeyboardInterrupt):
        be.sweep(fit.model, {"lags": [1, 2]}, workers=1, draws=ENDLESS, chains=1)


@pytest.fixture(scope="module")
def own():
    """A user's own model, whose likelihood is a Python function."""
    x, error = np.random.default_rng(0).normal(size=(2, 300))
    return be.Moments(
        be.Panel(pd.DataFrame({"y": x + error, "x": x})),
        lambda p, v: v["y"] - p["slope"] * v["x"],
        variables={"y": "y", "x": "x"},
        instruments="x",
        priors={"slope": "Normal(0, 3)"},
    )


def test_an_interrupt_stops_the_search_in_a_user_s_model(own, interrupt, monkeypatch):
    criterion, calls = custom.criterion, []

    def counted(*arguments):
        calls.append(None)
        if len(calls) == 30:
            signal.raise_signal(signal.SIGINT)
        return criterion(*arguments)

    own.likelihood.density()
    monkeypatch.setattr(custom, "criterion", counted)
    with pytest.raises(KeyboardInterrupt):
        quick(own)
    assert len(calls) == 30


def test_an_interrupt_keeps_the_draws_of_a_user_s_model(own, interrupt):
    fit = quick(own, draws=ENDLESS)
    assert fit.partial and 1000 < len(fit.draws()) < ENDLESS
    assert abs(fit.summary().loc["slope", "mean"] - 1) < 0.2


def test_an_interrupt_during_the_checks_keeps_the_draws(earlier, tmp_path, monkeypatch):
    def interrupted(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(be.Fit, "examine", interrupted)
    assert (
        main(["fit", str(MODEL), "--out", str(tmp_path), "--draws", "50", "--chains", "2"]) == 130
    )
    assert contents(tmp_path) == earlier and len(be.load(tmp_path / "partial").draws()) == 100


def test_a_full_disk_leaves_the_earlier_run(fit, earlier, tmp_path):
    other, limits = quick(fit.model, seed=2), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(be.InputError, match=r"Cannot write .*posterior\.nc"):
            other.save(tmp_path, report=False)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == earlier


def test_an_interrupt_waits_until_all_files_are_in_place(tmp_path, interrupt, monkeypatch):
    replace = os.replace
    monkeypatch.setattr(
        os, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT))
    )
    with pytest.raises(KeyboardInterrupt):
        write_files({tmp_path / name: "new" for name in "ab"})
    assert contents(tmp_path) == {"a": b"new", "b": b"new"}
