"""Predictions, manoeuvres, long-term plans and alerts. Nothing heavy is imported here."""

from collections.abc import Iterable, Sequence
from typing import Any

from navops.core.alert_kinds import LOST
from navops.store.database import Row, Store

RECOMMENDED, APPROVED, REJECTED, SUPERSEDED, EXECUTED = "recommended", "approved", "rejected", "superseded", "executed"
MISSED = "missed"


def latest_prediction(store: Store, columns: str = "*", situation: Sequence[str] | None = None) -> Row | None:
    return store.row(f"SELECT {columns} FROM predictions ORDER BY id DESC LIMIT 1", (), situation)


def procedure_in_use(store: Store) -> str | None:
    """That of the last commanding cycle."""
    row = store.row("SELECT outlook_json FROM predictions WHERE commanding ORDER BY id DESC LIMIT 1")
    return row["outlook"]["procedure"] if row else None


def last_prediction_of(store: Store, cycle: int, columns: str = "*") -> Row | None:
    """With nothing of its situation."""
    return store.row(f"SELECT {columns} FROM predictions WHERE cycle = ? ORDER BY id DESC LIMIT 1", [cycle], ())


def prediction_as_of(store: Store, cycle: int) -> int:
    """The last one of this cycle or an earlier, or 0."""
    return store.rows("SELECT coalesce(max(id), 0) AS last FROM predictions WHERE cycle <= ?", [cycle])[0]["last"]


def first_prediction_of(store: Store, cycle: int) -> Row | None:
    return store.row("SELECT * FROM predictions WHERE cycle = ? ORDER BY id LIMIT 1", [cycle])


def predicted_passes(store: Store, prediction: int | None = None) -> list[Row]:
    """Of one prediction, or of the latest."""
    chosen = "coalesce(?, (SELECT max(id) FROM predictions))"
    return store.rows(f"SELECT * FROM predicted_passes WHERE prediction = {chosen} ORDER BY number", [prediction])


def predicted_scale_factors(store: Store, first_number: int) -> dict[int, float]:
    """What the last prediction of each pass expected."""
    rows = store.rows(
        "SELECT number, scale_factor FROM predicted_passes WHERE number >= ? ORDER BY prediction", [first_number]
    )
    return {row["number"]: row["scale_factor"] for row in rows}


def uploads_for(store: Store, since_ns: int, before_cycle: int) -> list[Row]:
    """The last upload of each earlier cycle that may still have been on board after an epoch, oldest first."""
    latest = (
        "id IN (SELECT max(id) FROM predictions GROUP BY cycle) AND cycle NOT IN (SELECT cycle FROM missed_uplinks)"
    )
    rows = store.rows(
        f"SELECT cycle, upload_json FROM predictions WHERE horizon_ns >= ? AND cycle < ? AND {latest} ORDER BY cycle",
        [since_ns, before_cycle],
    )
    return [row["upload"] | {"cycle": row["cycle"]} for row in rows]


def uplinks(store: Store) -> list[Row]:
    """A row for each cycle that made something to uplink, oldest first."""
    names = ("procedure", "timeline", "commands_from_utc", "horizon_utc")
    rows = store.rows(
        "SELECT cycle, " + ", ".join(f"json_extract(outlook_json, '$.{name}') AS {name}" for name in names) + ", "
        "recorded_utc AS missed_utc FROM predictions LEFT JOIN missed_uplinks USING (cycle) "
        "WHERE id IN (SELECT min(id) FROM predictions GROUP BY cycle) ORDER BY cycle"
    )
    return [row for row in rows if row["timeline"] != "keep"]


def manoeuvres(store: Store, statuses: Sequence[str] = ()) -> list[Row]:
    where = f"WHERE status IN ({', '.join('?' * len(statuses))})" if statuses else ""
    return store.rows(f"SELECT * FROM manoeuvres {where} ORDER BY epoch_ns, id", statuses)


def supersede_lowerings(store: Store) -> None:
    store.execute("UPDATE manoeuvres SET status = ? WHERE status = ? AND dv_m_s < 0", [SUPERSEDED, RECOMMENDED])


