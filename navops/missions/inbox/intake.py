"""Reads the inbox, and finds what in it is new.

Nothing is stored here. Data enter the database with the cycle that solves them, so a file that makes a cycle
fail can be mended or taken away and leaves no trace in later ones.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from navops.aerobraking.accelerometer import readings
from navops.aerobraking.accelerometer.attitude import with_attitude
from navops.aerobraking.accelerometer.readings import Readings
from navops.core import progress
from navops.core.constants import Flags, Ints
from navops.core.errors import InputError
from navops.core.paths import printable
from navops.core.time import DAY_NS, FOR_EVER_NS, SECOND_NS
from navops.formats.accelerometer import parse_accelerometer
from navops.formats.ccsds.aem import Attitudes, parse_aem
from navops.formats.ccsds.opm import Opm, PlannedBurn, parse_opm
from navops.formats.ccsds.tdm import parse_tdm
from navops.formats.ifms import parse_ifms
from navops.formats.odf import parse_odf
from navops.formats.on_board import Event, parse_on_board
from navops.formats.pulses import Pulse, parse_pulses
from navops.formats.text import read_content
from navops.missions.folder import file_stamp
from navops.missions.inbox import recognition
from navops.missions.inbox.digests import Digests
from navops.missions.mission import Mission
from navops.store import data
from navops.store.database import Row, Store
from navops.store.layout import Layout
from navops.tracking import tracks
from navops.tracking.from_ifms import tracking_from_ifms
from navops.tracking.from_odf import tracking_from_odf
from navops.tracking.from_tdm import tracking_from_tdm
from navops.tracking.ramps import Ramp
from navops.tracking.settings import TrackingSettings
from navops.tracking.tracks import Track, Tracking

READ, DUPLICATE, IGNORED, REFUSED = "read", "duplicate", "ignored", "refused"

Parsed = tuple[str, str | None, bool, Any]
Memory = dict[tuple[Path, str], Parsed]
"""What files held, by path and stamp, so that a backlog taken in several cycles is parsed once."""

_TABLES = recognition.PULSES, recognition.ACCELEROMETER, recognition.ON_BOARD
_SAME_PULSE_NS = 10**6
SAME_BURN_NS = 1800 * SECOND_NS


@dataclass
class FileReport:
    """One inbox file. Of its records in this cycle's span, some are `new`, and of those some `replace` others."""

    name: str
    sha256: str | None = None
    status: str = READ
    format: str | None = None
    records: int = 0
    new: int = 0
    repeated: int = 0
    replacing: int = 0
    too_old: int = 0
    unused: dict[str, int] = field(default_factory=dict)
    unfinished: bool = False
    error: str | None = None


FILE_REPORT = Layout(
    FileReport, "name sha256 status format records new repeated replacing too_old unused unfinished error"
)


@dataclass
class Intake:
    """What the inbox adds to the stored data. `deliveries` are the rows that record it as taken.

    `track_files` names the file of each of `tracks`.
    """

    files: list[FileReport] = field(default_factory=list)
    deliveries: list[Row] = field(default_factory=list)
    tracks: list[Track] = field(default_factory=list)
    ramps: list[Ramp] = field(default_factory=list)
    pulses: list[Pulse] = field(default_factory=list)
    readings: list[Readings] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    track_files: list[str] = field(default_factory=list)
    plans: list[Opm] = field(default_factory=list)
    spacecraft: dict[str, set[str]] = field(default_factory=dict)

    @property
    def has_data(self) -> bool:
        return bool(self.tracks or self.ramps or self.pulses or self.readings or self.events)

    def file_with(self, station: str, epoch_ns: int) -> str | None:
        """The last file that has this station's tracking within a minute or so of an epoch."""
        for track, name in reversed([*zip(self.tracks, self.track_files, strict=True)]):
            if track.link.receiver == station and np.abs(track.tags_ns - epoch_ns).min() <= 60 * SECOND_NS:
                return name
        return None

    def warnings(self, settings: TrackingSettings) -> Iterator[str]:
        for file in self.files:
            if file.status == REFUSED:
                yield f"Not read: {file.error}"
            if file.unfinished:
                yield f"{file.name} has no line end after its last row, which may be cut short."
            if file.replacing:
                yield f"{file.name} replaces {file.replacing} records that were delivered before."
            if file.too_old:
                yield (
                    f"{file.name} has {file.too_old} records from before the first state, or more than "
                    "od.late_data_days before the solution. They were not used; --redo-from takes in the latter."
                )
        for names in self.spacecraft.values():
            if len(names) > 1 and not settings.spacecraft_ids:
                yield (
                    f"Doppler of {' and '.join(sorted(names))} was taken as one spacecraft's. "
                    "If they differ, set tracking.spacecraft_ids."
                )


