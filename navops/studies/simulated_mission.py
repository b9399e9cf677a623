"""Runs the simulated world forward: deliveries go into the inbox, and the truth into `truth/`, which no cycle reads."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from navops.aerobraking.drag_pass import PastPass
from navops.aerobraking.prediction.dt_pte import Offset
from navops.aerobraking.prediction.inputs import Upload
from navops.core import progress
from navops.core.arguments import Overrides
from navops.core.errors import InputError
from navops.core.paths import Place, written_whole
from navops.core.time import DAY_NS, Timeline, utc_text
from navops.formats import ephemeris
from navops.formats.models.density_history import parse_density_history
from navops.formats.table import write_rows
from navops.formats.telemetry.on_board import SAFE_MODE, Event
from navops.formats.telemetry.pulses import Pulse
from navops.formats.text import read_text
from navops.missions.folder import Folder
from navops.missions.mission import Mission, reference_atmosphere
from navops.missions.settings import AtmosphereSettings, read_settings
from navops.orbit.forces import ForceModel
from navops.orbit.trajectory import Trajectory
from navops.results.studies import Simulated
from navops.simulation.faults import Faults
from navops.simulation.flight import fly_revolution
from navops.simulation.settings import World
from navops.simulation.spacecraft import Autonomy, Command, Firing
from navops.simulation.weather import Weather, stream
from navops.store import layouts, predictions
from navops.store.json_text import from_json, to_json
from navops.store.layout import Layout
from navops.store.log import for_users
from navops.studies.deliveries import Deliveries, stamp

LONGEST_DAYS = 2000

_FIRST_STATE = 6
_PIVOT_M = 5e3  # The true air meets the reference this far over the planet's braking height.
_ORBIT_STEP_S = 300


@dataclass
class Truth:
    """The whole state of the simulation, at an apocentre. The world is fixed when it begins.

    `lost_uplinks` are cycles, and `unflown` manoeuvres.
    """

    world: World
    first_reference: AtmosphereSettings
    origin_ns: int
    epoch_ns: int
    state: list[float]
    passes: list[PastPass] = field(default_factory=list)
    offsets: list[Offset] = field(default_factory=list)
    firings: list[Firing] = field(default_factory=list)
    lost_uplinks: list[int] = field(default_factory=list)
    unflown: list[int] = field(default_factory=list)
    last_apocentre_ns: int = 0
    mass_kg: float | None = None
    spent_kg: float = 0.0


_FIRING = Layout(Firing, "kind epoch_ns dv_icrf_m_s command")
_TRUTH = Layout(
    Truth,
    "world first_reference origin_ns epoch_ns state passes offsets firings lost_uplinks unflown last_apocentre_ns "
    "mass_kg spent_kg",
    {"passes": layouts.PAST_PASS, "offsets": layouts.OFFSET, "firings": _FIRING},
)


@dataclass(frozen=True)
class Stretch:
    """What one advance flew. The trajectory is good until the truth's epoch."""

    trajectory: Trajectory
    passes: list[PastPass]
    pulses: list[Pulse]
    files: list[str]


