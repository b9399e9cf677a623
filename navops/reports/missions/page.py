"""The HTML report of a cycle."""

from navops.reports.missions import columns, figures
from navops.reports.missions.cycles import cycle_facts
from navops.reports.page import template
from navops.reports.terminal import Row


def render_cycle_report(contents: Row) -> str:
    record = contents["record"]
    return template("report.html").render(
        contents,
        columns=columns,
        facts=[(label, value) for label, value in cycle_facts(record) if label != "Report"],
        passes=columns.labelled(row for row in contents["history"] if row["cycle"] == record["cycle"]),
        figures={
            "residuals": figures.residual_charts(contents),
            "history": figures.history_charts(contents),
            "timing": figures.timing_charts(contents),
            "persistence": figures.persistence_charts(contents),
            "profiles": figures.profile_charts(contents, latest=True),
            "earlier_profiles": figures.profile_charts(contents, latest=False),
        },
    )
