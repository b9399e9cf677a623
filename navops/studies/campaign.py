"""Flies a campaign in closed loop: the simulator delivers files, the real cycle reads them, and its advice is taken.

The operator is played by a few rules, and knows only what navops says. A missed uplink is recorded, an unsafe lowering
withdrawn while there is time, a remedy run, and every recommendation approved. A drift in scale height is adopted, and
the long-term plan is made again whenever the period has halved.
"""

import datetime
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from navops.aerobraking.corridor.burn_design import WALK_OUT
from navops.aerobraking.density.statistics import persistence
from navops.core import progress
from navops.core.alert_kinds import SCALE_HEIGHT
from navops.core.arguments import Overrides, assignments
from navops.core.errors import FitError, InputError, NavopsError
from navops.core.paths import Place
from navops.core.threads import cores
from navops.core.time import DAY_NS, parse_epoch, utc_text
from navops.missions.cycle.run import cycle, run_cycle
from navops.missions.density.comparison import density
from navops.missions.folder import Folder
from navops.missions.manoeuvres import approval
from navops.missions.manoeuvres.long_term_plan import draw_plan, plan
from navops.missions.manoeuvres.uplinks import miss_uplink
from navops.missions.mission import Mission
from navops.missions.procedures import Procedures
from navops.missions.settings import Settings, read_settings
from navops.missions.unattended import timetable
from navops.results.studies import Campaign
from navops.simulation.spacecraft import FLUX_REDUCTION, POP_UP
from navops.store import log, predictions
from navops.store.database import Store
from navops.studies.product_writer import ProductWriter
from navops.studies.simulated_mission import LONGEST_DAYS, Simulator, Truth

_MOST_FAILURES_IN_A_ROW = 5
_REPLAN_SHARE = 0.5


def _as_datetime(utc: str) -> datetime.datetime:
    return datetime.datetime.fromisoformat(utc[:16]).replace(tzinfo=datetime.UTC)


def _walked_out(store: Store) -> bool:
    """With every part of it flown."""
    statuses = {row["status"] for row in store.rows("SELECT status FROM manoeuvres WHERE kind = ?", [WALK_OUT])}
    return predictions.EXECUTED in statuses and not statuses & {predictions.APPROVED, predictions.RECOMMENDED}


def _run_remedy(folder: Folder, cutoff: str, procedure: str, overrides: Overrides) -> None:
    with suppress(FitError):
        cycle(folder.path, cutoff=cutoff, redo_from=cutoff, procedure=procedure, overrides=overrides)


def _response(folder: Folder, store: Store, cutoff: str, overrides: Overrides) -> Callable[[], object] | None:
    """The next step that the outlook calls for, if there is one."""
    outlook = (predictions.latest_prediction(store, "outlook_json") or {}).get("outlook", {})
    waiting = predictions.manoeuvres(store, [predictions.RECOMMENDED])
    run = [row["summary"] for row in store.rows("SELECT summary_json FROM cycles WHERE cutoff_utc = ?", [cutoff])]
    unsafe = [one["id"] for one in outlook.get("unsafe_manoeuvres", ()) if one["in_reach"] and one["id"]]
    tried = {one["outlook"]["procedure"] for one in run if one["outlook"]}
    remedies = [name for name in (outlook.get("remedy") or {}).get("procedures", ()) if name not in tried]
    remedies *= bool(run) and all(one["outlook"] for one in run)
    if missed := outlook.get("on_board", {}).get("missed_cycles"):
        return partial(miss_uplink, folder.path, missed[0])
    if unsafe:
        return partial(approval.reject, folder.path, unsafe[0])
    if waiting and not (remedies and Procedures(folder).by_name[remedies[0]].timeline == "replace"):
        return partial(approval.approve, folder.path, waiting[0]["id"])
    return partial(_run_remedy, folder, cutoff, remedies[0], overrides) if remedies else None


def _operate(
    folder: Folder, store: Store, settings: Settings, cutoff: str, overrides: Overrides, writer: ProductWriter
) -> None:
    """Act on the last solved cycle. All of it can be done again after an interruption."""
    while step := _response(folder, store, cutoff, overrides):
        writer.wait()
        step()
    latest = predictions.latest_prediction(store, "outlook_json")
    drifted = [alert["id"] for alert in predictions.alerts(store) if alert["kind"] == SCALE_HEIGHT]
    planned = predictions.latest_plan(store)
    if drifted and settings.atmosphere.model == "exponential":
        writer.wait()
        density(folder.path, adopt=True, overrides=overrides)
    outlook = latest["outlook"] if latest else None
    descending = outlook and outlook["limits"] and outlook["period_s"] > 1.1 * 3600 * settings.plan.final_period_h
    if (
        outlook
        and descending
        and (
            not planned
            or outlook["period_s"] < _REPLAN_SHARE * planned["steps"][0]["period_s"]
            or (drifted and settings.plan.end_utc)
        )
    ):
        writer.wait()
        plan(folder.path, overrides=overrides)


def _next_run(store: Store, settings: Settings, procedures: Procedures, after_utc: str) -> tuple[str, str]:
    """Its cut-off, and the name to run it under."""
    running = timetable.timetabled(procedures, [settings.mission.procedure], predictions.procedure_in_use(store))
    if not (runs := timetable.next_runs(procedures, running, _as_datetime(after_utc), 1)):
        raise InputError(f"the procedure {', '.join(running)} has no timetable", "Give it one.")
    return runs[0][0].strftime("%Y-%m-%dT%H:%M:%S"), running[runs[0][1]]


