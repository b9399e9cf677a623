"""Runs the simulated world forward: deliveries go into the inbox, and the truth into `truth/`, which no cycle reads."""

import gzip
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from navops.aerobraking.drag_pass import PastPass
from navops.aerobraking.prediction.dt_pte import Offset
from navops.aerobraking.prediction.inputs import Upload
from navops.core import progress
from navops.core.arguments import Overrides
from navops.core.errors import InputError
from navops.core.paths import Place, written_whole
from navops.core.time import DAY_NS, SECOND_NS, Timeline, utc_text
from navops.formats import ephemeris
from navops.formats.accelerometer import format_accelerometer
from navops.formats.ccsds.tdm import format_doppler_tdm
from navops.formats.pulses import Pulse, format_pulses
from navops.formats.table import write_rows
from navops.missions.folder import Folder
from navops.missions.mission import Mission, reference_atmosphere
from navops.missions.settings import AtmosphereSettings, read_settings
from navops.orbit.trajectory import Trajectory
from navops.results.studies import Simulated
from navops.simulation import sensors
from navops.simulation.flight import Flown, fly_revolution
from navops.simulation.settings import World
from navops.simulation.spacecraft import Autonomy, Command, Firing
from navops.simulation.weather import PIVOT_HEIGHT_M, Weather, stream
from navops.store import layouts, predictions
from navops.store.database import to_json
from navops.store.layout import Layout
from navops.store.log import for_users
from navops.tracking.from_tdm import SIMULATOR
from navops.tracking.stations import folded

LONGEST_DAYS = 2000

_FIRST_STATE = 6
_NEW_FILE_AFTER_NS = 4 * 3600 * SECOND_NS
_ORBIT_STEP_S = 300


@dataclass
class Truth:
    """The whole state of the simulation, at an apocentre. The world is fixed when it begins."""

    world: World
    first_reference: AtmosphereSettings
    origin_ns: int
    epoch_ns: int
    state: list[float]
    passes: list[PastPass] = field(default_factory=list)
    offsets: list[Offset] = field(default_factory=list)
    firings: list[Firing] = field(default_factory=list)


_FIRING = Layout(Firing, "kind epoch_ns dv_icrf_m_s command")
_TRUTH = Layout(
    Truth,
    "world first_reference origin_ns epoch_ns state passes offsets firings",
    {"passes": layouts.PAST_PASS, "offsets": layouts.OFFSET, "firings": _FIRING},
)


@dataclass(frozen=True)
class Stretch:
    """What one advance flew. The trajectory is good until the truth's epoch."""

    trajectory: Trajectory
    passes: list[PastPass]
    pulses: list[Pulse]
    files: list[str]


def _stamp(epoch_ns: int) -> str:
    return utc_text(epoch_ns)[:16].replace("-", "").replace(":", "")


