"""Matches the burns that telemetry reports to the manoeuvres in the log."""

from dataclasses import dataclass, field

import numpy as np

from navops.aerobraking.corridor.violations import Alert
from navops.aerobraking.od.arc import burn_window_s
from navops.aerobraking.od.burn_parameters import burns_in
from navops.aerobraking.od.determination import Fit
from navops.core.frames import unit
from navops.core.time import SECOND_NS, utc_text
from navops.formats.ccsds.opm import PlannedBurn
from navops.store import predictions
from navops.store.database import Row, Store
from navops.store.predictions import APPROVED, EXECUTED, RECOMMENDED

UNPLANNED_BURN = "unplanned-burn"

_ALIKE = 0.2  # A burn within this share of a planned one is that one.


@dataclass
class Matches:
    """Changes to rows of the manoeuvres table, by id; new rows; and the burns that nobody planned."""

    changes: dict[int, Row] = field(default_factory=dict)
    new: list[Row] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)

    def last_ns(self) -> int | None:
        return max((row["executed_ns"] for row in (*self.changes.values(), *self.new)), default=None)


def approved_plans(store: Store) -> list[PlannedBurn]:
    return [
        PlannedBurn(row["epoch_ns"], tuple(row["dv_icrf_m_s"])) for row in predictions.manoeuvres(store, [APPROVED])
    ]


def match_burns(fit: Fit, plans: list[PlannedBurn], store: Store) -> Matches:
    """A burn from before the first prediction is only listed: navops cannot have planned it."""
    arc, matches = fit.problem.arc, Matches()
    window_ns = burn_window_s(arc.period_s, arc.settings) * SECOND_NS
    known = predictions.manoeuvres(store, [APPROVED, RECOMMENDED, EXECUTED])
    predicted = store.rows("SELECT min(start_ns) AS first FROM predictions")[0]["first"]
    for pulses in burns_in(arc.pulses):
        epoch_ns, dv = pulses[0].epoch_ns, np.sum([pulse.dv_m_s for pulse in pulses], axis=0)
        along = float(dv @ unit(fit.problem.flight.trajectory.state(float(arc.timeline.seconds(epoch_ns)))[3:]))
        flown = {
            "status": EXECUTED,
            "executed_ns": epoch_ns,
            "executed_utc": utc_text(epoch_ns),
            "executed_dv_m_s": along,
        }
        timely = [
            row for row in known if abs(row["epoch_ns"] - epoch_ns) <= window_ns and row["id"] not in matches.changes
        ]
        alike = [row["id"] for row in timely if abs(along - row["dv_m_s"]) <= _ALIKE * abs(row["dv_m_s"])]
        if near := [row for row in timely if row["status"] != RECOMMENDED or row["id"] in alike]:
            best = min(near, key=lambda row: (row["executed_ns"] != epoch_ns, row["status"] == RECOMMENDED))
            matches.changes[best["id"]] = flown
            if best["id"] not in alike:  # The spacecraft may have added a burn of its own, or flown one instead.
                message = (
                    f"Manoeuvre {best['id']} was to give {best['dv_m_s']:+.3f} m/s, and telemetry has {along:+.3f}."
                )
                matches.alerts.append(Alert(UNPLANNED_BURN, message, utc_text(epoch_ns)))
            continue
        expected = (
            predicted is None or epoch_ns < predicted or any(abs(p.epoch_ns - epoch_ns) <= window_ns for p in plans)
        )
        matches.new.append(
            flown
            | {"kind": "external" if expected else "unplanned", "epoch_ns": epoch_ns, "epoch_utc": utc_text(epoch_ns)}
            | {"dv_m_s": along, "reason": "Reported by telemetry.", "dv_icrf_m_s_json": dv.tolist()}
        )
        if not expected:
            message = f"Nobody approved the burn of {np.linalg.norm(dv):.3f} m/s at {utc_text(epoch_ns, 0)}."
            matches.alerts.append(Alert(UNPLANNED_BURN, message, utc_text(epoch_ns)))
    return matches
