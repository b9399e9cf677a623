"""The record of cycles. Nothing heavy is imported here, so that reading it is quick."""

from itertools import product
from typing import Any

from navops.results.missions import CycleRecord, CycleSummary, ReconstructedPass
from navops.store.database import Row, Store


def next_cycle(store: Store) -> int:
    return store.rows("SELECT coalesce(max(cycle), 0) + 1 AS next FROM cycles")[0]["next"]


def cycles(store: Store, last: int | None = None) -> list[CycleSummary]:
    rows = store.rows("SELECT summary_json FROM cycles ORDER BY cycle DESC LIMIT ?", [last or -1])
    return [row["summary"] for row in reversed(rows)]


def last_solved(store: Store, up_to: int | None = None) -> CycleSummary | None:
    last = "SELECT max(cycle) FROM arcs WHERE cycle <= coalesce(?, cycle)"
    row = store.row(f"SELECT summary_json FROM cycles WHERE cycle = ({last})", [up_to])
    return row["summary"] if row else None


def last_used_utc(solved: Any) -> Any:
    """When the data of a solved cycle's summary end."""
    return solved["arc"].get("last_used_utc") or solved["doppler"]["last_used_utc"]


def failures_since_solved(store: Store) -> list[CycleSummary]:
    """The failed cycles after the last solved one that still have products, oldest first."""
    rows = store.rows(
        "SELECT summary_json FROM cycles WHERE cycle > (SELECT coalesce(max(cycle), 0) FROM arcs) "
        "AND outcome = 'failed' AND json_extract(summary_json, '$.products') IS NOT NULL ORDER BY cycle"
    )
    return [row["summary"] for row in rows]


def with_older_products(store: Store, kept: int | None) -> list[int]:
    """The cycles that have products, from before the last `kept` solved ones, or with 0, before the last."""
    first = "SELECT min(cycle) FROM (SELECT cycle FROM arcs ORDER BY cycle DESC LIMIT ?)"
    query = f"SELECT cycle FROM cycles WHERE cycle < ({first}) AND json_extract(summary_json, '$.products') IS NOT NULL"
    return [row["cycle"] for row in store.rows(query, [kept or 1])] if kept is not None else []


def forget_products(store: Store, cycle: int) -> None:
    store.execute(
        "UPDATE cycles SET summary_json = json_set(summary_json, '$.products', NULL) WHERE cycle = ?", [cycle]
    )


def stations(store: Store) -> list[str]:
    """Those that have received the mission's tracking, in the order in which they first did."""
    rows = store.rows("SELECT json_extract(link_json, '$.receiver') AS name FROM tracks GROUP BY name ORDER BY min(id)")
    return [row["name"] for row in rows]


def cycle_record(store: Store, cycle: int) -> CycleRecord | None:
    """All that is on record about one cycle, but for its residuals."""
    row = store.row("SELECT software_version, settings_json, summary_json FROM cycles WHERE cycle = ?", [cycle])
    if row is None:
        return None
    fits = store.rows("SELECT * FROM station_fits WHERE cycle = ?", [cycle])
    for station in fits:
        mean_square = station.pop("mean_square_mm2_s2")
        station["rms_mm_s"] = mean_square and mean_square**0.5
    return (
        row.pop("summary")
        | row
        | {
            "inputs": for_users(store.rows("SELECT * FROM inputs WHERE cycle = ?", [cycle]), "cycle"),
            "stations": for_users(fits, "cycle"),
            "parameters": for_users(store.rows("SELECT * FROM parameters WHERE cycle = ?", [cycle]), "cycle"),
        }
    )


def residuals(store: Store, cycle: int, table: str = "residuals") -> list[Row]:
    rows = store.rows(f"SELECT * FROM {table} WHERE cycle = ?", [cycle])
    for row in rows:
        del row["cycle"], row["epoch_ns"]
    return rows


def passes(store: Store, last: int | None = None, until_utc: str = "9999") -> list[ReconstructedPass]:
    query = "SELECT * FROM passes_in_force WHERE pericentre_utc <= ? ORDER BY pericentre_ns DESC LIMIT ?"
    return _in_order(store.rows(query, [until_utc, last or -1]))


def passes_as_of(store: Store, cycle: int, last: int | None) -> list[ReconstructedPass]:
    """A solved cycle's own, after those in force before its arc."""
    earlier = "SELECT * FROM passes_in_force WHERE pericentre_ns < (SELECT start_ns FROM arcs WHERE cycle = ?1)"
    query = f"{earlier} UNION ALL SELECT * FROM passes WHERE cycle = ?1 ORDER BY pericentre_ns DESC LIMIT ?2"
    return _in_order(store.rows(query, [cycle, last or -1]))


def _in_order(latest_first: list[Row]) -> list[ReconstructedPass]:
    return [row | {"determined": bool(row["determined"])} for row in for_users(latest_first)[::-1]]


def for_users(rows: list[Row], *dropped: str) -> list[Any]:
    """Rows without the epochs in nanoseconds, which each have their UTC beside them."""
    hidden = {*dropped, *(key for key in set().union(*rows) if key.endswith("_ns"))}
    shown = [*map(dict, rows)]
    for row, key in product(shown, hidden):
        row.pop(key, None)
    return shown
