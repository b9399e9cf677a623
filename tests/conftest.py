import gc
import os
import shutil
from pathlib import Path

# Before navops is imported: the tests neither read the user's fetched field nor fill the user's cache.
os.environ["NAVOPS_CACHE"] = str(Path(__file__).resolve().parent.parent / ".navops_cache")
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings
from typer.testing import CliRunner

import navops
from navops.__main__ import _keep_freed_memory
from navops.cli.main import app
from navops.core import spice
from navops.formats.telemetry.pulses import format_pulses
from tests.support import fly

gc.set_threshold(100_000)  # This, the next and the freeze are much as the command has them.
_keep_freed_memory()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def kernels():
    return spice.load_kernels()


@pytest.fixture
def blank(tmp_path):
    """A mission folder from the template, with an empty inbox."""
    return navops.init(tmp_path / "blank")


@pytest.fixture(scope="session")
def flown(tmp_path_factory):
    """A folder with eight simulated orbits, a burn after the fifth and no accelerometer; and its truth."""
    path = navops.init(tmp_path_factory.mktemp("flown") / "mission")
    truth = fly(path, 8, "sample_rate_hz=0", "trend_percent=0", burns=[(5, 0.15)])
    for file in (path / "inbox").glob("*pulses.csv"):
        file.unlink()
    (path / "inbox" / "pulses.csv").write_text(format_pulses(truth.pulses))
    return path, truth


@pytest.fixture(scope="session")
def flown_and_sensed(tmp_path_factory):
    path = navops.init(tmp_path_factory.mktemp("sensed") / "mission")
    return path, fly(path, 8, "trend_percent=0", "scale_height_drift_percent=0", "density_level=1.6")


@pytest.fixture
def sensed(flown_and_sensed, tmp_path):
    """Like `mission`, with the accelerometer, no burn, and air so dense that the corridor asks for one."""
    return shutil.copytree(flown_and_sensed[0], tmp_path / "sensed")


@pytest.fixture
def mission(flown, tmp_path):
    return shutil.copytree(flown[0], tmp_path / "mission")


@pytest.fixture
def truth(flown):
    return flown[1]


@pytest.fixture
def command():
    """Runs the command line in this process. An exception that would print a traceback fails the test."""
    return lambda *words: CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
