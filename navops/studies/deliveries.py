"""Writes what the stations and the spacecraft deliver of a simulated flight, with the faults of its settings."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future

import numpy as np
from isal import igzip

from navops.core.paths import written_whole
from navops.core.time import SECOND_NS, utc_text
from navops.formats.ccsds.tdm import format_doppler_tdm
from navops.formats.telemetry.accelerometer import format_accelerometer
from navops.formats.telemetry.on_board import Event, format_on_board
from navops.formats.telemetry.pulses import format_pulses
from navops.missions.mission import Mission
from navops.orbit.trajectory import Trajectory
from navops.simulation import sensors
from navops.simulation.faults import Faults
from navops.simulation.flight import Flown
from navops.tracking.intake.from_tdm import SIMULATOR
from navops.tracking.stations import folded

_NEW_FILE_AFTER_NS = 4 * 3600 * SECOND_NS


def stamp(epoch_ns: int) -> str:
    return utc_text(epoch_ns)[:16].replace("-", "").replace(":", "")


def _tables(flights: Sequence[Flown], events: Sequence[Event], faults: Faults) -> Iterator[tuple[str, str]]:
    if pulses := [pulse for flown in flights for pulse in flown.pulses if not faults.silent(pulse.epoch_ns)]:
        yield f"{stamp(pulses[0].epoch_ns)}-pulses.csv", format_pulses(pulses)
    if events := sorted((one for one in events if not faults.silent(one.epoch_ns)), key=lambda one: one.epoch_ns):
        yield f"{stamp(events[0].epoch_ns)}-on-board.csv", format_on_board(events)


def _accelerometer(mission: Mission, faults: Faults, flown: Flown) -> tuple[str, bytes]:
    """This runs on a thread, and so must not call SPICE."""
    samples = sensors.sense(flown, faults.world, mission.settings.spacecraft.imu_offset_m)
    content = igzip.compress(format_accelerometer(samples).encode(), 1, mtime=0)
    return f"{stamp(samples.epochs_ns[0])}-accelerometer.csv.gz", content


def _tracking(
    mission: Mission, flights: Sequence[Flown], trajectory: Trajectory, faults: Faults
) -> Iterator[tuple[str, str]]:
    settings, pericentres = mission.settings, np.array([flown.pericentre for flown in flights])
    heard = sensors.track(
        trajectory, flights[-1].end, pericentres, faults.world, mission.network, settings.tracking, settings.planet
    )
    for place, (station, clean) in enumerate(heard.items()):
        tags, rates = faults.spoilt(place, *clean)
        for rows in filter(len, np.split(np.arange(len(tags)), np.flatnonzero(np.diff(tags) > _NEW_FILE_AFTER_NS) + 1)):
            link = station, settings.spacecraft.name, settings.tracking.count_time_s
            text = format_doppler_tdm(*link, tags[rows], rates[rows], SIMULATOR)
            yield f"{stamp(tags[rows[0]])}-{folded(station).lower()}.tdm", text


class Deliveries:
    """Of one stretch of flight. A pass is sensed on another thread, while the next is flown."""

    def __init__(self, mission: Mission, faults: Faults, pool: Executor) -> None:
        self.mission, self.faults, self._pool = mission, faults, pool
        self.flights, self._zipped = list[Flown](), list[Future[tuple[str, bytes]]]()

    def add(self, flown: Flown) -> None:
        self.flights.append(flown)
        if self.faults.world.sample_rate_hz and not self.faults.silent(flown.summary.pericentre_ns):
            self._zipped.append(self._pool.submit(_accelerometer, self.mission, self.faults, flown))

    def write(self, trajectory: Trajectory, events: Sequence[Event]) -> list[str]:
        """Returns the names of the files."""
        mission, flights, faults = self.mission, self.flights, self.faults
        texts = [*_tables(flights, events, faults), *_tracking(mission, flights, trajectory, faults)]
        files = {name: text.encode() for name, text in texts} | dict(one.result() for one in self._zipped)
        mission.folder.inbox.mkdir(exist_ok=True)
        for name, content in files.items():
            with written_whole(mission.folder.inbox / name) as scratch:
                scratch.write_bytes(content)
        return list(files)
