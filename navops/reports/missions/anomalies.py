"""Terminal views of anomalies."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType

from navops.reports.terminal import Row, facts, text


def anomaly_view(row: Row) -> Iterator[RenderableType]:
    yield text(f"Anomaly {row['id']}: {row['kind']}, {row['status']}; cycle {row['cycle']}", "bold")
    yield facts([("  Found", row["message"]), ("  Evidence", row["evidence"])])


def anomalies_view(rows: Sequence[Row]) -> Iterator[RenderableType]:
    if not rows:
        yield text("No cycle in force has found an anomaly.")
    for row in rows:
        yield from anomaly_view(row)