class Simulator:
    def __init__(self, folder: Folder, overrides: Overrides = ()) -> None:
        self.folder, self.overrides, self._file = folder, overrides, folder.path / "truth" / "state.json"
        self.truth = self._resumed() if self._file.exists() else self._begun()

    def _mission(self) -> Mission:
        return Mission.open(self.folder, read_settings(self.folder.settings_file, self.overrides))

    def _resumed(self) -> Truth:
        try:
            truth = _TRUTH.load(json.loads(self._file.read_bytes()))
        except (ValueError, TypeError):
            raise InputError("this is not a simulation's state", "Start in a new folder.", file=self._file) from None
        asked = read_settings(self.folder.settings_file, self.overrides).simulation
        if changed := [key for key in asked.model_fields_set if getattr(asked, key) != getattr(truth.world, key)]:
            raise InputError(
                f"simulation.{changed[0]} differs from the world that this folder began with", "Start in a new folder."
            )
        return truth

    def _begun(self) -> Truth:
        """The true first state is drawn from the covariance of the given one."""
        mission = self._mission()
        with self.folder.store() as store:
            solved = store.row("SELECT cycle FROM arcs LIMIT 1")
        if solved or any(self.folder.inbox.glob("[!.]*")):
            raise InputError(
                "simulated files would mix with the data in this folder", "Simulate in a new one, from `navops init`."
            )
        first, world = mission.initial_state(), mission.settings.simulation
        covariance = first.covariance()
        error = (
            np.zeros(6)
            if covariance is None
            else np.linalg.cholesky(covariance) @ stream(world, _FIRST_STATE).normal(size=6)
        )
        truth = Truth(
            world, mission.settings.atmosphere, first.epoch_ns, first.epoch_ns, (first.state + error).tolist()
        )
        self._save(truth)
        return truth

    def _save(self, truth: Truth) -> None:
        self._file.parent.mkdir(exist_ok=True)
        offsets = {offset.number: offset.dt_pte_s for offset in truth.offsets}
        hidden = ("pericentre_ns", "centroid_ns", "determined", "sensed_dv_m_s", "scale_height_sigma_km", "peak_ratio")
        rows = [
            {
                "pericentre_utc": utc_text(one.pericentre_ns),
                **{k: v for k, v in layouts.PAST_PASS.dump(one).items() if k not in hidden},
                "dt_pte_s": offsets.get(one.number),
            }
            for one in truth.passes
        ]
        with written_whole(self._file.with_name("passes.csv")) as scratch:
            write_rows(scratch, rows)
        with written_whole(self._file) as scratch:
            scratch.write_text(to_json(_TRUTH.dump(truth)), encoding="utf-8")

    def _uplinked(self) -> tuple[list[Command], list[Upload]]:
        with self.folder.store() as store:
            rows = predictions.manoeuvres(store, [predictions.APPROVED])
            uploads = predictions.uploads_for(store, self.truth.epoch_ns - 10 * DAY_NS, 2**31)
        done = {firing.command for firing in self.truth.firings}
        commands = [
            Command(row["id"], row["kind"], row["epoch_ns"], row["dv_icrf_m_s"])
            for row in rows
            if row["id"] not in done
        ]
        return commands, [*map(layouts.UPLOAD.load, uploads)]

    def advance(self, until_ns: int, extra: Sequence[Command] = (), kicks: Sequence[Pulse] = ()) -> Stretch | None:
        """Fly whole revolutions until past an epoch, obeying the manoeuvres and timelines in the log.

        `extra` commands are obeyed too, and `kicks` are given at their epochs with no word in the telemetry.
        """
        truth = self.truth
        if truth.epoch_ns >= until_ns:
            return None
        mission, timeline, world = self._mission(), Timeline.near(truth.origin_ns), truth.world
        reference = reference_atmosphere(truth.first_reference, self.folder)
        forces, settings = replace(mission.forces, atmosphere=reference), mission.settings
        density = float(reference.densities_at(np.array([PIVOT_HEIGHT_M]), np.zeros(1), np.zeros(1))[0])
        scale_height_m = (
            1e3 * world.scale_height_km if world.scale_height_km else reference.scale_height_m(PIVOT_HEIGHT_M)
        )
        weather = Weather(world, world.density_level * density, scale_height_m)
        autonomy, (commands, uploads) = (
            Autonomy(forces.gravity.gm_m3_s2, settings.limits, settings.corridor, world),
            self._uplinked(),
        )
        flights: list[Flown] = []
        unreported = np.reshape([[timeline.seconds(kick.epoch_ns), *kick.dv_m_s] for kick in kicks], (-1, 4))
        while truth.epoch_ns < until_ns:
            progress.working(f"Simulating pass {len(truth.passes) + 1}, after {utc_text(truth.epoch_ns, 0)}")
            state, last = np.array(truth.state), truth.passes[-1] if truth.passes else None
            if offset := autonomy.dt_pte(truth.passes, uploads):
                truth.offsets.append(offset)
            firings = autonomy.at_apocentre(
                truth.epoch_ns, state, forces.period_s(state), last, offset, [*commands, *extra]
            )
            commands = [command for command in commands if all(command.id != firing.command for firing in firings)]
            burns, start = [np.array(firing.dv_icrf_m_s) for firing in firings], float(timeline.seconds(truth.epoch_ns))
            flights.append(
                flown := fly_revolution(
                    forces, weather, timeline, start, state, len(truth.passes) + 1, burns, unreported
                )
            )
            truth.epoch_ns = int(timeline.epochs_ns(flown.end))
            truth.state = flown.trajectory.state(float(timeline.seconds(truth.epoch_ns))).tolist()
            truth.passes.append(flown.summary)
            truth.firings += firings
        stretch = self._deliver(mission, flights)
        self._save(truth)
        return stretch

    def _deliver(self, mission: Mission, flights: list[Flown]) -> Stretch:
        settings, world, files = mission.settings, self.truth.world, []
        self.folder.inbox.mkdir(exist_ok=True)

        def write(name: str, text: str) -> None:
            with written_whole(self.folder.inbox / name) as scratch:
                scratch.write_bytes(gzip.compress(text.encode(), 1, mtime=0) if name.endswith(".gz") else text.encode())
            files.append(name)

        trajectory, end = Trajectory.joined([flown.trajectory for flown in flights]), flights[-1].end
        pulses, timeline = [pulse for flown in flights for pulse in flown.pulses], trajectory.timeline
        write(f"{_stamp(pulses[0].epoch_ns)}-pulses.csv", format_pulses(pulses))
        for flown in flights if world.sample_rate_hz else ():
            samples = sensors.sense(flown, world, settings.spacecraft.imu_offset_m)
            write(f"{_stamp(samples.epochs_ns[0])}-accelerometer.csv.gz", format_accelerometer(samples))
        pericentres = np.array([flown.pericentre for flown in flights])
        for station, (tags, rates) in sensors.track(
            trajectory, end, pericentres, world, mission.network, settings.tracking
        ).items():
            for rows in (
                np.split(np.arange(len(tags)), np.flatnonzero(np.diff(tags) > _NEW_FILE_AFTER_NS) + 1)
                if len(tags)
                else ()
            ):
                text = format_doppler_tdm(
                    station,
                    settings.spacecraft.name,
                    settings.tracking.count_time_s,
                    tags[rows],
                    rates[rows],
                    SIMULATOR,
                )
                write(f"{_stamp(tags[rows[0]])}-{folded(station).lower()}.tdm", text)
        epochs_ns = timeline.epochs_ns(np.arange(trajectory.start + 1, end, _ORBIT_STEP_S)) // 10**6 * 10**6
        span = ephemeris.SampledSpan(epochs_ns, trajectory.states(timeline.seconds(epochs_ns)))
        ephemeris.write_csv(self._file.with_name(f"orbit-{_stamp(epochs_ns[0])}.csv"), span)
        return Stretch(trajectory, [flown.summary for flown in flights], pulses, files)


def simulate(folder: Place, days: float, *, overrides: Overrides = ()) -> Simulated:
    """Fly the simulated spacecraft on for at least this many days, to an apocentre, and deliver its data."""
    if not 0 < days <= LONGEST_DAYS:
        raise InputError(f"cannot simulate {days:g} days", f"Give more than 0 and at most {LONGEST_DAYS}.")
    place = Folder.at(folder)
    with place.locked("simulation"):
        simulator = Simulator(place, overrides)
        truth = simulator.truth
        start_ns, before, files = truth.epoch_ns, (len(truth.passes), len(truth.firings)), 0
        end_ns = start_ns + max(round(days * DAY_NS), 1)
        while stretch := simulator.advance(min(truth.epoch_ns + 3 * DAY_NS, end_ns)):
            files += len(stretch.files)
    burns = [{"epoch_utc": utc_text(firing.epoch_ns), **_FIRING.dump(firing)} for firing in truth.firings[before[1] :]]
    return {
        "start_utc": utc_text(start_ns),
        "end_utc": utc_text(truth.epoch_ns),
        "passes": len(truth.passes) - before[0],
        "files": files,
        "burns": for_users(burns),
    }
