import os
import shutil

from tests.support import ROOT

# Before navops is imported: the tests neither read the user's fetched field nor fill the user's cache.
os.environ["NAVOPS_CACHE"] = str(ROOT / ".navops_cache")
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings
from typer.testing import CliRunner

import navops
from navops.cli.main import app
from navops.core import spice
from navops.operations.example import fill_inbox
from navops.operations.folder import Folder
from tests.support import replace_in

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def kernels():
    return spice.load_kernels()


@pytest.fixture
def blank(tmp_path):
    """A mission folder from the template, with an empty inbox."""
    return navops.init(tmp_path / "mission")


@pytest.fixture(scope="session")
def flown(tmp_path_factory):
    """A mission folder with eight simulated orbits in its inbox, and their truth. Tests take `mission`."""
    path = navops.init(tmp_path_factory.mktemp("flown") / "mission")
    replace_in(path / "mission.toml", "degree = 85", "degree = 4")
    return path, fill_inbox(Folder.at(path))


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
