"""One object's orbit about a planet, from an OEM or an SPK."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from navops.core import daf, spice
from navops.core.constants import Floats, Ints
from navops.core.errors import InputError
from navops.core.filters import running_quantile
from navops.core.interpolation import interpolated
from navops.core.settings import folded
from navops.core.time import SECOND_NS, Timeline
from navops.formats.ccsds import messages
from navops.formats.ccsds.oem import OemSegment, covariance_blocks, parse_oem
from navops.formats.ccsds.opm import covariance_in_icrf, covariance_matrix
from navops.formats.spk import Spk
from navops.formats.text import Source, head_of
from navops.orbit import encounters
from navops.orbit.covariance import Covariances
from navops.planets.catalogue import CENTRES, Planet

Stretches = list[tuple[float, float, encounters.Path]]
CENTURIES_S = 6.3e9
# A step is a hole if the orbit turns this far in it; or a little, where it is several times as long as those round it.
_HOLE_RAD, _ODD_HOLE_RAD, _ODD_TIMES, _NEIGHBOURS = 1.2, 0.25, 3.5, 11
_INSTANT_S, _IMPULSE_M_S, _JUMP_M = 1.0, 0.005, 5.0


class WhichObjectError(InputError):
    """A file has several objects, and not one of them is the one that was named."""


@dataclass(frozen=True)
class Ephemeris:
    """`names` are the file's for it. `stretches` gives the parts of a span that it covers, each with its path."""

    names: tuple[str, ...]
    stretches: Callable[[Timeline, float, float], Stretches]
    planet: Planet
    source: Source

    def states(self, timeline: Timeline, times: Floats) -> Floats:
        """NaN where it has none. The times rise."""
        found = np.full((len(times), 6), np.nan)
        for opens, closes, path in self.stretches(timeline, float(times[0]) - 1, float(times[-1]) + 1):
            if (inside := (times >= opens) & (times <= closes)).any():
                found[inside] = path(times[inside])
        return found

    def state_at(self, epoch_ns: int) -> Floats | None:
        timeline = Timeline.near(epoch_ns)
        time = float(timeline.seconds(epoch_ns))
        for opens, closes, path in self.stretches(timeline, time - 60, time + 60):
            if opens - 1e-3 <= time <= closes + 1e-3:  # An end may be this epoch, rounded.
                state = path(np.array([there := min(max(time, opens), closes)]))[0]
                return np.append(state[:3] - state[3:] * (there - time), state[3:])
        return None


