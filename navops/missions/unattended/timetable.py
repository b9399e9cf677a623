"""When procedures run. All times are UTC, whatever the host's zone."""

import datetime
import re

from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.cron import CronTrigger
from apscheduler.triggers.interval import IntervalTrigger

from navops.aerobraking.settings import TIMETABLE_ENTRY
from navops.missions.procedures import AUTO, Procedures

_FIRST_DAY = datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC)
_UNITS_S = {"s": 1, "min": 60, "h": 3600, "days": 86_400}
_INSTANT = datetime.timedelta(milliseconds=1)


def trigger_of(entry: str) -> BaseTrigger:
    """Intervals count from 2000-01-01, so that they do not depend on when the scheduler started."""
    parts = re.fullmatch(TIMETABLE_ENTRY, entry)
    assert parts, "the settings have checked it"
    hour, minute = map(int, (parts["time"] or parts["at"] or "0:0").split(":"))
    if parts["count"]:
        seconds = int(parts["count"]) * _UNITS_S[parts["unit"]]
        return IntervalTrigger(
            seconds=seconds, start_date=_FIRST_DAY.replace(hour=hour, minute=minute), timezone=datetime.UTC
        )
    return CronTrigger(day_of_week=parts["days"] or "*", hour=hour, minute=minute, timezone=datetime.UTC)


def timetabled(procedures: Procedures, names: list[str], in_use: str | None) -> dict[str, str]:
    """The procedures whose timetables now count, each with the name to run it under.

    `auto` stands for the procedure in use, and any that accompanies it. Before the first cycle that is the walk-in.
    """
    found = {name: name for name in names if name != AUTO}
    if AUTO in names:
        present = in_use if in_use in procedures.by_name else "walk-in"
        found |= {name: name for name, procedure in procedures.by_name.items() if procedure.accompanies == present}
        found.setdefault(present, AUTO)
    return found


def next_runs(
    procedures: Procedures, running: dict[str, str], after: datetime.datetime, count: int
) -> list[tuple[datetime.datetime, str]]:
    """The next times strictly after one, each with its timetable's procedure."""
    runs = set()
    for name in running:
        for trigger in map(trigger_of, procedures.timetables[name]):
            time = after
            for _ in range(count):
                time = trigger.get_next_fire_time(None, time + _INSTANT)
                runs.add((time, name))
    busy = {time for time, name in runs if name in procedures.by_name and not procedures.only_watches(name)}
    needed = [(time, name) for time, name in runs if not (procedures.only_watches(name) and time in busy)]
    return sorted(needed, key=lambda run: (run[0], procedures.precedence(run[1]), run[1]))[:count]
