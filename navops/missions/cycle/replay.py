"""Computes a past cycle again from what the log recorded, and shows any difference."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from navops.aerobraking.anomalies.diagnosis import determine_orbit
from navops.aerobraking.anomaly import DENSITY_JUMP
from navops.aerobraking.od.drag_passes import passes_in
from navops.aerobraking.od.estimates import estimates_of
from navops.core import spice
from navops.core.errors import InputError
from navops.core.paths import Place, shipped
from navops.core.time import SECOND_NS, parse_epoch
from navops.core.version import __version__
from navops.missions import pass_history
from navops.missions.cycle.arc_data import gather
from navops.missions.cycle.prediction_inputs import state_at, stored_inputs
from navops.missions.cycle.records import prediction_entry
from navops.missions.folder import Folder
from navops.missions.inbox.digests import Digests
from navops.missions.inbox.intake import Intake
from navops.missions.mission import Mission
from navops.missions.settings import settings_of
from navops.results.analyses import Difference, Replay
from navops.results.missions import CycleRecord
from navops.store import arcs, layouts, log, passes, predictions
from navops.store.database import Store

# A difference counts if it is over this share of the value's sigma, or where it has none, of the value. A light time
# is rounded by 0.03 mm, so on another processor or in another release a fit ends some thousandths of a sigma away.
_OF_SIGMA, _OF_VALUE = 0.02, 1e-4
# Times that, if a file of the mission's own has changed: then it may be no rounding. NAIF's kernels are let off,
# since each issue of the Earth's orientation is fitted anew, which moves a station of years ago by a millimetre.
_STRICT = 0.01
_MODEL_ROLES = ("gravity", "atmosphere", "ephemeris", "media", "kernel")
_LEAST_S, _LEAST_CHANCE = 0.002, 1e-3  # An epoch is written to 1 ms, and a chance is counted among draws.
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


def _differs(name: str, recorded: Any, replayed: Any, sigma: float | None, share: float) -> bool:
    if name.endswith("_utc") and recorded and replayed:
        return abs(parse_epoch(recorded) - parse_epoch(replayed)) > _LEAST_S * SECOND_NS
    if name.endswith("_ns") and recorded and replayed:
        return abs(recorded - replayed) > _LEAST_S * SECOND_NS
    if isinstance(recorded, float) and isinstance(replayed, float):
        in_seconds = name.endswith("_s") and not name.endswith("_m_s")
        least = _LEAST_S if in_seconds else _LEAST_CHANCE if "probabilities" in name else 1e-12
        return abs(recorded - replayed) > share * (_OF_SIGMA * sigma if sigma else _OF_VALUE * abs(recorded) + least)
    return recorded != replayed


def _pairs(
    label: str, recorded: Iterable[Any], replayed: Iterable[Any], key: str, fields: Iterable[str]
) -> Iterator[Pair]:
    old, new = ({row[key]: row for row in rows} for rows in (recorded, replayed))
    for name in old | new:
        for field in fields:
            was, now = old.get(name, {}), new.get(name, {})
            yield f"{label}{name} {field}".removesuffix(" value"), was.get(field), now.get(field), was.get("sigma")


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(inner, f"{path}.{key}")
    else:
        yield path, value


def _changed_inputs(mission: Mission, store: Store, record: CycleRecord) -> tuple[list[Path], list[str]]:
    """The models' files that the cycle did not read, and the names of those that it read and that are gone."""
    digests = Digests(store)
    now = {path: digests.of(path) if path.is_file() else "" for _, path, _ in mission.model_files()}
    then = {row["sha256"]: Path(row["name"]).name for row in record["inputs"] if row["role"] in _MODEL_ROLES}
    # A later release may ship more kernels.
    files = [file for file in now if file.name in then.values() or not file.is_relative_to(shipped("config"))]
    seeds = [row["sha256"] for row in record["inputs"] if row["role"] == "seed"]  # The a priori stands for it.
    gone = [name for digest, name in then.items() if digest not in (*now.values(), *seeds)]
    return [file for file in files if now[file] not in then], gone


def replay(folder: Place, cycle: int) -> Replay:
    """Fit and predict a solved cycle again, from its stored data, a priori and settings. Nothing is changed."""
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
        mission, a_priori = (
            Mission.open(place, settings_of(store, cycle, as_then=True)),
            layouts.load_a_priori(stored["prior"]),
        )
        plans = [*map(layouts.PLANNED_BURN.load, stored["plans"])]
        known = layouts.KNOWN.load(stored["known"] or {})
        arc = gather(
            mission, store, Intake(), plans, (a_priori.epoch_ns, stored["end_ns"]), known.overruled, as_of=cycle
        ).arc(mission, a_priori)
        if arc is None:
            raise InputError(f"the data of cycle {cycle} are no longer in the log", "Restore a backup.")
        diagnosis = determine_orbit(arc, mission.settings.anomalies, known)
        fit = diagnosis.fit.accepted()
        rows = [pass_history.as_row(one, mission, arc.dynamics.model.mass, 0) for one in passes_in(fit)]
        pairs: list[Pair] = [
            ("Doppler points used", record["doppler"]["used"], int(np.sum(fit.used & arc.observed.doppler)), None)
        ]
        pairs += _pairs("", record["parameters"], map(layouts.ESTIMATE.dump, estimates_of(fit)), "name", ["value"])
        recorded = [one["kind"] for one in record.get("anomalies", ()) if one["kind"] != DENSITY_JUMP][
            : len(diagnosis.anomalies) if record.get("held") else None
        ]
        pairs.append(("anomalies", recorded, [one.kind for one in diagnosis.anomalies], None))
        pairs += _pairs("pass ", passes.passes_of(store, cycle), rows, "number", _PASS_FIELDS)
        if made := predictions.first_prediction_of(store, cycle):
            inputs = stored_inputs(made)
            state, root = state_at(fit, inputs.epoch_ns)
            # A root's columns may have either sign, and the random draws follow them.
            root = np.multiply(root, np.where(np.diag(root) * np.diag(inputs.error_root) < 0, -1, 1)).tolist()
            past = [
                *(one for one in inputs.history if one.number < a_priori.first_pass),
                *pass_history.as_history(rows),
            ]
            outlook = mission.look_ahead(replace(inputs, state=state, error_root=root, history=past))
            again = prediction_entry.outlook_summary(outlook, mission.rules)
            now = dict(_leaves(again, "outlook"))
            pairs += [(path, was, now.get(path), None) for path, was in _leaves(made["outlook"], "outlook")]
            predicted = map(prediction_entry.predicted_row, outlook.prediction.passes)
            pairs += _pairs(
                "predicted pass ",
                predictions.predicted_passes(store, made["id"]),
                predicted,
                "number",
                _PREDICTED_FIELDS,
            )
            advised = outlook.advice.recommendation.dv_m_s if outlook.advice.recommendation else None
            pairs.append(("recommended dv_m_s", record["manoeuvre"] and record["manoeuvre"]["dv_m_s"], advised, None))
        changed, gone = _changed_inputs(mission, store, record)
        share = 1.0 if all(map(spice.is_generic, changed)) else _STRICT
        differences: list[Difference] = [
            {"quantity": name, "recorded": was, "replayed": now}
            for name, was, now, sigma in pairs
            if _differs(name, was, now, sigma, share)
        ]
        return {
            "cycle": cycle,
            "same": not differences,
            "compared": len(pairs),
            "differences": differences,
            "changed_inputs": list(dict.fromkeys([*(file.name for file in changed), *gone])),
            "recorded_version": record["software_version"],
            "software_version": __version__,
        }
