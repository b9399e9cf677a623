"""Terminal views of the schedule, conjunctions, a campaign and the demo."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import RenderableType

from navops.reports.missions.status import status_view
from navops.reports.terminal import Row, cell, facts, table, text


def runs_view(runs: Sequence[Row]) -> Iterator[RenderableType]:
    yield (
        table([("Next runs (UTC)", "run_utc", "utc"), ("Procedure", "procedure", "")], runs)
        if runs
        else text("No run is on a timetable.")
    )


def conjunctions_view(found: Row) -> Iterator[RenderableType]:
    span = f"from {cell(found['start_utc'], 'utc')} to {cell(found['end_utc'], 'utc')} UTC"
    rows = [{**row, "mark": "WARNING" if row["warning"] else ""} for row in found["encounters"]]
    yield text(f"{', '.join(found['neighbours'])}, {span}", "bold")
    approach = [("Distance\nkm", "distance_km", ".3f"), ("Sigma\nkm", "distance_sigma_km", ".1f")]
    crossing = [
        ("Radial\nkm", "radial_km", "+.1f"),
        ("Sigma\nkm", "radial_sigma_km", ".1f"),
        ("Timing\ns", "timing_s", "+.0f"),
    ]
    for kind, heading, shown in (("approach", "Closest approach", approach), ("crossing", "Orbit crossing", crossing)):
        if own := [row for row in rows if row["kind"] == kind]:
            yield text("")
            yield table(
                [
                    ("Body", "name", ""),
                    (heading, "epoch_utc", "<.21s"),
                    *shown,
                    ("Sigma\ns", "time_sigma_s", ".1f"),
                    ("", "mark", ""),
                ],
                own,
            )
    yield from (text(warning, "yellow") for warning in found["warnings"])


def campaign_view(done: Row) -> Iterator[RenderableType]:
    state = "flown to its walk-out" if done["finished"] else "stopped; run it again to go on"
    yield text(f"The simulated campaign of seed {done['seed']} is {state}.", "bold")
    periods = f"{cell(done['first_period_h'], '.1f')} h to {cell(done['last_period_h'], '.2f')} h"
    autonomous = f"{done['flux_reductions']} flux reductions and {done['pop_ups']} pop-ups among them"
    yield facts(
        [
            ("Flown", f"{done['days']:.0f} days, {done['passes']:,} passes, from {periods}"),
            ("Drag", f"{done['drag_dv_m_s']:.0f} m/s; p1 varies by {cell(done['p1_sigma'], '.2f')}"),
            ("Manoeuvres", f"{done['manoeuvres']} for {done['manoeuvre_dv_m_s']:.1f} m/s; {autonomous}"),
            (
                "Limits",
                f"{done['passes_over_a_limit']} passes over; the worst reached {done['worst_limit_percent']:.0f} %",
            ),
            (
                "DT_PTE",
                f"{done['dt_pte_violations']} passes over; the worst reached {done['worst_dt_pte_percent']:.0f} %",
            ),
            ("Cycles", f"{done['cycles']}, of which {done['failed_cycles']} failed"),
        ]
    )


def demo_view(status: Row, folder: Path) -> Iterator[RenderableType]:
    yield from status_view(status)
    yield text(
        f"\nThat week was simulated. Its last report is\n  {folder / status['solution']['products'] / 'report.html'}"
    )
    yield text(f"Try next, after `cd {shlex.quote(str(folder))}`:")
    steps = [
        (f"navops manoeuvres approve {row['id']}", "take the advice")
        for row in status["manoeuvres"]
        if row["status"] == "recommended"
    ]
    steps += [("navops simulate --days 1", "get another day of data"), ("navops cycle", "navigate on it")]
    steps += [("navops density", "compare the density predictors"), ("navops plan", "plan the rest of the descent")]
    yield facts((f"  {command}", purpose) for command, purpose in steps)
