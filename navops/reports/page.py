"""What the HTML reports share. Each is one file, with no script and nothing fetched."""

import functools

import jinja2

from navops.reports import charts
from navops.reports.terminal import cell

_LEGEND_KEYS = {
    "dots": "M9 5h0",
    "specks": "M5 5h0M9 5h0M13 5h0",
    "band": "M1 1h16v8h-16z",
    "rings": "M6 5l3-3 3 3-3 3z",
    "crosses": "M6 2l6 6m0-6l-6 6",
    "line": "M1 5h16",
    "dashes": "M1 5h16",
}


@functools.cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("navops.reports")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, auto_reload=False)
    environment.globals.update(cell=cell, box=charts, keys=_LEGEND_KEYS)
    return environment


def template(name: str) -> jinja2.Template:
    return _environment().get_template(name)
