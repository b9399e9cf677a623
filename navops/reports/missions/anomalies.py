"""Terminal views of anomalies, and the account of one that the report shares."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from rich.console import RenderableType

from navops.reports.missions.phrases import duration
from navops.reports.terminal import Row, cell, counted, facts, seconds, table, text

_STATUSES = {
    "mended": "mended: the solution allows for it",
    "reported": "reported: it is not mended",
    "stated": "stated in a pulse file: the solution allows for it",
    "overruled": "overruled: cycles from then on solve without it",
}
_LIST = [("Id", "id", "d"), ("From (UTC)", "epoch_utc", "utc"), ("Kind", "kind", ""), ("Status", "status", "")]


def _sigma(row: Row, key: str, form: str) -> str:
    return "" if row.get(key) is None else f" +- {row[key]:{form}}"


def _sizes(row: Row, *, sigmas: bool) -> Iterator[str]:
    known = row if sigmas else {}
    if "dv_m_s" in row:
        yield f"{row['dv_m_s']:.{4 if sigmas else 3}f}{_sigma(known, 'dv_sigma_m_s', '.2g')} m/s"
    if "offset_s" in row:
        side = "late" if row["offset_s"] > 0 else "early"
        yield f"{abs(row['offset_s']):.{4 if sigmas else 3}f}{_sigma(known, 'offset_sigma_s', '.2g')} s {side}"
    if "bias_mm_s" in row:
        yield f"{row['bias_mm_s']:+.2f}{_sigma(known, 'bias_sigma_mm_s', '.2g')} mm/s"
    for key, form in (
        ("sigma_mm_s", "{:,.2f} mm/s"),
        ("position_error_km", "{:.2f} km"),
        ("velocity_error_m_s", "{:.3f} m/s"),
        ("limit_m_s2", "at {:g} m/s2"),
        ("step_m_s2", "steps of {:g} m/s2"),
        ("points", "{:,} points"),
        ("factor", "{:.1f} times"),
    ):
        if key in row:
            yield form.format(row[key])
    if passes := row.get("passes"):
        yield f"pass {passes[0]}" if len(passes) == 1 else f"{len(passes)} passes, {passes[0]} to {passes[-1]}"


def size_phrase(row: Row, *, sigmas: bool = False) -> str:
    """Its size and station, or nothing if it has neither."""
    station = {None: "", "all": "at all stations"}.get(row["station"], f"at {row['station']}")
    return " ".join(filter(None, [", ".join(_sizes(row, sigmas=sigmas)), station]))


def _to_the_second(utc: str) -> str:
    """Rounded, as in the anomaly's message."""
    return f"{datetime.fromtimestamp(math.floor(seconds(utc) + 0.5), UTC):%Y-%m-%d %H:%M:%S}"


def _when(row: Row) -> str:
    start, end = row["epoch_utc"], row["end_utc"]
    if start == end:
        sigma_s = row.get("epoch_sigma_s", 0)
        return f"{_to_the_second(start)} UTC" + (f" +- {duration(sigma_s)}" if sigma_s >= 1 else "")
    return f"{_to_the_second(start)} to {_to_the_second(end)} UTC, {duration(seconds(end) - seconds(start))}"


def anomaly_facts(row: Row) -> list[tuple[str, str]]:
    pairs = [("When", _when(row)), ("Size", size_phrase(row, sigmas=True))]
    if "dv_tnw_m_s" in row:
        pairs.append(("TNW", f"{cell(row['dv_tnw_m_s'], '+.4f')} m/s; T is along the velocity"))
    pairs += [("Evidence", row["evidence"]), *(("Rival", rival) for rival in row["rivals"])]
    pairs += [] if row["rivals"] else [("Rivals", "none found")]
    return [(label, value) for label, value in (*pairs, ("Status", _STATUSES[row["status"]])) if value]


def anomaly_view(row: Row) -> Iterator[RenderableType]:
    yield text(f"Anomaly {row['id']}: {row['kind']}", "bold")
    pairs = [("Found", row["message"]), *anomaly_facts(row)]
    pairs.append(("Report", f"that of cycle {row['cycle']} marks it A{row['id']}: `navops log {row['cycle']}`"))
    if row["status"] == "overruled":
        pairs.append(("To undo", f"`navops anomalies overrule {row['id']} --undo`"))
    elif row["status"] != "stated":
        pairs.append(("If wrong", f"`navops anomalies overrule {row['id']}`"))
    yield facts(pairs)


def anomalies_view(rows: Sequence[Row]) -> Iterator[RenderableType]:
    if not rows:
        yield text("No cycle in force has found an anomaly.")
        return
    shown = [
        {**row, "status": row["status"] + "?" * bool(row["rivals"]), "size": size_phrase(row) or None} for row in rows
    ]
    shown = [row | {"epoch_utc": _to_the_second(row["epoch_utc"])} for row in shown]
    yield table([*_LIST, ("Size", "size", "")], shown)
    if doubtful := sum(bool(row["rivals"]) for row in rows):
        yield text(f"? Another cause fits the data as well ({counted(doubtful, 'anomaly', 'anomalies')}).", "yellow")
    yield text("`navops anomalies show N` gives one with its evidence.", "dim")
