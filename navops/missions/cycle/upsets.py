"""Gathers what has lately gone wrong, from the passes, the density, the burns and the spacecraft's own word."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from navops.aerobraking.anomaly import DENSITY_JUMP, SAME_TIME_NS, Anomaly, Hypothesis
from navops.aerobraking.corridor import hold
from navops.aerobraking.corridor.violations import Alert
from navops.aerobraking.density.jumps import Jump
from navops.aerobraking.density.model import DensityModel
from navops.aerobraking.drag_pass import PastPass
from navops.aerobraking.prediction.inputs import Report, Upset
from navops.core.alert_kinds import ON_BOARD
from navops.core.time import DAY_NS, SECOND_NS, utc_text
from navops.formats.telemetry.on_board import PTE, SAFE_MODE, Event
from navops.formats.telemetry.pulses import MANOEUVRE
from navops.missions.cycle.arc_choice import ChosenArc
from navops.missions.cycle.arc_data import ONE_WAY_NS
from navops.missions.cycle.drag_passes import DragPasses
from navops.missions.cycle.ingest import Ingested
from navops.missions.cycle.telemetry import UPSETS, Telemetry
from navops.missions.manoeuvres.matching import Matches
from navops.store import data as stored
from navops.store import layouts, predictions
from navops.store.database import Store


@dataclass(frozen=True)
class Upsets:
    """`lasting` are those that still hold a lowering back. `reports` are the spacecraft's own on the recent passes."""

    lasting: tuple[Upset, ...]
    jumps: list[Anomaly]
    reports: tuple[Report, ...]
    alerts: list[Alert]


def _reports(events: Sequence[Event], passes: Sequence[PastPass]) -> Iterator[Report]:
    """Of two for one pass, the later delivered holds."""
    for one in passes:
        near = [
            e for e in events if e.event == PTE and abs(e.epoch_ns - one.pericentre_ns) < one.period_s / 2 * SECOND_NS
        ]
        yield from (Report(one.number, event.epoch_ns, event.dt_pte_s) for event in near[-1:])


def _unseen(events: Sequence[Event], chosen: ChosenArc) -> list[Alert]:
    """The alert, if the spacecraft reports what may have moved it, and neither a pulse nor the Doppler shows how."""
    heard_ns = int(chosen.arc.observed.points.tags_ns.max()) - 2 * ONE_WAY_NS
    burns_ns = [pulse.epoch_ns for pulse in chosen.arc.pulses if pulse.kind == MANOEUVRE]
    for event in events:
        told = event.event != SAFE_MODE and any(abs(event.epoch_ns - other) < SAME_TIME_NS for other in burns_ns)
        if event.event in UPSETS and event.epoch_ns > heard_ns and not told:
            what = f"{UPSETS[event.event]} at {utc_text(event.epoch_ns, 0)}"
            return [Alert(ON_BOARD, f"No tracking follows {what}, so the prediction may be of an orbit that is gone.")]
    return []


def _earlier_burns(before_ns: int, log: Store) -> list[Upset]:
    """The spacecraft's own burns that earlier arcs found."""
    latest = predictions.latest_prediction(log, situation=["upsets"])
    known = map(layouts.UPSET.load, latest["situation"].get("upsets", ()) if latest else ())
    return [
        one
        for one in known
        if one.cause in (hold.FLUX_REDUCTION, hold.POP_UP, hold.UNPLANNED_RAISE) and one.epoch_ns < before_ns
    ]


def recent_upsets(
    data: Ingested,
    telemetry: Telemetry,
    chosen: ChosenArc,
    passes: DragPasses,
    burns: Matches,
    density: DensityModel,
    log: Store,
) -> Upsets:
    settings, start_ns = data.mission.settings, chosen.arc.a_priori.epoch_ns
    since_ns = min(start_ns, chosen.end_ns - round(settings.corridor.hold_days * DAY_NS))
    events = [*stored.events_since(log, since_ns - DAY_NS), *data.intake.events]

    def stands(jump: Jump) -> bool:
        own = Hypothesis(DENSITY_JUMP, jump.epoch_ns, jump.epoch_ns)
        return jump.found_ns >= since_ns and not any(map(own.resembles, chosen.known.overruled))

    # Outside aerobraking, nothing is steered by the density.
    limits = settings.limits.by_load()
    jumps = [*filter(stands, density.jumps)] if limits else []
    found = [Upset(hold.JUMP, jump.found_ns) for jump in jumps]
    if density.suspected and stands(density.suspected):
        found.append(Upset(hold.SUSPECTED_JUMP, density.suspected.found_ns))
    found += [
        Upset(hold.BROKEN_LIMIT, one.pericentre_ns)
        for one in passes.history
        if one.determined and any(getattr(one, load) > limit for load, limit in limits.items())
    ]
    found += [Upset(UPSETS[event.event], event.epoch_ns) for event in events if event.event in UPSETS]
    found += [*telemetry.upsets, *burns.autonomous, *_earlier_burns(start_ns, log)]
    return Upsets(
        hold.lasting(found, chosen.end_ns, settings.corridor),
        [jump.as_anomaly() for jump in jumps],
        tuple(_reports(events, [one for one in passes.history if one.pericentre_ns > since_ns])),
        _unseen(events, chosen),
    )