def last_burn_ns(store: Store) -> int | None:
    """A trim leaves the pericentre as it was, and does not count."""
    return store.rows("SELECT max(executed_ns) AS last FROM manoeuvres WHERE kind != 'trim'")[0]["last"]


def last_approved_kind(store: Store) -> str | None:
    """Of the last burn that was recommended and approved, flown or not. A trim does not count."""
    row = store.row(
        "SELECT kind FROM manoeuvres WHERE status IN (?, ?) AND state_json IS NOT NULL AND kind != 'trim' "
        "ORDER BY epoch_ns DESC LIMIT 1",
        [APPROVED, EXECUTED],
    )
    return row["kind"] if row else None


def supersede_trims(store: Store, cycle: int) -> None:
    """Those of earlier cycles, from this one's first command on."""
    made = store.rows("SELECT outlook_json FROM predictions WHERE cycle = ? ORDER BY id LIMIT 1", [cycle])[0]
    store.execute(
        "UPDATE manoeuvres SET status = ?, evidence = ? WHERE status = ? AND kind = 'trim' AND cycle < ? "
        "AND epoch_utc >= ?",
        [SUPERSEDED, f"cycle {cycle}", APPROVED, cycle, made["outlook"]["commands_from_utc"]],
    )


def settle_trims(store: Store, cycle: int) -> None:
    """Once its uplink is known as missed or as sent. The trims that it was to replace stand, unless another does."""
    store.execute(
        "UPDATE manoeuvres SET status = ?, evidence = NULL WHERE status = ? AND evidence = ? "
        "AND epoch_ns > (SELECT start_ns FROM predictions ORDER BY id DESC LIMIT 1)",
        [APPROVED, SUPERSEDED, f"cycle {cycle}"],
    )
    sent = "SELECT DISTINCT cycle FROM manoeuvres WHERE cycle >= ? AND status IN (?, ?) AND state_json IS NOT NULL"
    for row in store.rows(f"{sent} ORDER BY cycle", [cycle, APPROVED, EXECUTED]):
        supersede_trims(store, row["cycle"])


def latest_plan(store: Store) -> Row | None:
    row = store.row("SELECT plan_json FROM plans ORDER BY id DESC LIMIT 1")
    return row and row["plan"]


def alerts(store: Store, *, everything: bool = False) -> list[Any]:
    return store.rows(f"SELECT * FROM {'alerts' if everything else 'open_alerts'} ORDER BY id")


def unfitted_alerts(store: Store) -> list[Row]:
    """Those that telemetry raised in a cycle that was killed, with none solved since."""
    solved = "SELECT coalesce(max(started_utc), '') FROM cycles WHERE outcome = 'solved'"
    query = f"SELECT * FROM alerts WHERE cycle IS NULL AND key != '' AND kind != ? AND raised_utc >= ({solved})"
    return store.rows(query, [LOST])


def _words(message: str) -> str:
    return "".join(letter for letter in message if letter.isalpha())


def raise_alerts(store: Store, found: Iterable[Row], watched: Sequence[str], now_utc: str) -> None:
    """Add each alert that is new. Clear the states, of the `watched` kinds, that were not found again."""
    still = set()
    for alert in found:
        known = store.row(
            "SELECT * FROM alerts WHERE kind = ? AND key = ? AND cleared_utc IS NULL", [alert["kind"], alert["key"]]
        )
        # An acknowledgement covers new figures, but not a new fault of the same kind.
        if (
            known
            and known["acknowledged_utc"]
            and not alert["key"]
            and _words(known["message"]) != _words(alert["message"])
        ):
            store.update("alerts", known["id"], {"cleared_utc": now_utc})
            known = None
        if known:
            store.update(
                "alerts", known["id"], {"message": alert["message"], "cycle": known["cycle"] or alert["cycle"]}
            )
        still.add(known["id"] if known else store.add("alerts", {**alert, "raised_utc": now_utc}))
    for row in store.rows("SELECT id, kind FROM alerts WHERE key = '' AND cleared_utc IS NULL"):
        if row["kind"] in watched and row["id"] not in still:
            store.update("alerts", row["id"], {"cleared_utc": now_utc})
