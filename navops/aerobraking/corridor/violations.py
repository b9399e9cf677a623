"""The alerts that a prediction raises: broken limits, used-up margins, DT_PTE, lifetime and close approaches."""

from dataclasses import dataclass

from navops.aerobraking.corridor.advice import Advice
from navops.aerobraking.prediction.prediction import Prediction
from navops.aerobraking.settings import LOAD_NAMES, Rules
from navops.core.time import utc_text

LIMIT, MARGIN, DT_PTE, LIFETIME, SCALE_HEIGHT = "limit", "margin", "dt-pte", "lifetime", "scale-height"
CLOSE_APPROACH = "close-approach"
VIOLATIONS = (LIMIT, MARGIN, DT_PTE, LIFETIME, CLOSE_APPROACH)


@dataclass(frozen=True)
class Alert:
    """`kind` names the runbook. An alert with a `key` is one event; one without is a state, which may pass."""

    kind: str
    message: str
    key: str = ""


def _past(prediction: Prediction, rules: Rules) -> list[Alert]:
    inputs = prediction.forecaster.inputs
    found = [
        Alert(
            LIMIT,
            f"Pass {one.number}, at {utc_text(one.pericentre_ns, 0)}, reached {100 * getattr(one, load) / limit:.0f} % "
            f"of the {LOAD_NAMES[load]} limit.",
            f"pass {one.number} {load}",
        )
        for one in inputs.history
        for load, limit in rules.limits.by_load().items()
        if one.number >= inputs.first_new_pass and one.determined and getattr(one, load) > limit
    ]
    for offset in prediction.tracked:
        if offset.broken:
            limits = f"{offset.dt_pte_low_s:.0f} to {offset.dt_pte_high_s:.0f} s"
            message = f"DT_PTE was {offset.dt_pte_s:.0f} s at pass {offset.number}, outside {limits}."
            found.append(Alert(DT_PTE, message, f"pass {offset.number}"))
    return found


def _ahead(prediction: Prediction, advice: Advice, rules: Rules) -> list[Alert]:
    found, margins, error = [], prediction.margins, rules.corridor.density_error_percent
    over = [LOAD_NAMES[name] for name, limit in rules.limits.by_load().items() if advice.worst_loads[name] > limit]
    if over:
        found.append(Alert(LIMIT, f"A predicted pass breaks the limit on {' and '.join(over)}."))
    elif advice.horizon_usage and advice.horizon_usage[0] > 1:
        usage, bound_by = advice.horizon_usage
        found.append(Alert(MARGIN, f"The predicted passes are at {100 * usage:.0f} % of the {bound_by} bound."))
    at_risk = [
        one.number
        for one in prediction.passes
        for delay_s in (one.low_density_delay_s, one.high_density_delay_s)
        if one.on_board
        and not one.on_board.dt_pte_low_s <= one.on_board.dt_pte_s + (delay_s or 0) <= one.on_board.dt_pte_high_s
    ]
    if at_risk:
        message = f"The timeline on board breaks the DT_PTE limit at pass {at_risk[0]} if density is {error:g} % off."
        found.append(Alert(DT_PTE, message))
    elif margins.margin_percent < 0:
        message = f"A density error of {error:g} % takes DT_PTE to {100 - margins.margin_percent:.0f} % of its limit."
        found.append(Alert(DT_PTE, message))
    if prediction.lifetime_s is not None and prediction.lifetime_s < 86_400 * rules.corridor.least_lifetime_days:
        found.append(
            Alert(LIFETIME, f"With no further manoeuvre, the orbit lasts {prediction.lifetime_s / 86_400:.1f} days.")
        )
    return found


def alerts_in(prediction: Prediction, advice: Advice, rules: Rules) -> list[Alert]:
    """A mission with no limits is not aerobraking, and has only its neighbours and its scale height watched."""
    found = [*_past(prediction, rules), *_ahead(prediction, advice, rules)] if rules.limits.by_load() else []
    if met := [encounter for encounter in prediction.encounters if encounter.warning]:
        more = f", and {len(met) - 1} more" if len(met) > 1 else ""
        found.append(Alert(CLOSE_APPROACH, f"Close approach to {met[0]}{more}."))
    elif prediction.unscreened:
        found.append(Alert(CLOSE_APPROACH, " ".join(prediction.unscreened)))
    if (watch := prediction.density.scale_height) and watch.drifted:
        message = (
            f"The last {watch.passes} passes give a scale height of {watch.measured_km:.1f} km, and the reference "
            f"has {watch.reference_km:.1f} km. `navops density` proposes an update."
        )
        found.append(Alert(SCALE_HEIGHT, message))
    return found
