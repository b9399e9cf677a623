"""Commands for running unattended."""

from pathlib import Path
from typing import Annotated

import typer

import navops
from navops.cli.shell import Json, Overrides, folder_of, run, say

commands = typer.Typer()


@commands.command()
def schedule(
    context: typer.Context,
    only_list: Annotated[bool, typer.Option("--list", help="Show the next runs, and exit.")] = False,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Run cycles on their timetables, or on new files, until stopped."""
    from navops.missions.unattended import schedule
    from navops.reports.missions.status import runs_view

    if only_list:
        run(lambda: schedule.next_runs(folder_of(context), overrides=overrides or ()), runs_view, as_json)
    else:
        run(lambda: schedule.serve(folder_of(context), overrides or ()), lambda _: (), as_json)


@commands.command()
def backup(
    context: typer.Context, file: Annotated[Path, typer.Argument(help="The copy to make.")], as_json: Json = False
) -> None:
    """Copy the database, even while a cycle runs."""
    run(
        lambda: navops.backup(folder_of(context), file),
        say(lambda done: "Copied {cycles:,} cycles to {file}".format_map(done)),
        as_json,
    )
