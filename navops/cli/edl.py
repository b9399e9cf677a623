"""Commands for entry, descent and landing."""

from pathlib import Path
from typing import Annotated

import typer

import navops
from navops.cli.shell import Json, folder_of, run, say

commands = typer.Typer(no_args_is_help=True, help="Reconstruct an entry, descent and landing.")

Entry = Annotated[Path, typer.Argument(metavar="ENTRY", help="The entry file, or a folder with `entry.toml`.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="For the results; by default `out` beside the entry file.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the entry file for this run. May be repeated."),
]
_METHODS = (
    "deterministic, drag-only, least-squares, weighted-least-squares, sequential-batch, ekf-rts or ekf-fraser-potter"
)


@commands.command()
def init(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(help="Where to write `entry.toml`.")] = Path(),
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="That of a real flight: opportunity or pathfinder.")
    ] = None,
) -> None:
    """Write a commented entry file."""
    view = say(
        lambda path: f"Wrote {path}. Put the files that it names beside it, and run: navops edl reconstruct {path}"
    )
    run(lambda: navops.init_entry(folder_of(context) / folder, example=example), view)


@commands.command()
def reconstruct(
    context: typer.Context,
    entry: Entry = Path(),
    out: Out = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help=f"One of {_METHODS}.")] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Reconstruct the trajectory, the atmosphere and the winds."""
    from navops.reports.entries import entry_view

    home = folder_of(context)
    run(
        lambda: navops.reconstruct_entry(
            home / entry, out and home / out, method=method, overrides=overrides or (), folder=home
        ),
        entry_view,
        as_json,
    )


@commands.command()
def compare(
    context: typer.Context, entry: Entry = Path(), out: Out = None, overrides: Overrides = None, as_json: Json = False
) -> None:
    """Set the methods side by side."""
    from navops.reports.entries import methods_view

    home = folder_of(context)
    run(
        lambda: navops.compare_entry(home / entry, out and home / out, overrides=overrides or (), folder=home),
        methods_view,
        as_json,
    )


@commands.command()
def log(context: typer.Context, as_json: Json = False) -> None:
    """List the entry runs logged in the folder of -C."""
    from navops.reports.entries import runs_view

    run(lambda: navops.entry_runs(folder_of(context)), runs_view, as_json)
