"""The HTML report of a cycle, solved or failed."""

from navops.reports.missions import anomalies, columns, figures
from navops.reports.missions.cycles import cycle_facts
from navops.reports.missions.phrases import other_alerts, tally
from navops.reports.missions.residuals import Residuals
from navops.reports.page import template
from navops.reports.terminal import Row


def _alerts(record: Row, status: Row | None) -> list[Row]:
    """The cycle's own and all that are still open, each once, but for those that have a section of their own."""
    still_open = status["alerts"] if status else []
    known = {alert["message"] for alert in still_open}
    return other_alerts(record, [*still_open, *(one for one in record["alerts"] if one["message"] not in known)])


def _banner(record: Row, status: Row | None, alerts: list[Row]) -> dict[str, str]:
    """It is green only if there is nothing to read. A sentence that a section has in full is not said here too."""
    counts = tally(record, alerts)
    if status is None:
        return {"level": "failed", "message": record["message"], "tally": counts}
    level, message = status["verdict"], status["message"]
    if any(message == one["message"] for one in record.get("anomalies", ())):
        message = "The orbit is solved, but the cycle found something wrong."
    elif record.get("held") and record["held"]["message"] in message and level != "failed":
        message = "The newest data are held back, and the orbit may be wrong."
    return {"level": "attention" if counts and level == "ok" else level, "message": message, "tally": counts}


def render_cycle_report(contents: Row) -> str:
    """A failed cycle's contents have no `status`: all that it shows is its own."""
    record, status, residuals = contents["record"], contents["status"], Residuals(contents)
    alerts, now = _alerts(record, status), {one["id"]: one["status"] for one in status["anomalies"]} if status else {}
    found = [one | {"status": now.get(one["id"], one["status"])} for one in record.get("anomalies", ())]
    shown = {
        "banner": _banner(record, status, alerts),
        "alerts": alerts,
        "anomalies": [(one, anomalies.anomaly_facts(one), residuals.of_anomaly(one)) for one in found],
        "held_chart": residuals.of_held(),
        "residual_charts": residuals.overviews(),
        "stations": residuals.stations(),
        "facts": list(cycle_facts(record)),
        "columns": columns,
    }
    if status is None:
        return template("failure.html").render(contents, **shown)
    return template("report.html").render(
        contents,
        **shown,
        passes=columns.labelled(row for row in contents["history"] if row["cycle"] == record["cycle"]),
        figures={
            "accelerometer": figures.accelerometer_charts(contents),
            "history": figures.history_charts(contents),
            "timing": figures.timing_charts(contents),
            "persistence": figures.persistence_charts(contents),
            "profiles": figures.profile_charts(contents, latest=True),
            "earlier_profiles": figures.profile_charts(contents, latest=False),
        },
    )
