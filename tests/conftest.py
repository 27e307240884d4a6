import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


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
