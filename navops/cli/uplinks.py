"""Commands about what is on board."""

from typing import Annotated

import typer

import navops
from navops.cli.shell import Json, folder_of, lists_its_group, run

commands = typer.Typer(help="List what each cycle was to put on board, and record that an uplink was missed.")


@commands.callback(invoke_without_command=True)
def list_uplinks(context: typer.Context, as_json: Json = False) -> None:
    if lists_its_group(context, as_json):
        from navops.reports.missions.predictions import uplinks_view

        run(lambda: navops.uplinks(folder_of(context)), uplinks_view, as_json)


@commands.command()
def missed(
    context: typer.Context,
    cycle: Annotated[int, typer.Argument(min=1, max=2**31, help="Whose commands did not reach the spacecraft.")],
    undo: Annotated[bool, typer.Option("--undo", help="They did after all.")] = False,
    as_json: Json = False,
) -> None:
    """Record it, and predict again against the timeline before."""
    from navops.reports.missions.predictions import missed_uplink_view

    run(lambda: navops.miss_uplink(folder_of(context), cycle, undo=undo), missed_uplink_view, as_json)
