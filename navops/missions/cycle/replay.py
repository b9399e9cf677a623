"""Computes a past cycle again from what the log recorded, and shows any difference."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from navops.aerobraking.od import residuals
from navops.aerobraking.od.a_priori import Prior
from navops.aerobraking.od.determination import determine_orbit
from navops.aerobraking.od.drag_passes import passes_in
from navops.core.errors import InputError
from navops.core.paths import Place
from navops.core.version import __version__
from navops.formats.ccsds.opm import PlannedBurn
from navops.missions import pass_history
from navops.missions.cycle import prediction
from navops.missions.cycle.arc_data import gather
from navops.missions.cycle.prediction_inputs import from_record, state_at
from navops.missions.folder import Folder
from navops.missions.inbox.digests import Digests
from navops.missions.inbox.intake import Intake
from navops.missions.mission import Mission
from navops.missions.settings import settings_of
from navops.store import arcs, log, passes, predictions
from navops.store.database import Row, Store

# A difference counts if it is over this share of the value's sigma, or where it has none, of the value.
_OF_SIGMA, _OF_VALUE = 1e-3, 1e-6
_PASS_FIELDS = (
    "pericentre_ns",
    "height_km",
    "drag_dv_m_s",
    "solved_scale_factor",
    "scale_height_km",
    "peak_heat_flux_w_m2",
)
_PREDICTED_FIELDS = ("pericentre_ns", "pericentre_sigma_s", "height_km", "drag_dv_m_s")

Pair = tuple[str, Any, Any, float | None]


def _differs(recorded: Any, replayed: Any, sigma: float | None) -> bool:
    if isinstance(recorded, int | float) and isinstance(replayed, int | float):
        return abs(recorded - replayed) > (_OF_SIGMA * sigma if sigma else _OF_VALUE * abs(recorded) + 1e-12)
    return recorded != replayed


def _pairs(
    label: str, recorded: Iterable[Row], replayed: Iterable[Row], key: str, fields: Iterable[str]
) -> Iterator[Pair]:
    old, new = ({row[key]: row for row in rows} for rows in (recorded, replayed))
    for name in old | new:
        for field in fields:
            was, now = old.get(name, {}), new.get(name, {})
            sigma = 1e9 if field.endswith("_ns") else was.get("sigma")
            yield f"{label}{name} {field}".removesuffix(" value"), was.get(field), now.get(field), sigma


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(inner, f"{path}.{key}")
    else:
        yield path, value


def _changed_inputs(mission: Mission, store: Store, record: Row) -> list[str]:
    digests, air = Digests(store), mission.settings.atmosphere
    files = [mission.field.path, *(kernel.path for kernel in mission.kernels)]
    files += [mission.folder.resolve(air.file)] if air.model == "table" and air.file else []
    files += [mission.folder.resolve(one.file) for one in mission.settings.conjunctions.objects]
    recorded = {row["sha256"] for row in record["inputs"]}
    return [Path(file).name for file in files if not file.is_file() or digests.of(file) not in recorded]


def replay(folder: Place, cycle: int) -> Row:
    """Fit and predict a solved cycle again, from its stored data, prior and settings. Nothing is changed."""
    place = Folder.at(folder)
    with place.store() as store, store.transaction(writing=False):
        record, stored = log.cycle_record(store, cycle), arcs.arc_record(store, cycle)
        if record is None or stored is None:
            cause = (
                f"cycle {cycle} has no solution: its outcome was '{record['outcome']}'"
                if record
                else f"there is no cycle {cycle}"
            )
            raise InputError(cause, "Only a solved cycle stores its data; `navops log` lists the cycles.")
        mission, prior = Mission.open(place, settings_of(store, cycle)), Prior.from_record(stored["prior"])
        plans = [PlannedBurn(**plan) for plan in stored["plans"]]
        arc = gather(mission, store, Intake(), plans, (prior.epoch_ns, stored["end_ns"]), as_of=cycle).arc(
            mission, prior
        )
        if arc is None:
            raise InputError(f"the Doppler of cycle {cycle} is no longer in the log", "Restore a backup.")
        fit = determine_orbit(arc)
        if fit.failure:
            raise fit.failure
        rows = [pass_history.as_row(one, mission, 0) for one in passes_in(fit)]
        pairs: list[Pair] = [
            ("Doppler points used", record["doppler"]["used"], int(np.sum(fit.used & ~arc.doppler.ranging)), None)
        ]
        pairs += _pairs("", record["parameters"], map(vars, residuals.estimates_of(fit)), "name", ["value"])
        pairs += _pairs("pass ", passes.passes_of(store, cycle), rows, "number", _PASS_FIELDS)
        if made := predictions.first_prediction_of(store, cycle):
            situation = from_record(made["situation"])
            state, root = state_at(fit, situation.epoch_ns)
            past = [
                *(one for one in situation.history if one.number < prior.first_pass),
                *pass_history.as_history(rows),
            ]
            outlook = prediction.assess(mission, replace(situation, state=state, error_root=root, history=past))[0]
            again = prediction.outlook_record(outlook, made["outlook"]["procedure"], mission.settings.limits)
            now = dict(_leaves(again, "outlook"))
            pairs += [(path, was, now.get(path), None) for path, was in _leaves(made["outlook"], "outlook")]
            predicted = map(prediction.predicted_row, outlook.passes)
            pairs += _pairs(
                "predicted pass ",
                predictions.predicted_passes(store, made["id"]),
                predicted,
                "number",
                _PREDICTED_FIELDS,
            )
            advised = outlook.recommendation.dv_m_s if outlook.recommendation else None
            pairs.append(("recommended dv_m_s", (record["manoeuvre"] or {}).get("dv_m_s"), advised, None))
        differences = [
            {"quantity": name, "recorded": was, "replayed": now}
            for name, was, now, sigma in pairs
            if _differs(was, now, sigma)
        ]
        return {
            "cycle": cycle,
            "same": not differences,
            "compared": len(pairs),
            "differences": differences,
            "changed_inputs": _changed_inputs(mission, store, record),
            "recorded_version": record["software_version"],
            "software_version": __version__,
        }
