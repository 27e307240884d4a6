import os
import threading
import time

import distributed
import pytest

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.studies import calibration

MODEL = """
model = "euler"
[data]
unit = "unit"
time = "wave"
period = "year"
[variables]
consumption = "consumption"
[options]
wave_shocks = false
[simulation]
units = 400
waves = 5
noise_sd = 0.1
return_sd = 0
"""
SMALL = {"draws": 100, "tune": 100, "chains": 2, "target_accept": 0.8, "progress": False}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.toml"
    path.write_text(MODEL)
    return path


@pytest.fixture(scope="module")
def local(path):
    return be.calibrate(path, 12, path.parent / "local", workers=1, **SMALL)


def test_a_right_model_covers_and_a_wrong_one_does_not(local, tmp_path):
    assert (local.summary().loc[["noise_sd", "shock_sd"], "uniform_p"] > 0.001).all()
    (tmp_path / "wrong.toml").write_text(MODEL + "[priors]\nnoise_sd = 0.02\n")
    wrong = be.calibrate(tmp_path / "wrong.toml", 4, tmp_path, workers=1, **SMALL)
    assert (
        wrong.summary().loc["shock_sd", "coverage"] == 0 and wrong.failed_checks["predictive"] == 1
    )


def test_it_resumes_and_counts_failures(path, local, tmp_path, monkeypatch):
    be.calibrate(path, 2, tmp_path, workers=1, **SMALL)
    monkeypatch.setattr(be.Euler, "fit", lambda *_, **__: 1 / 0)
    result = be.calibrate(path, 4, tmp_path, workers=1, **SMALL)
    assert result.results.equals(local.results.query("replication < 2"))
    assert list(result.failures) == [2, 3] and "2 × ZeroDivisionError" in repr(result)
    assert (result.summary()["at_worst"] == result.summary()["coverage"] / 2).all()
    with pytest.raises(be.InputError, match="other settings"):
        be.calibrate(path, 4, tmp_path, seed=1, **SMALL)


def test_the_command_on_local_processes(path, tmp_path, capsys):
    arguments = [
        "calibrate",
        str(path),
        "--replications",
        "2",
        "--out",
        str(tmp_path),
        "--workers",
        "2",
    ]
    assert main([*arguments, "--draws", "100"]) == 0
    assert "0 gave no posterior" in capsys.readouterr().out and (tmp_path / "ranks.png").exists()


def test_a_killed_worker_loses_no_replication(path, local, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        victim, killed = cluster.workers[0].pid, []

        def kill():
            deadline = time.monotonic() + 120
            while not list(tmp_path.glob("replications/0*")) and time.monotonic() < deadline:
                time.sleep(0.01)
            os.kill(victim, 9)
            killed.append(len(list(tmp_path.glob("replications/0*"))))

        killer = threading.Thread(target=kill)
        killer.start()
        result = calibration.calibrate(
            path, 12, tmp_path, scheduler=cluster.scheduler_address, **SMALL
        )
        killer.join()
    assert 0 < killed[0] < 12
    assert not result.failures and result.results.equals(local.results)


def test_the_truth_can_be_drawn_from_the_priors(tmp_path):
    priors = '[priors]\nnoise_sd = "Uniform(0.05, 0.2)"\nshock_sd = "Uniform(0.05, 0.1)"\ncurvature = 2\n'
    (tmp_path / "model.toml").write_text(MODEL + priors)
    result = be.calibrate(tmp_path / "model.toml", 8, tmp_path, from_prior=True, workers=1, **SMALL)
    noise = result.results.query("parameter == 'noise_sd'")
    assert noise["truth"].nunique() == 8 and noise["truth"].between(0.05, 0.2).all()
    assert (abs(noise["mean"] - noise["truth"]) < 4 * noise["sd"]).all()
