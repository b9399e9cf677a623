"""The HTML reports of a cycle, an entry and a Monte Carlo: each one file, with no script and nothing fetched."""

import jinja2

from navops.reports import batches, charts, columns, entries, entry_figures, figures
from navops.reports.cycles import cycle_facts
from navops.reports.terminal import Row, cell

_LEGEND_KEYS = {
    "dots": "M9 5h0",
    "specks": "M5 5h0M9 5h0M13 5h0",
    "band": "M1 1h16v8h-16z",
    "rings": "M6 5l3-3 3 3-3 3z",
    "crosses": "M6 2l6 6m0-6l-6 6",
    "line": "M1 5h16",
    "dashes": "M1 5h16",
}


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("navops.reports"), autoescape=True, trim_blocks=True)
    environment.globals.update(cell=cell, columns=columns, box=charts, keys=_LEGEND_KEYS)
    return environment.get_template(name)


def render_entry_report(contents: Row) -> str:
    return _template("entry.html").render(
        contents,
        entries=entries,
        facts=entries.entry_facts(contents["summary"]),
        figures={
            "atmosphere": entry_figures.atmosphere_charts(contents),
            "trajectory": entry_figures.trajectory_charts(contents),
            "residuals": entry_figures.residual_charts(contents),
            "ports": entry_figures.port_charts(contents),
            "dispersion": entry_figures.dispersion_charts(contents),
        },
    )


def render_montecarlo_report(contents: Row) -> str:
    return _template("montecarlo.html").render(contents, batches=batches)


def render_report(contents: Row) -> str:
    record = contents["record"]
    return _template("report.html").render(
        contents,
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