def campaign(folder: Place = ".", *, days: float | None = None, overrides: Overrides = ()) -> Campaign:
    """Fly the simulated mission in closed loop to its walk-out, or to `days` after its start, and sum it up.

    It goes on from wherever the folder stands, so an interrupted campaign is resumed by calling this again.
    """
    return fly_campaign(folder, days, assignments(overrides), alone=cores() == 1)


def fly_campaign(
    folder: Place, days: float | None, overrides: Overrides, *, leave_last: bool = False, alone: bool = True
) -> Campaign:
    """With `leave_last`, the last cycle's advice is left to the user. Unless `alone`, a second process helps."""
    if days is not None and not 0 < days <= LONGEST_DAYS:
        raise InputError(f"cannot fly {days:g} days", f"Give more than 0 and at most {LONGEST_DAYS}.")
    place = Folder.at(folder)
    with (
        place.locked("simulation"),
        place.store() as store,
        Simulator(place, overrides) as simulator,
        ProductWriter(place, store) as writer,
    ):
        if not alone:
            writer.start()
        procedures, failures = Procedures(place), 0
        end_ns = simulator.truth.origin_ns + round((days or LONGEST_DAYS) * DAY_NS)
        while True:
            settings = read_settings(place.settings_file, overrides)
            procedures.require(settings.mission.procedure)
            last = store.rows("SELECT max(cutoff_utc) AS utc FROM cycles")[0]["utc"]
            last, finished = last or utc_text(simulator.truth.origin_ns + DAY_NS // 4), _walked_out(store)
            if not (leave_last and parse_epoch(_next_run(store, settings, procedures, last)[0]) > end_ns):
                _operate(place, store, settings, last, overrides, writer)
            cutoff, procedure = _next_run(store, settings, procedures, last)
            if finished or parse_epoch(cutoff) > end_ns:
                break
            day = (parse_epoch(cutoff) - simulator.truth.origin_ns) / DAY_NS
            with progress.heading(f"Day {day:.0f}, pass {len(simulator.truth.passes)}, {procedure}"):
                simulator.advance(parse_epoch(cutoff))
                try:
                    run_cycle(place.path, cutoff, procedure, overrides, writer=writer.write)
                    failures = 0
                except FitError as error:
                    if (failures := failures + 1) == _MOST_FAILURES_IN_A_ROW:
                        raise NavopsError(f"{failures} cycles in a row have failed, the last because {error}") from None
        writer.wait()
        if unwritten := draw_plan(Mission.open(place, settings), store):
            progress.notice(unwritten)
        return _summary(simulator.truth, settings, store)


def _summary(truth: Truth, settings: Settings, store: Store) -> Campaign:
    """The campaign as the TGO paper's Table 2 gives it, from the truth. It ends at the walk-out."""
    end_ns = next((firing.epoch_ns for firing in truth.firings if firing.kind == WALK_OUT), truth.epoch_ns)
    passes, limits = [one for one in truth.passes if one.pericentre_ns < end_ns], settings.limits.by_load()
    shares = np.array(
        [max((getattr(one, load) / limit for load, limit in limits.items()), default=0.0) for one in passes]
    )
    kinds, cycles = Counter(firing.kind for firing in truth.firings), log.cycles(store)
    timing = [
        2 * abs(o.dt_pte_s - (o.dt_pte_low_s + o.dt_pte_high_s) / 2) / (o.dt_pte_high_s - o.dt_pte_low_s)
        for o in truth.offsets
    ]
    flown = {firing.command for firing in truth.firings}
    along = [row["dv_m_s"] for row in predictions.manoeuvres(store) if row["id"] in flown]
    ratios = persistence(np.array([one.scale_factor for one in passes if one.drag_dv_m_s > 0.1]), 1)
    return {
        "seed": truth.world.seed,
        "finished": _walked_out(store),
        "days": (end_ns - truth.origin_ns) / DAY_NS,
        "passes": len(passes),
        "first_period_h": passes[0].period_s / 3600 if passes else None,
        "last_period_h": passes[-1].period_s / 3600 if passes else None,
        "drag_dv_m_s": sum(one.drag_dv_m_s for one in passes),
        "manoeuvres": len(truth.firings),
        "manoeuvre_dv_m_s": sum(float(np.linalg.norm(firing.dv_icrf_m_s)) for firing in truth.firings),
        "raising_burns": sum(dv > 0 for dv in along),
        "lowering_burns": sum(dv < 0 for dv in along),
        "propellant_kg": truth.spent_kg if truth.mass_kg else None,
        "flux_reductions": kinds[FLUX_REDUCTION],
        "pop_ups": kinds[POP_UP],
        "passes_over_a_limit": int(np.sum(shares > 1)),
        "worst_limit_percent": 100 * float(shares.max(initial=0)),
        "dt_pte_violations": sum(offset.broken for offset in truth.offsets),
        "worst_dt_pte_percent": 100 * max(timing, default=0.0),
        "p1_sigma": float(ratios.std()) if len(ratios) > 1 else None,
        "cycles": len(cycles),
        "failed_cycles": sum(one["outcome"] == "failed" for one in cycles),
    }
