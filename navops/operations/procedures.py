"""Reads the procedures, and chooses one by the period of the orbit."""

from navops.aerobraking.outlook.settings import Procedure
from navops.core.errors import InputError
from navops.core.settings import parse_toml, suggestion, validated
from navops.formats.text import read_text
from navops.operations.folder import Folder

AUTO, WALK_IN = "auto", "walk-in"


class Procedures:
    def __init__(self, folder: Folder) -> None:
        self.by_name = {}
        for name, path in folder.procedure_files("*.toml").items():
            text = read_text(path)
            self.by_name[name] = validated(Procedure, parse_toml(text, path), text, path)

    def require(self, name: str) -> None:
        if name != AUTO and name not in self.by_name:
            known = [AUTO, *sorted(self.by_name)]
            raise InputError(
                f"there is no procedure {name}", f"{suggestion(name, known)}There are: {', '.join(known)}."
            )

    def name_for(self, period_s: float) -> str:
        fitting = [(p.above_period_hours, name) for name, p in self.by_name.items() if p.above_period_hours is not None]
        if not fitting:
            raise InputError("no procedure has above_period_hours", "Give one that, or name a procedure.")
        return max((entry for entry in fitting if 3600 * entry[0] < period_s), default=min(fitting))[1]

    def for_period(self, period_s: float) -> Procedure:
        return self.by_name[self.name_for(period_s)]
