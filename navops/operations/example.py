"""Fills an inbox with simulated deliveries."""

import numpy as np

from navops.core import progress
from navops.core.time import SECOND_NS, utc_text
from navops.formats.pulses import format_pulses
from navops.formats.tdm import format_doppler_tdm
from navops.operations.folder import Folder
from navops.operations.mission import Mission
from navops.operations.settings import read_settings
from navops.simulation.flight import TrueFlight, World, fly_truth, track
from navops.tracking.from_tdm import SIMULATOR

STATIONS = ("NEW-NORCIA", "CEBREROS", "MALARGUE")
_WORLD = World(burns=((5, 0.15),))
_NEW_FILE_AFTER_NS = 4 * 3600 * SECOND_NS


def fill_inbox(folder: Folder, orbits: int = 8, world: World = _WORLD, seed: int = 1) -> TrueFlight:
    """Fly a truth drawn from the first state's covariance, and write its TDM and pulse files."""
    progress.working("Simulating a flight")
    mission, random = Mission.open(folder, read_settings(folder.settings_file)), np.random.default_rng(seed)
    first, settings = mission.initial_state(), mission.settings
    covariance = first.covariance()
    error = np.zeros(6) if covariance is None else np.linalg.cholesky(covariance) @ random.normal(size=6)
    flight = fly_truth(mission.forces, first.epoch_ns, first.state + error, orbits, world, random)
    (folder.inbox / "pulses.csv").write_text(format_pulses(flight.pulses), encoding="ascii")
    for station, (tags, rates) in track(flight, STATIONS, mission.network, settings.tracking, random).items():
        for rows in np.split(np.arange(len(tags)), np.flatnonzero(np.diff(tags) > _NEW_FILE_AFTER_NS) + 1):
            if len(rows):
                stamp = utc_text(tags[rows[0]])[:16].replace("-", "").replace(":", "")
                count_s = settings.tracking.count_time_s
                text = format_doppler_tdm(
                    station, settings.spacecraft.name, count_s, tags[rows], rates[rows], SIMULATOR
                )
                (folder.inbox / f"{stamp}-{station.lower()}.tdm").write_text(text, encoding="ascii")
    return flight
