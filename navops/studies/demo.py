"""A simulated week of aerobraking to try navops on."""

import datetime
import re
from pathlib import Path

from navops.core.clock import now_utc
from navops.core.errors import InputError
from navops.core.paths import Place
from navops.missions.folder import SETTINGS_FILE
from navops.missions.init import init
from navops.missions.status import status
from navops.results.missions import Status
from navops.studies.campaign import fly_campaign

DEMO_DAYS = 7.0


def init_demo(folder: Place) -> Path:
    """A new folder on the built-in field and the daily procedure, whose simulated days end about now."""
    path = Path(folder)
    if path.exists() and any(path.iterdir()):
        raise InputError(
            "the demo needs a new folder", "Remove this one, or name another: navops demo FOLDER", file=path
        )
    init(path)
    start = (now_utc() - datetime.timedelta(days=DEMO_DAYS)).strftime("%Y-%m-%dT%H:00:00")
    for name, changes in {
        "initial.opm": {r"\d{4}-\d\d-\d\dT\S+": start},
        SETTINGS_FILE: {
            '"TGO-like"': '"Demo (simulated)"',
            '"auto"': '"daily"',
            '# file = "built-in"\ndegree = 85': 'file = "built-in"',
        },
    }.items():
        text = (path / name).read_text(encoding="utf-8")
        for pattern, replacement in changes.items():
            text = re.sub(pattern, replacement, text)
        (path / name).write_text(text, encoding="utf-8")
    return path


def demo(folder: Place = "navops-demo") -> Status:
    """Make a mission folder, fly the last few days in simulation, and return its status."""
    path = init_demo(folder)
    fly_campaign(path, DEMO_DAYS, (), leave_last=True)
    return status(path)
