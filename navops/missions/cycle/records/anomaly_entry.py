"""A cycle's anomalies as the log keeps them, each under the id that it had in earlier cycles, and their alerts."""

from dataclasses import replace

from navops.aerobraking.anomaly import DELTA_V, Anomaly, Hypothesis
from navops.aerobraking.corridor.violations import Alert
from navops.core.alert_kinds import ANOMALY
from navops.core.time import SECOND_NS, utc_text
from navops.missions.cycle.result import CycleResult
from navops.missions.unattended.alerts import anomaly_key
from navops.store import anomalies, layouts
from navops.store.anomalies import MENDED, REPORTED, STATED
from navops.store.database import Row, Store


def _same(one: Anomaly, row: Row, period_s: float) -> bool:
    """A fault of the accelerometer goes on from one pass to the next."""
    ours = one.hypothesis or Hypothesis(one.kind, one.epoch_ns, one.end_ns, one.station)
    if "passes" in one.figures:
        ours = replace(ours, epoch_ns=ours.epoch_ns - round(1.5 * period_s * SECOND_NS))
    return ours.resembles(layouts.HYPOTHESIS.load(row["hypothesis"] or row))


def anomaly_rows(result: CycleResult, store: Store) -> list[Row]:
    earlier, next_id, rows = anomalies.in_force(store)[::-1], anomalies.next_id(store), list[Row]()
    causes, period_s = result.burns.causes if result.burns else {}, result.chosen.arc.period_s if result.chosen else 0.0
    for one in result.anomalies:
        taken = {row["id"] for row in rows}
        alike = [row for row in earlier if row["id"] not in taken and _same(one, row, period_s)]
        number = (
            min(alike, key=lambda row: abs(row["end_ns"] - one.end_ns))["id"]
            if alike
            else max([next_id - 1, *taken]) + 1
        )
        cause, stated = causes.get((one.kind, one.epoch_ns)), one.hypothesis and one.hypothesis.stated_ns
        rows.append(
            {
                "cycle": result.request.number,
                "id": number,
                "kind": one.kind,
                "status": STATED if stated else MENDED if one.mended else REPORTED,
                "epoch_ns": one.epoch_ns,
                "epoch_utc": utc_text(one.epoch_ns),
                "end_ns": one.end_ns,
                "end_utc": utc_text(one.end_ns),
                "station": one.station,
                "message": f"{one.message} It matches {cause}." if cause else one.message,
                "evidence": one.evidence,
                "figures": one.figures | ({"cause": cause} if cause or one.kind == DELTA_V else {}),
                "rivals": list(one.rivals),
                "hypothesis": layouts.HYPOTHESIS.dump(one.hypothesis) if one.hypothesis else None,
            }
        )
    return rows


def anomaly_alerts(rows: list[Row]) -> list[Alert]:
    return [Alert(ANOMALY, row["message"], anomaly_key(row["id"])) for row in rows if row["status"] != STATED]


def add_anomalies(store: Store, rows: list[Row], now_utc: str) -> None:
    """The alert of one that is no longer in force is cleared with it."""
    as_json = ("figures", "rivals", "hypothesis")
    store.insert("anomalies", ({key + "_json" * (key in as_json): value for key, value in row.items()} for row in rows))
    standing = {anomaly_key(row["id"]) for row in anomalies.in_force(store) if row["status"] != STATED}
    for alert in store.rows("SELECT id, key FROM alerts WHERE kind = ? AND cleared_utc IS NULL", [ANOMALY]):
        if alert["key"] not in standing:
            store.update("alerts", alert["id"], {"cleared_utc": now_utc})
