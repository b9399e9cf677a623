"""Reads the procedures, and chooses one by the period of the orbit."""

from typing import Annotated

from pydantic import Field

from navops.aerobraking.settings import Procedure, Timetabled
from navops.core.errors import InputError
from navops.core.settings import parse_toml, suggestion, validated
from navops.formats.text import read_text
from navops.missions.folder import Folder

AUTO, WALK_IN, STORM = "auto", "walk-in", "storm"


class EntryProcedure(Timetabled):
    """A procedure with the key `entry` reconstructs that entry, in place of a cycle."""

    entry: Annotated[str, Field(description="The entry file, from the mission folder.")]
    out: Annotated[str | None, Field(description="For the results. If absent: `out` beside the entry file.")] = None


class Procedures:
    """`by_name` has those of cycles."""

    def __init__(self, folder: Folder) -> None:
        self.by_name: dict[str, Procedure] = {}
        self.entries: dict[str, EntryProcedure] = {}
        for name, path in folder.procedure_files("*.toml").items():
            text = read_text(path)
            if "entry" in (tables := parse_toml(text, path)):
                self.entries[name] = validated(EntryProcedure, tables, text, path)
            else:
                self.by_name[name] = validated(Procedure, tables, text, path)
        self.timetables = {name: one.timetable for group in (self.by_name, self.entries) for name, one in group.items()}

    def require(self, name: str) -> None:
        if name in self.entries:
            raise InputError(f"the procedure {name} is an entry's, not a cycle's", "Name it in schedule.procedures.")
        if name != AUTO and name not in self.by_name:
            known = [AUTO, *sorted(self.by_name)]
            raise InputError(
                f"there is no procedure {name}", f"{suggestion(name, known)}There are: {', '.join(known)}."
            )

    def only_watches(self, name: str) -> bool:
        """Any other cycle does its work too."""
        return name in self.by_name and self.by_name[name].timeline == "keep"

    def precedence(self, name: str) -> int:
        """Of cycles that fall due together, the one with the lowest is run."""
        return ("replace", "shift-limits", "keep").index(self.by_name[name].timeline) if name in self.by_name else 0

    def name_for(self, period_s: float) -> str:
        fitting = [(p.above_period_hours, name) for name, p in self.by_name.items() if p.above_period_hours is not None]
        if not fitting:
            raise InputError("no procedure has above_period_hours", "Give one that, or name a procedure.")
        return max((entry for entry in fitting if 3600 * entry[0] < period_s), default=min(fitting))[1]

    def for_period(self, period_s: float) -> Procedure:
        return self.by_name[self.name_for(period_s)]
