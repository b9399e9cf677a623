"""Reconstructed passes, and the reference atmospheres that their scale factors are measured against."""

from collections.abc import Iterable
from typing import Any

from navops.core.constants import Floats
from navops.store.arcs import add_timed
from navops.store.database import Row, Store
from navops.store.packing import array_in, pack, to_bits

RESCALED = ("scale_factor", "scale_factor_sigma", "peak_ratio", "peak_share")
_PROFILE_BITS = 12  # A profile is only drawn.


def latest_atmosphere(store: Store) -> Row | None:
    return store.row("SELECT * FROM atmospheres ORDER BY version DESC LIMIT 1")


def atmospheres(store: Store) -> list[Any]:
    return store.rows("SELECT version, cycle, settings_json FROM atmospheres ORDER BY version")


def passes_before(store: Store, epoch_ns: int, count: int = -1, *, paths: bool = True) -> list[Row]:
    """The last passes in force before an epoch, oldest first, each with its `path` if that is wanted."""
    with_arrays = "p.*, path, profile, checksum FROM passes_in_force p JOIN pass_arrays USING (cycle, number)"
    source = with_arrays if paths else "* FROM passes_in_force"
    rows = store.rows(f"SELECT {source} WHERE pericentre_ns < ? ORDER BY pericentre_ns DESC LIMIT ?", [epoch_ns, count])
    return [row | {"path": array_in(row["path"], "<f8", 4) if paths else None, "profile": None} for row in rows[::-1]]


def passes_of(store: Store, cycle: int) -> list[Row]:
    return store.rows("SELECT * FROM passes WHERE cycle = ? ORDER BY number", [cycle])


def profiles_of(store: Store, cycle: int) -> dict[int, Floats]:
    rows = store.rows("SELECT * FROM pass_arrays WHERE cycle = ? AND profile NOT NULL", [cycle])
    return {row["number"]: array_in(row["profile"], "<f4", 5).astype(float) for row in rows}


def add_passes(store: Store, cycle: int, rows: list[Row]) -> None:
    arrays = ("path", "profile")
    add_timed(
        store,
        "passes",
        {"cycle": cycle},
        ({k: v for k, v in row.items() if k not in arrays} for row in rows),
        "pericentre",
    )
    store.insert(
        "pass_arrays",
        (
            {
                "cycle": cycle,
                "number": row["number"],
                "path": pack(*row["path"].astype("<f8").T),
                "profile": None if row["profile"] is None else pack(*to_bits(row["profile"], _PROFILE_BITS).T),
            }
            for row in rows
        ),
    )


def rescale(store: Store, rows: Iterable[Row]) -> None:
    changes = ", ".join(f"{name} = ?" for name in RESCALED)
    for row in rows:
        values = [row[name] for name in (*RESCALED, "cycle", "number")]
        store.execute(f"UPDATE passes SET {changes} WHERE cycle = ? AND number = ?", values)
