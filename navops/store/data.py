"""The tracking and telemetry that solved cycles have taken in."""

from collections.abc import Iterable, Mapping
from operator import attrgetter, itemgetter
from pathlib import Path

import numpy as np

from navops.aerobraking.accelerometer.readings import AVERAGES, DECIMALS, EXTREMES, JOLT, MEAN, Readings
from navops.core.time import FOR_EVER_NS, utc_text
from navops.formats.telemetry.on_board import Event
from navops.formats.telemetry.pulses import Pulse
from navops.store.database import Row, Store
from navops.store.layouts import LINK, RAMP
from navops.store.packing import array_in, is_packed, pack, pack_records, unpack
from navops.tracking.ramps import Ramp
from navops.tracking.tracks import Track

_DV = ("dvx_m_s", "dvy_m_s", "dvz_m_s")
_DV_OF = itemgetter(*_DV)
_SAME_PULSE_NS = 10**6

_Pulses = dict[tuple[int, str], tuple[Pulse, str | None]]
_read_pulses: dict[Path, tuple[Row, _Pulses]] = {}


def pulse_key(epoch_ns: int, kind: str) -> tuple[int, str]:
    """Of two pulses of one kind in one millisecond, the later delivered holds."""
    return (epoch_ns + _SAME_PULSE_NS // 2) // _SAME_PULSE_NS, kind


def delivery(store: Store, sha256: str) -> Row | None:
    return store.row("SELECT * FROM deliveries WHERE sha256 = ?", [sha256])


def wholly_taken(store: Store, since_ns: int) -> set[str]:
    """The digests of the deliveries that have nothing more to give from an epoch on."""
    query = "SELECT json_group_array(sha256) AS digests_json FROM deliveries WHERE complete AND taken_from_ns <= ?"
    return set(store.rows(query, [since_ns])[0]["digests"])


def fingerprints(store: Store) -> dict[str, tuple[str, str]]:
    return {row["path"]: (row["stamp"], row["sha256"]) for row in store.rows("SELECT * FROM fingerprints")}


def _since(store: Store, table: str, column: str, epoch_ns: int, as_of: int | None) -> list[Row]:
    """Rows in the order of delivery; with `as_of`, only those that this cycle had."""
    rows = store.rows(f"SELECT * FROM {table} WHERE {column} >= ? AND cycle <= coalesce(?, cycle)", [epoch_ns, as_of])
    return sorted(rows, key=lambda row: row["id"])


def tracks_since(store: Store, epoch_ns: int, as_of: int | None = None) -> list[Track]:
    return [
        Track(LINK.load(row["link"]), array_in(row["tags_ns"], "<i8"), array_in(row["readings"], "<f8"))
        for row in _since(store, "tracks", "last_ns", epoch_ns, as_of)
    ]


def ramps_since(store: Store, epoch_ns: int, as_of: int | None = None) -> list[Ramp]:
    rows = _since(store, "ramps", "end_ns", epoch_ns, as_of)
    return [Ramp(r["station"], r["start_ns"], r["end_ns"], r["frequency_hz"], r["rate_hz_s"]) for r in rows]


def _standing(rows: Iterable[Row], as_of: int | None) -> _Pulses:
    return {
        pulse_key(row["epoch_ns"], row["kind"]): (Pulse(row["epoch_ns"], row["kind"], _DV_OF(row)), row["file"])
        for row in rows
        if row["replaced_cycle"] is None or (as_of and as_of < row["replaced_cycle"])
    }


def delivered_pulses(store: Store, epoch_ns: int, as_of: int | None = None) -> dict[Pulse, str | None]:
    """Those that no correction has replaced, each with the name of its file."""
    return dict(_standing(_since(store, "pulses", "epoch_ns", epoch_ns, as_of), as_of).values())


def all_pulses(store: Store, as_of: int | None = None) -> list[Pulse]:
    """A process that runs many cycles reads each row once, for as long as the rows that it has read stay the same."""
    if as_of is not None:
        return pulses_since(store, -FOR_EVER_NS, as_of)
    query = "SELECT coalesce(max(id), 0) AS last, total(checksum), count(replaced_cycle) FROM pulses WHERE id <= ?"
    stamp, pulses = _read_pulses.pop(store.path, ({"last": 0}, {}))
    if store.row(query, [stamp["last"]]) != stamp:
        stamp, pulses = {"last": 0}, {}
    now = store.rows(query, [FOR_EVER_NS])[0]
    rows = store.rows("SELECT * FROM pulses WHERE id > ? AND id <= ? ORDER BY id", [stamp["last"], now["last"]])
    _read_pulses.clear()
    _read_pulses[store.path] = now, (pulses := pulses | _standing(rows, None))
    return sorted((pulse for pulse, _ in pulses.values()), key=attrgetter("epoch_ns"))


def pulses_since(store: Store, epoch_ns: int, as_of: int | None = None) -> list[Pulse]:
    return sorted(delivered_pulses(store, epoch_ns, as_of))


def spacecraft_names(store: Store) -> set[str]:
    """Those under which its tracking has been taken."""
    rows = store.rows("SELECT DISTINCT spacecraft_json FROM deliveries")
    return {name for row in rows for name in row["spacecraft"] or ()}


def events_since(store: Store, epoch_ns: int) -> list[Event]:
    rows = _since(store, "on_board", "epoch_ns", epoch_ns, None)
    return [Event(row["epoch_ns"], row["event"], row["dt_pte_s"]) for row in rows]


def add_events(store: Store, cycle: int, events: Iterable[Event]) -> None:
    rows = (
        {
            "cycle": cycle,
            "epoch_ns": e.epoch_ns,
            "epoch_utc": utc_text(e.epoch_ns),
            "event": e.event,
            "dt_pte_s": e.dt_pte_s,
        }
        for e in events
    )
    store.insert("on_board", rows)


def _packed_extremes(means: np.ndarray) -> bytes:
    """Where that loses nothing: how far the highest is over the mean, and how much further the lowest is under it."""
    values = np.array([means[name] for name in ("lowest_m_s2", "force_m_s2", "highest_m_s2")], float)
    low, mean, high = counts = np.rint(values.clip(-1e9, 1e9) * 10.0**DECIMALS)
    if not np.array_equal((counts / 10.0**DECIMALS).astype("<f4"), values):
        return pack_records(means, EXTREMES)
    return pack(means["samples"], (high - mean).astype("<i8"), (2 * mean - low - high).astype("<i8"))


def _extremes(blob: bytes, force_m_s2: np.ndarray) -> np.ndarray:
    if not is_packed(blob) or (parts := unpack(blob))[1].dtype.kind == "f":
        return array_in(blob, EXTREMES)
    (samples, over, further), mean = parts, np.rint(force_m_s2.astype(float) * 10.0**DECIMALS)
    ends = ((mean + away) / 10.0**DECIMALS for away in (-over - further, over))
    found = np.empty(len(samples), EXTREMES)
    found["samples"], found["lowest_m_s2"], found["highest_m_s2"] = samples, *ends
    return found


def _readings(row: Row) -> Readings:
    """Where a row has no extremes, each mean stands for one sample."""
    averages = array_in(row["means"], AVERAGES)
    means = np.empty(len(averages), MEAN)
    means[list(AVERAGES.names or ())] = averages
    if row["extremes"] is None:
        means["samples"], means["lowest_m_s2"], means["highest_m_s2"] = 1, means["force_m_s2"], means["force_m_s2"]
    else:
        means[list(EXTREMES.names or ())] = _extremes(row["extremes"], means["force_m_s2"])
    return Readings(means, np.frombuffer(row["jolts"], JOLT))


def readings_since(store: Store, epoch_ns: int, as_of: int | None = None) -> list[Readings]:
    return [_readings(row) for row in _since(store, "readings", "last_ns", epoch_ns, as_of)]


def add_readings(store: Store, cycle: int, deliveries: Iterable[Readings]) -> None:
    store.insert(
        "readings",
        (
            {
                "cycle": cycle,
                "last_ns": one.means["epoch_ns"][-1],
                "means": pack_records(one.means, AVERAGES),
                "extremes": _packed_extremes(one.means),
                "jolts": one.jolts.tobytes(),
            }
            for one in deliveries
        ),
    )


def add_tracks(store: Store, cycle: int, tracks: Iterable[Track]) -> None:
    store.insert(
        "tracks",
        (
            {
                "cycle": cycle,
                "link_json": LINK.dump(track.link),
                "first_ns": track.tags_ns[0],
                "last_ns": track.tags_ns[-1],
                "tags_ns": pack(track.tags_ns.astype("<i8")),
                "readings": pack(track.values.astype("<f8")),
            }
            for track in tracks
        ),
    )


def add_ramps(store: Store, cycle: int, ramps: Iterable[Ramp]) -> None:
    store.insert("ramps", ({"cycle": cycle, **RAMP.dump(ramp)} for ramp in ramps))


def add_pulses(store: Store, cycle: int, pulses: Mapping[Pulse, str], replaced: Iterable[Pulse]) -> None:
    """`pulses` has the name of the file of each."""
    for old in replaced:
        first_ns = pulse_key(old.epoch_ns, old.kind)[0] * _SAME_PULSE_NS - _SAME_PULSE_NS // 2
        store.execute(
            "UPDATE pulses SET replaced_cycle = coalesce(replaced_cycle, ?) "
            "WHERE epoch_ns BETWEEN ? AND ? AND kind = ?",
            [cycle, first_ns, first_ns + _SAME_PULSE_NS - 1, old.kind],
        )
    store.insert(
        "pulses",
        (
            {"cycle": cycle, "epoch_ns": p.epoch_ns, "epoch_utc": utc_text(p.epoch_ns), "kind": p.kind, "file": file}
            | dict(zip(_DV, p.dv_m_s, strict=True))
            for p, file in pulses.items()
        ),
    )
