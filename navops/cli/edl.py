"""Commands for entry, descent and landing."""

from pathlib import Path
from typing import Annotated

import typer

import navops
from navops.cli.shell import Cluster, Count, Json, folder_of, run, say

commands = typer.Typer(no_args_is_help=True, help="Reconstruct an entry, descent and landing.")

Entry = Annotated[Path, typer.Argument(metavar="ENTRY", help="The entry file, or a folder with `entry.toml`.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="For the results; by default `out` beside the entry file.")
]
NewFolder = Annotated[Path, typer.Argument(help="A new folder.")]
Scenario = Annotated[Path | None, typer.Option(metavar="FILE", help="What differs from the default scenario.")]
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
    workers: Count = None,
    cluster: Cluster = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Reconstruct the trajectory, the atmosphere and the winds."""
    from navops.reports.entries.views import entry_view

    home = folder_of(context)
    run(
        lambda: navops.reconstruct_entry(
            home / entry,
            out and home / out,
            method=method,
            overrides=overrides or (),
            folder=home,
            workers=workers,
            cluster=cluster,
        ),
        entry_view,
        as_json,
    )


@commands.command()
def compare(
    context: typer.Context, entry: Entry = Path(), out: Out = None, overrides: Overrides = None, as_json: Json = False
) -> None:
    """Set the methods side by side."""
    from navops.reports.entries.views import methods_view

    home = folder_of(context)
    run(
        lambda: navops.compare_entry(home / entry, out and home / out, overrides=overrides or (), folder=home),
        methods_view,
        as_json,
    )


@commands.command()
def log(context: typer.Context, as_json: Json = False) -> None:
    """List the entry runs logged in the folder of -C."""
    from navops.reports.entries.views import runs_view

    run(lambda: navops.entry_runs(folder_of(context)), runs_view, as_json)


@commands.command()
def simulate(
    context: typer.Context,
    folder: NewFolder,
    scenario: Scenario = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Simulate an entry, and write its folder with its truth."""
    home = folder_of(context)
    view = say(lambda done: "Flew {duration_s:.1f} s. Next: navops edl reconstruct {entry}".format_map(done))
    run(
        lambda: navops.simulate_entry(home / folder, scenario and home / scenario, overrides=overrides or ()),
        view,
        as_json,
    )


@commands.command()
def montecarlo(
    context: typer.Context,
    scenario: Scenario = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the results.")] = Path("montecarlo"),
    runs: Annotated[int, typer.Option(metavar="N", help="How many reconstructions.")] = 1000,
    joint: Annotated[bool, typer.Option("--joint", help="Run the joint filter too, which is slower.")] = False,
    workers: Count = None,
    cluster: Cluster = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Give the errors of reconstruction by altitude. Exits with 1 if a case failed."""
    from navops.reports.batches import montecarlo_view

    home = folder_of(context)
    summary = run(
        lambda: navops.montecarlo_entry(
            scenario and home / scenario,
            home / out,
            runs=runs,
            joint=joint,
            overrides=overrides or (),
            folder=home,
            workers=workers,
            cluster=cluster,
        ),
        montecarlo_view,
        as_json,
    )
    if summary["failed"]:
        raise typer.Exit(1)


@commands.command()
def demo(context: typer.Context, folder: NewFolder = Path("entry-demo")) -> None:
    """Simulate an entry and reconstruct it, offline."""
    from navops.reports.entries.views import entry_view

    run(lambda: navops.demo_entry(folder_of(context) / folder), entry_view)


@commands.command()
def shock_table(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A new CSV file.")],
    composition: Annotated[str, typer.Option(metavar="MOLES", help="Of the free stream.")] = "CO2:95.7, N2:2.7, Ar:1.6",
    highest_pa: Annotated[float, typer.Option(metavar="P", help="The highest free-stream pressure.")] = 1000.0,
) -> None:
    """Compute a real-gas shock table. Needs the `realgas` extra."""
    view = say(lambda done: "Wrote {rows:,} shocks to {file}".format_map(done))
    run(lambda: navops.write_shock_table(folder_of(context) / file, composition, highest_pa=highest_pa), view)
