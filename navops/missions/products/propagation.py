"""Flies a mission's first state, with no fit."""

from navops.aerobraking.drag_pass import describe_passes
from navops.core import progress
from navops.core.arguments import Overrides
from navops.core.errors import InputError
from navops.core.paths import Place
from navops.core.time import Timeline, utc_text
from navops.missions.folder import Folder
from navops.missions.mission import Mission
from navops.missions.products.export_orbit import write_ephemeris
from navops.missions.propellant import first_forces
from navops.missions.settings import read_settings
from navops.orbit import propagator
from navops.orbit.events import revolutions
from navops.orbit.numerics._step import DENSITY_COLUMN
from navops.orbit.planned_burns import with_plans
from navops.results.analyses import Propagation
from navops.store import layouts
from navops.store.arcs import StoredArc
from navops.store.log import for_users

LONGEST_HOURS = 24 * 1000


def propagate(
    folder: Place,
    hours: float,
    *,
    partials: bool = False,
    overrides: Overrides = (),
    burns: bool = False,
    out: Place | None = None,
    step_s: float = 60.0,
) -> Propagation:
    """The first state flown `hours` of TDB at scale factor 1, and its passes on the way.

    Only with `burns` are those of its OPM flown. The partials then hold each burn's direction fixed.
    With `out`, the flight is written there as by `export_orbit`.
    """
    if not 1e-6 <= hours <= LONGEST_HOURS:
        raise InputError(f"cannot fly {hours:g} hours", f"Give more than 0 and at most {LONGEST_HOURS}.")
    place = Folder.at(folder)
    mission = Mission.open(place, read_settings(place.settings_file, overrides))
    first = mission.first_state
    timeline = Timeline.near(first.epoch_ns)
    start = float(timeline.seconds(first.epoch_ns))
    end = start + 3600 * hours
    progress.working(f"Flying {hours:g} h")
    span_ns = first.epoch_ns, timeline.epochs_ns(end)
    due = [plan for plan in first.plan.burns if span_ns[0] <= plan.pieces_ns[-1] and plan.pieces_ns[0] < span_ns[1]]
    forces = first_forces(mission)
    dynamics = forces.with_mass(forces.mass.after_burns(due if burns else [])).over(timeline, start, end)
    controls = with_plans(dynamics, start, first.state, end, due if burns else [], propagator.Controls())[0]
    unflown = [
        f"The burn at {utc_text(plan.epoch_ns, 0)} UTC in {first.plan.file} is not flown: give --burns." for plan in due
    ]
    trajectory = propagator.propagate(dynamics, start, first.state, end, controls, partials=partials)
    flown = revolutions(trajectory, mission.forces.period_s)
    passes = describe_passes(dynamics, trajectory, [one for one in flown if one.pericentre is not None])
    rows = [{"pericentre_utc": utc_text(one.pericentre_ns), **layouts.PASS.dump(one)} for one in passes]
    result: Propagation = {
        "epoch_utc": timeline.utc(end, 6),
        "state_km": (trajectory.state(end) / 1e3).tolist(),
        "gravity_degree": mission.field.degree,
        "passes": for_users(rows, "period_s", "period_drop_s", "scale_factor"),
        "apocentres_utc": [timeline.utc(revolution.start, 3) for revolution in flown[1:]],
        "warnings": mission.first_state_warnings() + ([] if burns else unflown),
    }
    if out is not None:
        flight = StoredArc(0, first.epoch_ns, int(span_ns[1]), trajectory)
        result["file"] = write_ephemeris(place.export_path(out), mission.settings, [flight], step_s)["file"]
    if partials:
        matrix = trajectory.partials(end)[0]
        result["stm"] = matrix[:, :6].tolist()
        result["scale_factor_partials_km"] = (matrix[:, DENSITY_COLUMN] / 1e3).tolist()
    return result
