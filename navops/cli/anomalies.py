"""`navops anomalies`."""

from typing import Annotated

import typer

import navops
from navops.cli.shell import Id, Json, folder_of, lists_its_group, run, say

commands = typer.Typer(help="List what the cycles found wrong and allowed for, and overrule a finding.")


@commands.callback(invoke_without_command=True)
def list_anomalies(
    context: typer.Context,
    everything: Annotated[bool, typer.Option("--all", help="Overruled ones too.")] = False,
    as_json: Json = False,
) -> None:
    if lists_its_group(context, as_json):
        from navops.reports.missions.anomalies import anomalies_view

        run(lambda: navops.anomalies(folder_of(context), everything=everything), anomalies_view, as_json)


@commands.command()
def show(context: typer.Context, number: Id, as_json: Json = False) -> None:
    """Show one, with its evidence."""
    from navops.missions.anomalies import anomaly
    from navops.reports.missions.anomalies import anomaly_view

    run(lambda: anomaly(folder_of(context), number), anomaly_view, as_json)


@commands.command()
def overrule(
    context: typer.Context,
    number: Id,
    undo: Annotated[bool, typer.Option("--undo", help="Take an overruling back.")] = False,
    as_json: Json = False,
) -> None:
    """Say that one is none. The next cycle solves again without it."""
    state = "may be found again" if undo else "is overruled"
    view = say(lambda row: f"Anomaly {row['id']} {state}. Run `navops cycle` to solve again from before it.")
    run(lambda: navops.overrule(folder_of(context), number, undo=undo), view, as_json)
