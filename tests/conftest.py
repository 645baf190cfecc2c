import os
import tempfile

import pytest
from hypothesis import settings

from kstool.fronts.engines.dedalus import dedalus_import_error

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """The tests neither read nor fill the user's cache. The workers of xdist inherit the folder."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="kstool-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["KSTOOL_CACHE"] = folder.name


def pytest_runtest_setup(item):
    if item.get_closest_marker("dedalus") and (problem := dedalus_import_error()):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"Dedalus cannot be imported: {problem}")


@pytest.fixture(params=["etdrk4", pytest.param("dedalus", marks=pytest.mark.dedalus)])
def front_engine(request):
    return request.param
