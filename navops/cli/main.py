"""The `navops` command."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from navops.cli import anomalies, data, edl, export, mission, outlook, results, streams, studies, unattended, uplinks
from navops.core.version import __version__

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.add_typer(mission.commands)
app.add_typer(results.commands)
app.add_typer(outlook.commands)
app.add_typer(unattended.commands)
app.add_typer(studies.commands)
app.add_typer(outlook.manoeuvres, name="manoeuvres")
app.add_typer(anomalies.commands, name="anomalies")
app.add_typer(outlook.alerts, name="alerts")
app.add_typer(uplinks.commands, name="uplinks")
app.add_typer(export.commands, name="export")
app.add_typer(edl.commands, name="edl")
app.add_typer(data.commands, name="data")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"navops {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def navops(
    context: typer.Context,
    folder: Annotated[Path, typer.Option("-C", metavar="FOLDER", help="The mission folder.")] = Path(),
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Navigation for aerobraking at Mars or Venus, and reconstruction of entry, descent and landing.

    Exit codes: 0 done; 1 failed; 2 bad input or usage; 3 done, but with a violation, or with safety in doubt.
    """
    context.obj = folder


def _name_the_spice_library() -> None:
    """Or spiceypy would run the compiler and the linker to look for another, before it takes its own."""
    if (spiceypy := find_spec("spiceypy")) and spiceypy.origin:
        for library in Path(spiceypy.origin).parent.glob("utils/libcspice.so"):
            os.environ.setdefault("CSPICE_SHARED_LIB", str(library))


def main() -> None:
    # The matrices are small: more threads only fight over the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _name_the_spice_library()
    streams.guard()
    try:
        app(prog_name="navops")
    except SystemExit as ended:
        lost = streams.tell_lost_output()
        raise SystemExit(ended.code or int(lost)) from None