@dataclass(frozen=True, eq=False)
class _Run:
    """States that one curve may be drawn through, and the span for which it holds."""

    span_ns: tuple[int, int]
    epochs_ns: Ints
    states: Floats
    to_icrf: Floats
    method: str
    degree: int

    def at(self, timeline: Timeline, times: Floats) -> Floats:
        first, last = np.searchsorted(self.epochs_ns, timeline.epochs_ns([times.min(), times.max()]))
        rows = slice(max(first - 1000, 0), last + 1000)
        knots, hermite = timeline.seconds(self.epochs_ns[rows]), self.method == "HERMITE"
        count = max(self.degree // 2 + 1, 2) if hermite else self.degree + 1
        return interpolated(knots, self.states[rows], times, count, hermite=hermite) @ self.to_icrf.T


def _holes_and_impulses(
    planet: Planet, steps_s: Floats, states: Floats, degree: int = 7
) -> tuple[np.ndarray, np.ndarray]:
    """Which steps have too much of the orbit in them, and which are instants across which the state jumps."""
    places, motions = states[:, :3], states[:, 3:]
    radii, speeds = np.linalg.norm(places, axis=1), np.linalg.norm(motions, axis=1)
    rates = np.maximum(speeds / radii, np.sqrt(planet.gm_m3_s2 / radii**3))
    apart = np.arccos(np.clip(np.sum(places[1:] * places[:-1], axis=1) / radii[1:] / radii[:-1], -1, 1))
    turns = np.maximum(steps_s * np.maximum(rates[1:], rates[:-1]), apart)
    usual_s = running_quantile(steps_s, _NEIGHBOURS, 0.75)
    holes = (turns > _HOLE_RAD) | (
        (turns > (_ODD_HOLE_RAD if degree > 2 else _ODD_HOLE_RAD / 25)) & (steps_s > _ODD_TIMES * usual_s)
    )
    beside_s = np.maximum(np.append(steps_s[1:], 0), np.append(0, steps_s[:-1]))
    brief = np.flatnonzero((steps_s <= _INSTANT_S) & (steps_s < beside_s / 5))
    spans = steps_s[brief, None]
    pulls = -planet.gm_m3_s2 * places[brief] / radii[brief, None] ** 3
    kicks = np.linalg.norm(motions[brief + 1] - motions[brief] - pulls * spans, axis=1)
    jumps = np.linalg.norm(
        places[brief + 1] - places[brief] - (motions[brief] + motions[brief + 1]) / 2 * spans, axis=1
    )
    impulses = np.zeros(len(steps_s), bool)
    impulses[brief] = (kicks > _IMPULSE_M_S + 0.05 * steps_s[brief]) | (jumps > _JUMP_M)
    return holes, impulses


def _require_an_orbit(segment: OemSegment, steps_s: Floats, holes: np.ndarray) -> None:
    places, motions = segment.states[:1000, :3], segment.states[:1000, 3:]
    moved_m = np.linalg.norm(np.diff(places, axis=0), axis=1)
    stated_m = steps_s[:999] * np.linalg.norm(motions[1:] + motions[:-1], axis=1) / 2
    if np.mean((np.abs(moved_m - stated_m) > 0.3 * stated_m + 100) & ~holes[:999]) > 0.5:
        raise segment.metadata.fault("", "this segment's velocities do not fit its positions", "Give km and km/s.")


def runs_of(segment: OemSegment, planet: Planet) -> list[_Run]:
    """Its useable part, cut at each hole and impulse."""
    meta, epochs, states = segment.metadata, segment.epochs_ns, segment.states
    about = messages.orbit_to_icrf(meta, planet), *meta.interpolation("INTERPOLATION", "HERMITE", 7)
    if (
        np.einsum("ij,ij->i", states[:, :3], states[:, :3]).min() < (0.88 * planet.radius_m) ** 2
        or max(states[:, 3:].max(), -states[:, 3:].min()) > 1e5
    ):
        raise meta.fault(
            "", f"this segment has a state deep inside {planet.name}, or at over 100 km/s", "Give km and km/s."
        )
    if len(epochs) < 2:
        return []
    degree = max(about[2], 3) if about[1] == "HERMITE" else about[2]
    steps_s, (first_ns, last_ns), chunk = np.diff(epochs) / SECOND_NS, segment.span_ns(), 10**6
    parts = [
        _holes_and_impulses(planet, steps_s[k : k + chunk], states[k : k + chunk + 1], degree)
        for k in range(0, len(steps_s), chunk)
    ]
    holes, impulses = map(np.concatenate, zip(*parts, strict=True))
    _require_an_orbit(segment, steps_s, holes)
    # A step of the usual length may be too long to follow, but the states beyond it still belong to the curve.
    breaks = np.concatenate(
        [[0], np.flatnonzero(impulses | holes & (steps_s > 1.5 * np.median(steps_s))) + 1, [len(epochs)]]
    )
    found = []
    for first, last in pairwise([0, *np.flatnonzero(holes | impulses) + 1, len(epochs)]):
        end_ns = epochs[last if last < len(epochs) and impulses[last - 1] else last - 1]
        span_ns = max(int(epochs[first]), first_ns), min(int(end_ns), last_ns)
        if last - first > 1 and span_ns[0] < span_ns[1]:
            curve = slice(*breaks[np.searchsorted(breaks, first, "right") - 1 :][:2])
            found.append(_Run(span_ns, epochs[curve], states[curve], *about))
    return found


def _oem_stretches(runs: Sequence[_Run], timeline: Timeline, start: float, end: float) -> Stretches:
    """Where runs overlap, the later holds. Those that meet, to within a millisecond, make one stretch."""
    spans = timeline.seconds([run.span_ns for run in runs]).reshape(-1, 2) + np.array([0, 1e-3])
    near = np.flatnonzero((spans[:, 0] <= end) & (spans[:, 1] >= start))

    def path(times: Floats) -> Floats:
        found, owners = np.empty((len(times), 6)), np.full(len(times), near[0])
        for index in near:
            owners[(times >= spans[index, 0]) & (times <= spans[index, 1])] = index
        for index in np.unique(owners):
            found[owners == index] = runs[index].at(timeline, times[owners == index])
        return found

    joined = ((max(opens, start), min(closes - 1e-3, end)) for opens, closes in spice.joined(spans[near].tolist()))
    return [(opens, closes, path) for opens, closes in joined if opens < closes]


def _spk_stretches(kernel: Spk, code: int, timeline: Timeline, start: float, end: float) -> Stretches:
    """Where segments overlap the later holds, and so does a hole in it."""
    path, spans = partial(kernel.states, code, timeline), list[tuple[float, float]]()
    for one in kernel.segments:
        opens, closes = max(one.start - timeline.origin_s, start), min(one.end - timeline.origin_s, end)
        if one.body != code or opens >= closes:
            continue
        spans.append((opens, closes))
        knots = daf.epochs_in(kernel.path, one).clip(one.start, one.end) - timeline.origin_s
        first, last = np.searchsorted(knots, [opens, closes])
        knots = np.unique(knots[max(first - _NEIGHBOURS, 0) : last + _NEIGHBOURS])
        for k in (
            np.flatnonzero(_holes_and_impulses(kernel.planet, np.diff(knots), path(knots))[0]) if len(knots) > 1 else ()
        ):
            spans = [
                part for a, b in spice.joined(spans) for part in ((a, min(b, knots[k])), (max(a, knots[k + 1]), b))
            ]
    return [
        (float(opens), float(closes), path)
        for opens, closes in spice.joined(span for span in spans if span[0] < span[1])
    ]


def _chosen(objects: Sequence[tuple[str, ...]], wanted: Iterable[str], path: Path, remedy: str) -> tuple[str, ...]:
    keys = set(map(folded, wanted))
    by_name, by_id = ([names for names in objects if keys & set(map(folded, names[:count]))] for count in (1, 2))
    found = objects if len(objects) == 1 else by_name or by_id
    if len(found) != 1:
        listed = ", ".join("/".join(names) or "one with no name" for names in objects)
        raise WhichObjectError(f"which object is meant? It has {listed or 'no spacecraft'}", remedy, file=path)
    return found[0]


def _from_oem(source: Source, names: Iterable[str], planet: Planet | None) -> Ephemeris:
    objects: dict[tuple[str, ...], list[OemSegment]] = {}
    for segment in parse_oem(source, source.path):
        own = [*map(folded, segment.metadata.names()[:1])]
        alike = (known for known in objects if [*map(folded, known[:1])] == own)
        objects.setdefault(next(alike, segment.metadata.names()), []).append(segment)
    chosen = _chosen([*objects], names, source.path, "Use one of those names for it, or split the file.")
    planet = planet or CENTRES[objects[chosen][0].metadata.choice("CENTER_NAME", tuple(CENTRES))]
    if not (runs := [run for segment in objects[chosen] for run in runs_of(segment, planet)]):
        remedy = "Give states at shorter steps, and check the USEABLE times."
        raise InputError(
            "no two states are near enough, and useable, for an orbit between them", remedy, file=source.path
        )
    return Ephemeris(chosen, partial(_oem_stretches, runs), planet, source)


def read_ephemeris(
    file: Path | Source, names: Iterable[str] = (), naif_id: int | None = None, planet: Planet | None = None
) -> Ephemeris:
    """The file's one spacecraft; or of several, the one with this code, or else with one of these names.

    It must be about `planet`, if that is given.
    """
    source = file if isinstance(file, Source) else Source(file)
    path = source.path
    if spice.is_spk(source.kept or path):
        kernel = Spk.open(source.kept or path, planet)
        codes = sorted({one.body for one in kernel.segments})
        craft = [(str(code),) for code in codes if code < 0] or [(str(code),) for code in codes]
        code = naif_id if naif_id in codes else int(_chosen(craft, (), path, "Give its naif_id.")[0])
        return Ephemeris((str(code),), partial(_spk_stretches, kernel, code), kernel.planet, source)
    if daf.kind_of(source.head) == "SPK":
        raise InputError("SPICE cannot read a zipped kernel", "Unzip it.", file=path)
    if not messages.message_type(head_of(source)) or "OEM" not in messages.message_types(source):
        raise InputError("this is neither an OEM nor an SPK", "Name one that is.", file=path)
    return _from_oem(source, names, planet)


def covariances_of(orbit: Ephemeris) -> Covariances | None:
    """Those that an OEM gives of this object."""
    path = orbit.source.path
    blocks = [] if spice.is_spk(path) else covariance_blocks(orbit.source, path)
    own = {
        block.epoch_ns("EPOCH", meta.time_scale()): (meta, block)
        for meta, block in blocks
        if [*map(folded, meta.names()[:1])] == [*map(folded, orbit.names[:1])]
    }
    if not own:
        return None
    epochs_ns, timeline = np.array(sorted(own)), Timeline.near(min(own))
    sides = [orbit.states(timeline, timeline.seconds(epochs_ns) + side_s) for side_s in (1e-3, -1e-3)]
    states = np.where(np.isnan(sides[0]), sides[1], sides[0])
    epochs_ns, states = (part[np.isfinite(states[:, 0])] for part in (epochs_ns, states))
    matrices = [
        covariance_in_icrf(covariance_matrix(block), block, meta.text("REF_FRAME").upper(), state)
        for (meta, block), state in zip(map(own.__getitem__, epochs_ns.tolist()), states, strict=True)
    ]
    if any(np.linalg.eigvalsh(one)[0] < -1e-6 * np.abs(one).max() or np.diag(one).min() < 0 for one in matrices):
        raise InputError("a covariance has a negative variance", "Ask for the file again.", file=path)
    return Covariances.of_icrf(epochs_ns, states, np.array(matrices)) if matrices else None
