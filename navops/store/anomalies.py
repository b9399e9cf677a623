"""Anomalies, and the operator's overrulings. Nothing heavy is imported here."""

from typing import Any

from navops.results.missions import Anomaly
from navops.store.database import Row, Store

MENDED, REPORTED, STATED, OVERRULED = "mended", "reported", "stated", "overruled"


def in_force(store: Store) -> list[Row]:
    """A row for each cycle that has each, oldest first."""
    return store.rows("SELECT * FROM anomalies_in_force ORDER BY cycle, id")


def overruled(store: Store) -> list[Row]:
    return store.rows("SELECT * FROM overrulings WHERE overruled")


def undone_from_ns(store: Store) -> int | None:
    """The first epoch of the anomalies on which the operator has given a word that no solved cycle has had."""
    query = (
        "SELECT min(epoch_ns) AS first FROM overrulings WHERE from_cycle > (SELECT coalesce(max(cycle), 0) FROM arcs)"
    )
    return store.rows(query)[0]["first"]


def storms_seen(store: Store, before_ns: int) -> int:
    query = (
        "SELECT count(DISTINCT id) AS storms FROM anomalies_in_force WHERE kind = 'density-jump' AND epoch_ns < ? "
        "AND json_extract(figures_json, '$.factor') > 1 AND id NOT IN (SELECT id FROM overrulings WHERE overruled)"
    )
    return store.rows(query, [before_ns])[0]["storms"]


def next_id(store: Store) -> int:
    return store.rows("SELECT coalesce(max(id), 0) + 1 AS next FROM anomalies")[0]["next"]


def for_users(row: Row) -> Anomaly:
    keys = ("id", "kind", "epoch_utc", "end_utc", "station", "status", "cycle", "message", "evidence", "rivals")
    shown: Any = {key: row[key] for key in keys} | row["figures"]
    return shown


def listed(store: Store, *, everything: bool = False) -> list[Anomaly]:
    """Each once, in order of time. With `everything`, those that were overruled and are no longer in force too.

    One that several arcs share has the whole of its span, and the figures of the cycle that saw most of it.
    """
    gone = "SELECT * FROM anomalies WHERE id IN (SELECT id FROM overrulings WHERE overruled) ORDER BY cycle"
    by_id: dict[int, list[Row]] = {row["id"]: [row] for row in (store.rows(gone) if everything else ())}
    current = in_force(store)
    by_id |= {row["id"]: [other for other in current if other["id"] == row["id"]] for row in current}
    barred, found = {row["id"] for row in overruled(store)}, []
    for number, rows in by_id.items():
        best = max(reversed(rows), key=lambda row: row["end_ns"] - row["epoch_ns"])
        if best["end_ns"] > best["epoch_ns"] or "passes" in best["figures"]:
            best = best | {
                "epoch_utc": min(row["epoch_utc"] for row in rows),
                "end_utc": max(row["end_utc"] for row in rows),
            }
        if "passes" in best["figures"]:
            passes = sorted({one for row in rows for one in row["figures"]["passes"]})
            best = best | {"figures": best["figures"] | {"passes": passes}}
        found.append(for_users(best | {"status": OVERRULED} if number in barred else best))
    return sorted(found, key=lambda one: one["epoch_utc"])
