"""Everything that a prediction is made from. It is plain data, so that the log can keep it and a replay use it."""

from dataclasses import dataclass

from navops.aerobraking.drag_pass import PastPass
from navops.aerobraking.settings import Procedure
from navops.formats.ccsds.opm import PlannedBurn


@dataclass(frozen=True)
class Burn:
    """A manoeuvre along the velocity. On board it moves with the timeline to the apocentre nearest its epoch."""

    epoch_ns: int
    dv_m_s: float


@dataclass(frozen=True)
class Upload:
    """What one cycle put on board: pericentres by pass number, or with none, a shift of the DT_PTE limits."""

    from_ns: int
    pericentres_ns: dict[int, int]
    shift_s: float = 0.0


@dataclass(frozen=True)
class PredictionInputs:
    """The state at `epoch_ns`, soon after the data end, with `error_root` L such that L L' is its covariance.

    `history` ends with the passes of this cycle, from number `first_new_pass` on. `plans` are burns at fixed
    times, from OPM files. `plan` is the long-term plan, as rising periods in seconds and delta-V a pass.
    `doubt` says why the orbit may not be what the fit has, if there is a reason.
    """

    epoch_ns: int
    data_end_ns: int
    state: list[float]
    error_root: list[list[float]]
    srp_scale: float
    procedure: Procedure
    history: list[PastPass]
    next_pass: int = 1
    first_new_pass: int = 1
    approved: tuple[Burn, ...] = ()
    plans: tuple[PlannedBurn, ...] = ()
    last_burn_ns: int | None = None
    uploads: tuple[Upload, ...] = ()
    plan: tuple[tuple[float, float], ...] = ()
    procedure_name: str = ""
    doubt: str = ""
