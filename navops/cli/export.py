"""`navops export`."""

from pathlib import Path
from typing import Annotated

import typer

import navops
from navops.cli.shell import Json, folder_of, run, say

commands = typer.Typer(no_args_is_help=True, help="Write results in standard formats.")

Ephemeris = Annotated[Path, typer.Argument(help="Ends in .oem, .bsp or .csv.")]
Step = Annotated[float, typer.Option(metavar="SECONDS", help="Time between states.")]

_written = say(lambda done: "Wrote {states:,} states, {start_utc} to {end_utc} UTC, to {file}".format_map(done))


@commands.command()
def orbit(context: typer.Context, file: Ephemeris, step: Step = 60.0, as_json: Json = False) -> None:
    """Write the reconstructed orbit of all cycles."""
    run(lambda: navops.export_orbit(folder_of(context), file, step), _written, as_json)