def latest_pulses(pulses: Iterable[Pulse]) -> list[Pulse]:
    """In order of time. Of two of one kind at one millisecond, the later given holds."""
    return sorted({_pulse_key(pulse): pulse for pulse in pulses}.values())


def _pulse_key(pulse: Pulse) -> tuple[int, str]:
    return (pulse.epoch_ns + _SAME_PULSE_NS // 2) // _SAME_PULSE_NS, pulse.kind


def latest_plans(messages: Iterable[Opm]) -> list[PlannedBurn]:
    """The planned burns. A later message's burn replaces an earlier one's within half an hour of it."""
    plans: list[PlannedBurn] = []
    for message in sorted(messages, key=lambda message: message.keywords.text("CREATION_DATE", "")):
        burns = message.burns()
        plans = [p for p in plans if all(abs(p.epoch_ns - b.epoch_ns) > SAME_BURN_NS for b in burns)] + burns
    return sorted(plans, key=lambda plan: plan.epoch_ns)


class _Reader:
    """Takes from each file the data after `oldest_ns` and up to `cutoff_ns` that are not yet held."""

    def __init__(
        self, mission: Mission, store: Store, digests: Digests, oldest_ns: int, cutoff_ns: int, parsed: Memory
    ) -> None:
        self.mission, self.store, self.digests, self.parsed = mission, store, digests, parsed
        self.oldest_ns, self.cutoff_ns = oldest_ns, cutoff_ns
        self.intake, self.seen = Intake(), set[str]()
        self.all_taken = data.wholly_taken(store, oldest_ns)
        self.taken = FOR_EVER_NS, -FOR_EVER_NS

    def take(self, path: Path) -> None:
        report = FileReport(printable(path.relative_to(self.mission.folder.inbox).as_posix()))
        try:
            self._take(path, report)
        except (InputError, OSError) as error:
            if isinstance(error, InputError):
                error.file = Path(self.mission.folder.inbox.name, report.name)
            report.status, report.error = REFUSED, printable(error)
        self.intake.files.append(report)

    def _take(self, path: Path, report: FileReport) -> None:
        progress.working(f"Reading {report.name}")
        if (known := self.parsed.get(stamp := (path, file_stamp(path)))) is None:
            known = self.parsed[stamp] = self._parse(path, report)
        report.sha256, report.format, report.unfinished, contents = known
        if report.sha256 in self.seen or report.sha256 in self.all_taken:
            report.status = DUPLICATE
            return
        earlier = data.delivery(self.store, report.sha256)
        self.taken = (earlier["taken_from_ns"], earlier["taken_until_ns"]) if earlier else (FOR_EVER_NS, -FOR_EVER_NS)
        if report.format == recognition.OPM:
            self._take_plan(contents, report)
            return
        if report.format == recognition.PULSES:
            epochs_ns = self._take_pulses(contents, report)
        elif report.format == recognition.ACCELEROMETER:
            epochs_ns = self._take_readings(contents, report)
        elif report.format == recognition.ON_BOARD:
            epochs_ns = self._take_events(contents, report)
        elif isinstance(contents, tuple):
            report.records, found = contents
            report.unused = dict(Counter(found.unused).most_common())
            self.intake.spacecraft.setdefault(report.format or "", set()).update(found.spacecraft)
            epochs_ns = self._take_tracking(found, report)
        else:
            used = report.format == recognition.AEM or path.resolve() in self.mission.media_files
            report.status = READ if used else IGNORED
            if report.format == recognition.MEDIA and not used:
                report.unused = {"media calibration file that tracking.media does not name": 1}
            return
        self.seen.add(report.sha256)
        # What a setting kept out may be wanted once that is changed, so such a file is read again.
        if epochs_ns and (report.new or not any("another spacecraft" in reason for reason in report.unused)):
            self.intake.deliveries.append(
                {
                    "sha256": report.sha256,
                    "name": report.name,
                    "format": report.format,
                    "records": report.records,
                    "unused_json": report.unused,
                    "taken_from_ns": min(
                        self.taken[0], self.oldest_ns if min(epochs_ns) < self.oldest_ns else -FOR_EVER_NS
                    ),
                    "taken_until_ns": max(self.taken[1], min(max(epochs_ns), self.cutoff_ns)),
                    "complete": max(epochs_ns) <= self.cutoff_ns,
                }
            )

    def _parse(self, path: Path, report: FileReport) -> Parsed:
        """A file that has nothing more to give is not parsed."""
        report.sha256, content = self.digests.read(path)
        if report.sha256 in self.seen or report.sha256 in self.all_taken:
            return report.sha256, None, False, None
        report.format, text = recognition.recognise(content)
        unfinished = report.format in _TABLES and not text.endswith("\n")
        return report.sha256, report.format, unfinished, self._contents(report.format, content, text, path)

    def _contents(self, kind: str | None, content: bytes, text: str, path: Path) -> Any:
        settings, network = self.mission.settings.tracking, self.mission.network
        match kind:
            case recognition.ODF:
                odf = parse_odf(content, path)
                return len(odf.data["epoch_ns"]), tracking_from_odf(odf, settings, network)
            case recognition.TDM:
                tdm = parse_tdm(text, path)
                return tdm.counts().total(), tracking_from_tdm(tdm, settings, network)
            case recognition.IFMS:
                table = parse_ifms(text, path)
                return len(table.sent_ns), tracking_from_ifms(table, path, settings, network)
            case recognition.ON_BOARD:
                return parse_on_board(text, path)
            case recognition.ACCELEROMETER:
                samples = parse_accelerometer(text, path)
                lacking = np.isnan(samples.quaternions).any()
                return readings.reduced(with_attitude(samples, self._attitudes) if lacking else samples)
        parse = {recognition.OPM: parse_opm, recognition.PULSES: parse_pulses, recognition.AEM: parse_aem}.get(
            kind or ""
        )
        return parse(text, path) if parse else None

    @cached_property
    def _attitudes(self) -> list[Attitudes]:
        """Of every AEM in the inbox. One that cannot be read is reported in its own turn."""
        found = []
        for path, stamp in self.mission.folder.inbox_files().items():
            if self.digests.remembered(path, stamp) not in self.all_taken:
                with suppress(InputError):
                    kind, text = recognition.recognise(read_content(path))
                    found += parse_aem(text, path) if kind == recognition.AEM else []
        return found

    def _wanted(self, epochs_ns: Ints, report: FileReport | None = None) -> Flags:
        """Which records of the present file lie in this cycle's span, and in none that took from it before."""
        if report and self.taken[0] == FOR_EVER_NS:
            report.too_old += int(np.sum(epochs_ns < self.oldest_ns))
        untaken = (epochs_ns < self.taken[0]) | (epochs_ns > self.taken[1])
        return untaken & (epochs_ns >= self.oldest_ns) & (epochs_ns <= self.cutoff_ns)

    def _take_tracking(self, found: Tracking, report: FileReport) -> list[int]:
        """Like the other takers, this returns epochs that span the file's records."""
        offered = [track.where(self._wanted(track.ends_ns, report)) for track in found.tracks]
        if offered := [track for track in offered if len(track)]:
            first_ns = min(int(track.tags_ns[0]) for track in offered) - DAY_NS // 24
            last_ns = max(int(track.tags_ns[-1]) for track in offered) + DAY_NS // 24
            near = [one for one in self.intake.tracks if one.tags_ns[-1] >= first_ns and one.tags_ns[0] <= last_ns]
            held = tracks.merged([*data.tracks_since(self.store, first_ns), *near])
            for track in offered:
                repeats, replaces = tracks.compare(track, held)
                report.new += int(np.sum(~repeats))
                report.repeated += int(np.sum(repeats))
                report.replacing += int(np.sum(replaces))
                if not repeats.all():
                    self.intake.tracks.append(track.where(~repeats))
                    self.intake.track_files.append(report.name)
        begins_ns = np.array([max(ramp.start_ns, min(self.oldest_ns, ramp.end_ns)) for ramp in found.ramps], np.int64)
        if ramps := list(compress(found.ramps, self._wanted(begins_ns))):
            known = {*data.ramps_since(self.store, min(ramp.start_ns for ramp in ramps)), *self.intake.ramps}
            self.intake.ramps += [ramp for ramp in ramps if ramp not in known]
        return [*(int(end) for track in found.tracks for end in track.ends_ns[[0, -1]]), *begins_ns.tolist()]

    def _take_pulses(self, pulses: list[Pulse], report: FileReport) -> list[int]:
        report.records, epochs_ns = len(pulses), [pulse.epoch_ns for pulse in pulses]
        if offered := list(compress(pulses, self._wanted(np.array(epochs_ns, np.int64), report))):
            stored = data.pulses_since(self.store, offered[0].epoch_ns - _SAME_PULSE_NS)
            held = {_pulse_key(pulse): pulse.dv_m_s for pulse in (*stored, *self.intake.pulses)}
            for pulse in offered:
                dv = held.get(_pulse_key(pulse))
                if dv is not None and np.allclose(dv, pulse.dv_m_s, rtol=0, atol=1e-6):
                    report.repeated += 1
                else:
                    report.new, report.replacing = report.new + 1, report.replacing + (dv is not None)
                    self.intake.pulses.append(pulse)
        return epochs_ns

    def _take_events(self, events: list[Event], report: FileReport) -> list[int]:
        report.records, epochs_ns = len(events), [event.epoch_ns for event in events]
        if offered := list(compress(events, self._wanted(np.array(epochs_ns, np.int64), report))):
            held = [*data.events_since(self.store, offered[0].epoch_ns), *self.intake.events]
            latest = {(event.epoch_ns, event.event): event for event in held}
            new = [event for event in offered if latest.get((event.epoch_ns, event.event)) != event]
            report.new, report.repeated = len(new), len(offered) - len(new)
            report.replacing = sum((event.epoch_ns, event.event) in latest for event in new)
            self.intake.events += new
        return epochs_ns

    def _take_readings(self, reduced: Readings, report: FileReport) -> list[int]:
        """These are counted as the seconds that they are reduced to."""
        report.records, offered = len(reduced), reduced.where(self._wanted(reduced.means["epoch_ns"], report))
        if len(offered):
            first_ns = int(offered.means["epoch_ns"][0]) - SECOND_NS
            near = [one for one in self.intake.readings if one.means["epoch_ns"][-1] >= first_ns]
            repeats, replaces = readings.compare(
                offered, readings.joined([*data.readings_since(self.store, first_ns), *near])
            )
            report.new, report.repeated, report.replacing = (
                int(np.sum(~repeats)),
                int(repeats.sum()),
                int(replaces.sum()),
            )
            if report.new:
                self.intake.readings.append(offered.where(~repeats))
        return reduced.means["epoch_ns"][[0, -1]].tolist() if len(reduced) else []

    def _take_plan(self, message: Opm, report: FileReport) -> None:
        """Plans are read afresh by every cycle, so taking one out of the inbox cancels it."""
        message.require_mars()
        report.records, report.unused = 1 + len(message.burns()), {"state": 1}
        self.intake.plans.append(message)


def read_inbox(
    mission: Mission, store: Store, digests: Digests, oldest_ns: int, cutoff_ns: int, parsed: Memory | None = None
) -> Intake:
    """Read every file in order of name. One that cannot be read is reported, and does not stop the rest."""
    reader = _Reader(mission, store, digests, oldest_ns, cutoff_ns, {} if parsed is None else parsed)
    for path, stamp in mission.folder.inbox_files().items():
        if digests.remembered(path, stamp) not in reader.all_taken:
            reader.take(path)
    return reader.intake
