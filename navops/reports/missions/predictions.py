"""Terminal views of manoeuvres, alerts, conjunctions, the long-term plan, density statistics and replays."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType

from navops.reports.missions import columns
from navops.reports.missions.phrases import manoeuvre_phrase, outlook_facts, percent
from navops.reports.terminal import Row, cell, counted, facts, seconds, table, text

_DIFFERENCES_SHOWN = 20
_ON_TIME_S = 1800
_MISSED = "not flown. See `navops anomalies`, and `navops uplinks`."


def _by_doppler(row: Row) -> bool:
    return bool(row["status"] == "executed" and row.get("evidence") == "Doppler")


def manoeuvres_view(rows: Sequence[Row]) -> Iterator[RenderableType]:
    shown = [("Id", "id", "d"), ("Epoch (UTC)", "epoch_utc", "utc"), ("Kind", "kind", ""), ("Status", "status", "")]
    shown += [
        ("Change\nkm", "height_change_km", "+.2f"),
        ("Planned\nm/s", "dv_m_s", "+.3f"),
        ("Flown\nm/s", "executed_dv_m_s", "+.3f"),
    ]
    if not rows:
        yield text("No manoeuvre has been recommended or flown.")
        return
    yield table(shown, ({**row, "status": row["status"] + "*" * _by_doppler(row)} for row in rows))
    if any(map(_by_doppler, rows)):
        yield text("* The Doppler shows it, or a part of it, and no telemetry reports that.", "yellow")
    for row in rows:
        if row["status"] == "missed":
            yield text(f"Manoeuvre {row['id']} was {_MISSED}", "yellow")
        elif row["executed_utc"] and abs(seconds(row["executed_utc"]) - seconds(row["epoch_utc"])) > _ON_TIME_S:
            yield text(f"Manoeuvre {row['id']} was flown at {cell(row['executed_utc'], 'utc')} UTC.", "yellow")


def manoeuvre_view(row: Row) -> Iterator[RenderableType]:
    pairs = [("Why", row["reason"]), ("ICRF", f"{cell(row['dv_icrf_m_s'], '+.5f')} m/s")]
    if row["height_km"] is not None:
        pairs = [("Burn", manoeuvre_phrase(row)), *pairs, ("Gives", f"a next pericentre at {row['height_km']:.2f} km")]
    if row["executed_utc"]:
        source = ", by the Doppler" if _by_doppler(row) else ", by telemetry"
        pairs.append(("Flown", f"{row['executed_dv_m_s']:+.4f} m/s at {cell(row['executed_utc'], 'utc')} UTC{source}"))
    if row["status"] == "missed":
        pairs.append(("Missed", f"It was {_MISSED}"))
    if others := row.get("approved_with_it"):
        pairs.append(
            (
                "Series",
                f"{', '.join(map(str, others))} {'approved too' if row['status'] == 'approved' else 'still approved'}",
            )
        )
    yield facts([*pairs, *(outlook_facts(row["outlook"]) if "outlook" in row else ())])
    if row["checks"] and "outlook" not in row:
        yield text("\nThe passes after it:")
        yield table(columns.CHECKS, row["checks"])


def uplinks_view(rows: Sequence[Row]) -> Iterator[RenderableType]:
    shown = [("Cycle", "cycle", "d"), ("Procedure", "procedure", ""), ("Holds", "holds", "")]
    shown += [("From (UTC)", "commands_from_utc", "utc"), ("Status", "status", "")]
    rows = [
        {**row, "holds": "a timeline" if row["timeline"] == "replace" else "DT_PTE limits"}
        | {"status": "missed" if row["missed_utc"] else "taken as sent"}
        for row in rows
    ]
    yield table(shown, rows) if rows else text("No cycle has made anything to uplink.")


def missed_uplink_view(row: Row) -> Iterator[RenderableType]:
    state = "missed, and so are its approved manoeuvres" if row["missed_utc"] else "taken as sent again"
    yield text(f"The uplink of cycle {row['cycle']} is {state}.", "bold")
    on_board = f"{percent(row['outlook']['on_board']['probability'])} chance that its timeline breaks DT_PTE"
    yield facts([("On board", on_board), *outlook_facts(row["outlook"])])


def density_history_view(found: Row) -> Iterator[RenderableType]:
    pairs = [("History", counted(found["passes"], "pass", "passes"))]
    if found["log_error_rms"] is not None:
        plain = f"the plain mean has {found['plain_mean_log_error_rms']:.3f}"
        pairs.append(("Error", f"{found['log_error_rms']:.3f} RMS in the logarithm, one pass ahead; {plain}"))
        pairs.append(
            ("Intervals", f"{found['inside_interval_percent']:.1f} % of passes lie inside their 90 % interval")
        )
    pairs += [("Jump", f"to {one['factor']:.1f} times at {cell(one['epoch_utc'], 'utc')}") for one in found["jumps"]]
    update = ", ".join(f"{key} = {value:g}" for key, value in found["proposed_density"].items())
    then = "" if found["adopted"] else "\n`--adopt` writes them into the [density] of mission.toml."
    yield facts([*pairs, ("Adopted" if found["adopted"] else "Statistics", update + then)])
    yield text("`--json` gives the forecast of each pass.", "dim")


def apocentres_view(rows: Sequence[Row]) -> Iterator[RenderableType]:
    yield table(columns.APOCENTRES, rows) if rows else text("There is no prediction yet.")


def alerts_view(rows: Sequence[Row]) -> Iterator[RenderableType]:
    if not rows:
        yield text("No alert is open.")
    for row in rows:
        states = [
            f"{state} {cell(row[f'{state}_utc'], 'utc')}"
            for state in ("raised", "acknowledged", "cleared")
            if row[f"{state}_utc"]
        ]
        yield text(f"Alert {row['id']}: {row['kind']}; {', '.join(states)}", "bold")
        yield text(f"  {row['message']}\n  Runbook: {row['runbook']} (`navops alerts show {row['id']}`)")


def density_view(found: Row) -> Iterator[RenderableType]:
    span, watch, waves = found["regression_passes"], found["scale_height"], found["waves"]
    mean = cell(found["mean_scale_factor"], ".3f")
    terms = ", ".join(f"{100 * t['amplitude']:.0f} % at {t['phase_deg']:.0f} deg" for t in waves["terms"])
    pairs = [
        (
            "History",
            f"{found['passes']} passes; the last {min(span, found['passes'])} have a mean scale factor of {mean}",
        ),
        ("Persistence", f"p1 varies by {cell(found['p1_sigma'], '.2f')}, p{span} by {cell(found['pn_sigma'], '.2f')}"),
        ("Waves 1-3", f"refused: {waves['refused']}" if waves["refused"] else terms),
        ("Reference", f"version {found['versions'][-1]['version']}, since cycle {found['versions'][-1]['cycle']}"),
    ]
    if watch:
        measured = f"{watch['measured_km']:.2f} +- {watch['sigma_km']:.2f} km over {watch['passes']} passes"
        verdict = "DRIFTED from" if watch["drifted"] else "the reference has"
        pairs.append(("Scale height", f"{measured}; {verdict} {watch['reference_km']:.2f} km"))
    if found["adopted"] or (watch and watch["drifted"]):
        update = ", ".join(f"{key} = {value}" for key, value in found["proposed_atmosphere"].items() if key != "model")
        then = (
            "The next solved cycle restates past scale factors."
            if found["adopted"]
            else "`navops density --adopt` writes it into mission.toml."
        )
        pairs.append(("Adopted" if found["adopted"] else "Proposed", f"{update}\n{then}"))
    yield facts(pairs)
    ahead = counted(found["predicted_passes"], "pass", "passes")
    yield text(f"\nOut of sample, {ahead} ahead; lower is better. In use: {found['in_use']}.")
    shown = [
        ("Reference", "reference", ""),
        ("Predictor", "predictor", ""),
        ("Trials", "trials", "d"),
        ("Refused", "refused", "d"),
    ]
    yield table(
        [
            *shown,
            ("Prediction\nfunction", "prediction_function", ".3f"),
            ("Phase error\nRMS s", "phase_error_s", ".1f"),
        ],
        found["predictors"],
    )


def replay_view(result: Row) -> Iterator[RenderableType]:
    differences = result["differences"]
    verdict = (
        f"{len(differences):,} of {result['compared']:,} figures differ"
        if differences
        else f"all {result['compared']:,} figures are the same"
    )
    yield text(f"Replay of cycle {result['cycle']}: {verdict}.", "bold red" if differences else "bold green")
    if result["recorded_version"] != result["software_version"]:
        yield text(f"It was run by navops {result['recorded_version']}, and this is {result['software_version']}.")
    if result["changed_inputs"]:
        yield text(f"These files are not the ones that it read: {', '.join(result['changed_inputs'])}.", "yellow")
    if differences:
        yield table(
            [("Figure", "quantity", ""), ("Recorded", "recorded", ""), ("Replayed", "replayed", "")],
            differences[:_DIFFERENCES_SHOWN],
        )
    if len(differences) > _DIFFERENCES_SHOWN:
        yield text("`--json` lists them all.", "dim")


def conjunctions_view(found: Row) -> Iterator[RenderableType]:
    span = f"from {cell(found['start_utc'], 'utc')} to {cell(found['end_utc'], 'utc')} UTC"
    rows = [{**row, "mark": "WARNING" if row["warning"] else ""} for row in found["encounters"]]
    yield text(f"{', '.join(found['neighbours'])}, {span}", "bold")
    approach = [("Distance\nkm", "distance_km", ".3f"), ("Sigma\nkm", "distance_sigma_km", ".1f")]
    approach += [("Collision\nchance", "probability", ".1e")] * any(row.get("probability") is not None for row in rows)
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
    yield from (text(f"Wrote {file}") for file in found["cdms"])
