"""Makes a new mission folder from the templates."""

import datetime
import re
from pathlib import Path

from navops.core.clock import now_utc
from navops.core.errors import InputError
from navops.core.paths import shipped
from navops.operations.folder import SETTINGS_FILE, Place

DEMO_DAYS = 7.0


def init(folder: Place = ".", *, walk_in: bool = False) -> Path:
    """Write a TGO-like `mission.toml`, an `initial.opm` and an inbox. An `initial.opm` that is there is kept.

    The state is in a 6 h orbit inside the atmosphere; with `walk_in`, in a 24 h orbit above it.
    """
    path = Path(folder)
    if (path / SETTINGS_FILE).exists():
        raise InputError("this mission folder exists already", "Choose another folder.", file=path / SETTINGS_FILE)
    (path / "inbox").mkdir(parents=True, exist_ok=True)
    for name, template in (
        ("initial.opm", "walk-in.opm" if walk_in else "initial.opm"),
        (SETTINGS_FILE, SETTINGS_FILE),
    ):
        if not (path / name).exists():
            (path / name).write_bytes(shipped("config", template).read_bytes())
    return path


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
