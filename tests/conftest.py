import os
import shutil

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def program():
    """Find an outside program. Its absence skips the test, except under `.ci/run`."""

    def find(name):
        path = shutil.which(name)
        if not path:
            (pytest.fail if os.environ.get("REQUIRE_TOOLS") else pytest.skip)(f"no {name} on PATH")
        return path

    return find
