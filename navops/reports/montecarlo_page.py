"""The HTML report of a Monte Carlo."""

from navops.reports import batches
from navops.reports.page import template
from navops.reports.terminal import Row


def render_montecarlo_report(contents: Row) -> str:
    return template("montecarlo.html").render(contents, batches=batches)
