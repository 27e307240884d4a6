import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

#: The files that take longest. `pytest` leaves them out, and `pytest -m slow` runs them.
SLOW = (
    "bufferstock", "calibration", "couples", "couples_euler", "equations_euler", "equations_labour",
    "equations_paycycle", "equations_smoothing", "frisch_tobit", "labour_surveyed", "paycycle",
    "paycycle_evidence", "paycycle_likelihoods", "peers", "pymc", "report", "reweight_in_dynare",
    "simulated", "smoothing_reporting", "solving", "speed_baselines", "substituted",
    "survey_design", "synthesis_sampled", "utility_in_dynare",
)  # fmt: skip


def pytest_collection_modifyitems(config, items):
    """A file that is named on the command line runs whole."""
    named = {Path(argument.partition("::")[0]).name for argument in config.args}
    for item in items:
        if item.path.stem.removeprefix("test_") in SLOW and item.path.name not in named:
            item.add_marker(pytest.mark.slow)


def unavailable(reason):
    """Skip a test whose outside material is absent; in CI, where all must be there, fail it."""
    if os.environ.get("BAYES_EULER_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder that holds data/ and reference/."""
    folder = Path(os.environ.get("BAYES_EULER_TEST_DATA", "unset"))
    if not (folder / "data").is_dir():
        unavailable("BAYES_EULER_TEST_DATA does not name the folder with data/ and reference/")
    return folder.resolve()