class Simulator:
    """The end of a `with` block writes the table of the true passes."""

    def __init__(self, folder: Folder, overrides: Overrides = ()) -> None:
        self.folder, self.overrides, self._file = folder, overrides, folder.path / "truth" / "state.json"
        self.truth = self._resumed() if self._file.exists() else self._begun()

    def __enter__(self) -> "Simulator":
        return self

    def __exit__(self, *_: object) -> None:
        self._write_passes()

    def _mission(self) -> Mission:
        return Mission.open(self.folder, read_settings(self.folder.settings_file, self.overrides))

    def _resumed(self) -> Truth:
        try:
            truth = _TRUTH.load(from_json(self._file.read_bytes()))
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
        first, world = mission.first_state, mission.settings.simulation
        covariance = first.covariance
        if first.plan.burns:
            progress.notice(f"The simulated spacecraft does not fly the burns that {first.plan.file} plans.")
        error = (
            np.zeros(6)
            if covariance is None
            else np.linalg.cholesky(covariance) @ stream(world, _FIRST_STATE).normal(size=6)
        )
        truth = Truth(
            world, mission.settings.atmosphere, first.epoch_ns, first.epoch_ns, (first.state + error).tolist()
        )
        truth.mass_kg = mission.forces.mass.known_kg if mission.forces.mass.thruster else None
        self._save(truth)
        return truth

    def _save(self, truth: Truth) -> None:
        self._file.parent.mkdir(exist_ok=True)
        with written_whole(self._file) as scratch:
            scratch.write_text(to_json(_TRUTH.dump(truth)), encoding="utf-8")

    def _write_passes(self) -> None:
        """As last saved."""
        truth = _TRUTH.load(from_json(self._file.read_bytes()))
        offsets = {offset.number: offset.dt_pte_s for offset in truth.offsets}
        hidden: tuple[str, ...] = ("pericentre_ns", "centroid_ns", "determined", "sensed_dv_m_s", "peak_ratio")
        hidden += ("scale_height_sigma_km", "scale_factor_sigma")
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

    def _uplinked(self, faults: Faults) -> tuple[list[Command], list[Upload]]:
        """A missed uplink loses the first timeline that would begin after it, with that cycle's burns."""
        truth = self.truth
        with self.folder.store() as store:
            rows = predictions.manoeuvres(store, [predictions.APPROVED])
            uploads = [*map(layouts.UPLOAD.load, predictions.uploads_for(store, truth.epoch_ns - 10 * DAY_NS, 2**31))]
        for upload in uploads:
            due = faults.count("missed-uplink", truth.origin_ns - 1, upload.from_ns) > len(truth.lost_uplinks)
            if (
                due
                and upload.pericentres_ns
                and upload.from_ns > truth.epoch_ns
                and upload.cycle not in truth.lost_uplinks
            ):
                truth.lost_uplinks.append(upload.cycle)
        done = {*(firing.command for firing in truth.firings), *truth.unflown}
        commands = [
            Command(row["id"], row["kind"], row["epoch_ns"], row["dv_icrf_m_s"])
            for row in rows
            if row["id"] not in done and row["cycle"] not in truth.lost_uplinks
        ]
        return commands, [upload for upload in uploads if upload.cycle not in truth.lost_uplinks]

    def _weather(self, forces: ForceModel, faults: Faults) -> Weather:
        world, history = self.truth.world, None
        reference, pivot_m = forces.atmosphere, forces.planet.braking_height_m + _PIVOT_M
        density = float(reference.densities_at(np.array([pivot_m]), np.zeros(1), np.zeros(1), self.truth.origin_ns)[0])
        scale_height_m = 1e3 * world.scale_height_km if world.scale_height_km else reference.scale_height_m(pivot_m)
        if world.history:
            history = parse_density_history(read_text(path := self.folder.resolve(world.history)), path)
        return Weather(world, pivot_m, world.density_level * density, scale_height_m, faults.storms(), history)

    def _firings(
        self,
        autonomy: Autonomy,
        period_s: float,
        commands: Sequence[Command],
        uploads: Sequence[Upload],
        faults: Faults,
    ) -> list[Firing]:
        """At the present apocentre. A burn that is not flown is the first commanded one after its fault."""
        truth = self.truth
        if offset := autonomy.dt_pte(truth.passes, uploads):
            truth.offsets.append(offset)
        last, done = truth.passes[-1] if truth.passes else None, {firing.command for firing in truth.firings} - {0}
        safe_mode = faults.count("safe-mode", truth.last_apocentre_ns, truth.epoch_ns) > 0
        waiting = [command for command in commands if command.id not in done]
        firings = autonomy.at_apocentre(
            truth.epoch_ns, np.array(truth.state), period_s, last, offset, waiting, safe_mode
        )
        failing = faults.count("burn-not-flown", truth.origin_ns - 1, truth.epoch_ns) > len(truth.unflown)
        truth.unflown += [firing.command for firing in firings if firing.command and failing][:1]
        return [firing for firing in firings if firing.command not in truth.unflown]

    def advance(self, until_ns: int, extra: Sequence[Command] = (), kicks: Sequence[Pulse] = ()) -> Stretch | None:
        """Fly whole revolutions until past an epoch, obeying the manoeuvres and timelines in the log.

        `extra` commands are obeyed too, and `kicks` are given at their epochs with no word in the telemetry.
        """
        if self.truth.epoch_ns >= until_ns:
            return None
        with ThreadPoolExecutor(1) as pool:
            deliveries = Deliveries(self._mission(), Faults(self.truth.world, self.truth.origin_ns), pool)
            return self._fly(deliveries, until_ns, extra, kicks)

    def _fly(self, deliveries: Deliveries, until_ns: int, extra: Sequence[Command], kicks: Sequence[Pulse]) -> Stretch:
        truth, mission, faults, flights = self.truth, deliveries.mission, deliveries.faults, deliveries.flights
        timeline = Timeline.near(truth.origin_ns)
        reference = reference_atmosphere(truth.first_reference, self.folder, mission.settings.planet)
        weather = self._weather(forces := replace(mission.forces, atmosphere=reference), faults)
        autonomy = Autonomy(forces.gravity.gm_m3_s2, mission.settings.limits, mission.settings.corridor, truth.world)
        (commands, uploads), events = self._uplinked(faults), list[Event]()
        rows = [[float(timeline.seconds(kick.epoch_ns)), *kick.dv_m_s] for kick in (*kicks, *faults.kicks())]
        while truth.epoch_ns < until_ns:
            progress.working(f"Simulating pass {len(truth.passes) + 1}, after {utc_text(truth.epoch_ns, 0)}")
            state, start = np.array(truth.state), float(timeline.seconds(truth.epoch_ns))
            firings = self._firings(autonomy, forces.period_s(state), [*commands, *extra], uploads, faults)
            burns, number = [np.array(firing.dv_icrf_m_s) for firing in firings], len(truth.passes) + 1
            if thruster := forces.mass.thruster:
                forces = forces.with_mass(forces.mass.restarted(0, truth.mass_kg or forces.mass.known_kg))
            flown = fly_revolution(forces, weather, timeline, start, state, number, burns, np.reshape(rows, (-1, 4)))
            truth.last_apocentre_ns, truth.epoch_ns = truth.epoch_ns, int(timeline.epochs_ns(flown.end))
            truth.state = flown.trajectory.state(float(timeline.seconds(truth.epoch_ns))).tolist()
            truth.passes.append(flown.summary)
            if thruster:
                fired = flown.firings[flown.firings[:, 0] < flown.end, 1:]
                spent_kg = thruster.spent_kg(forces.mass.known_kg, float(np.linalg.norm(fired, axis=1).sum()))
                truth.mass_kg, truth.spent_kg = forces.mass.known_kg - spent_kg, truth.spent_kg + spent_kg
            truth.firings += firings
            deliveries.add(flown)
            events += autonomy.events(firings, truth.passes, uploads)
            struck = (
                kick.epoch_ns for kick in faults.kicks() if truth.last_apocentre_ns < kick.epoch_ns <= truth.epoch_ns
            )
            events += [Event(epoch_ns, SAFE_MODE) for epoch_ns in struck]
        trajectory = Trajectory.joined([flown.trajectory for flown in flights])
        files = deliveries.write(trajectory, events)
        self._write_orbit(trajectory, flights[-1].end)
        self._save(truth)
        pulses = [pulse for flown in flights for pulse in flown.pulses]
        return Stretch(trajectory, [flown.summary for flown in flights], pulses, files)

    def _write_orbit(self, trajectory: Trajectory, end: float) -> None:
        timeline = trajectory.timeline
        epochs_ns = timeline.epochs_ns(np.arange(trajectory.start + 1, end, _ORBIT_STEP_S)) // 10**6 * 10**6
        span = ephemeris.SampledSpan(epochs_ns, trajectory.states(timeline.seconds(epochs_ns)))
        ephemeris.write_csv(self._file.with_name(f"orbit-{stamp(epochs_ns[0])}.csv"), span)


def simulate(folder: Place, days: float, *, overrides: Overrides = ()) -> Simulated:
    """Fly the simulated spacecraft on for at least this many days, to an apocentre, and deliver its data."""
    if not 0 < days <= LONGEST_DAYS:
        raise InputError(f"cannot simulate {days:g} days", f"Give more than 0 and at most {LONGEST_DAYS}.")
    place = Folder.at(folder)
    with place.locked("simulation"), Simulator(place, overrides) as simulator:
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
