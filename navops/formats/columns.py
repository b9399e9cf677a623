"""Columns by name, from CSV, from text parted by spaces, or from a table under a PDS3 label."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from navops.formats import pds3
from navops.formats.table import Table, column_name, count_columns, parse_table


def _with_tabs(text: str) -> str:
    return "\n".join("\t".join(line.replace("# ", "#", 1).split()) for line in text.split("\n"))


def count_any_columns(text: str, names: Sequence[str]) -> int:
    """Like `count_columns`, whether the cells are parted by marks or by spaces."""
    return max(count_columns(text, names), count_columns(_with_tabs(text[:65536]), names))


def parse_columns(text: str, path: Path, wanted: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """The cells are kept under the names as they are asked for."""
    if pds3.is_label(text):
        return pds3.parse_labelled_table(text, path, wanted)
    names = {name: column_name(name) for name in (*wanted, *optional)}
    needed = [names[name] for name in wanted]
    if count_columns(text, needed) < len(set(needed)):
        text = _with_tabs(text) if count_any_columns(text, needed) > count_columns(text, needed) else text
    table = parse_table(text, path, needed, [names[name] for name in optional])
    return replace(table, cells={name: table.cells[plain] for name, plain in names.items() if plain in table.cells})
