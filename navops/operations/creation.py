"""Makes a new mission folder from the templates."""

from pathlib import Path

from navops.core.errors import InputError
from navops.core.paths import shipped
from navops.operations.folder import SETTINGS_FILE, Folder, Place

_TEMPLATES = (SETTINGS_FILE, "initial.opm")


def init(folder: Place = ".", *, example: bool = False) -> Path:
    """Write a TGO-like `mission.toml`, an `initial.opm` and an inbox. An `initial.opm` that is there is kept.

    With `example`, the inbox gets two days of simulated tracking, so that a cycle can be run at once.
    """
    path = Path(folder)
    if (path / SETTINGS_FILE).exists():
        raise InputError("this mission folder exists already", "Choose another folder.", file=path / SETTINGS_FILE)
    if example and ((path / "initial.opm").exists() or any((path / "inbox").glob("*"))):
        raise InputError("the example would mix with the data in this folder", "Choose an empty one.", file=path)
    (path / "inbox").mkdir(parents=True, exist_ok=True)
    for name in _TEMPLATES:
        text = shipped("config", name).read_text(encoding="utf-8")
        if example:
            text = text.replace('# file = "built-in"', 'file = "built-in"').replace("degree = 85", "degree = 4 ")
        if not (path / name).exists():
            (path / name).write_text(text, encoding="utf-8")
    if example:
        from navops.operations.example import fill_inbox  # Needs the compiler, which a plain folder does not.

        fill_inbox(Folder.at(path))
    return path
