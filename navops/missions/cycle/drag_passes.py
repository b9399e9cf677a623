"""The drag passes of a cycle's fit, as rows of the log and as the history that a prediction learns from."""

from dataclasses import dataclass

from navops.aerobraking.drag_pass import PastPass
from navops.aerobraking.od.determination import Fit
from navops.aerobraking.od.drag_passes import accelerometer_warnings, passes_in
from navops.core import progress
from navops.missions import pass_history
from navops.missions.cycle.arc_choice import ChosenArc
from navops.missions.mission import Mission
from navops.missions.pass_history import Reference
from navops.store.database import Row, Store


@dataclass(frozen=True)
class DragPasses:
    """`rows` are this arc's passes. `history` ends with them, and has earlier ones too."""

    reference: Reference
    rows: list[Row]
    history: list[PastPass]
    warnings: list[str]


def drag_passes(fit: Fit, chosen: ChosenArc, mission: Mission, log: Store) -> DragPasses:
    progress.working("Summing up the passes")
    reference, passes = Reference.of(mission, log), passes_in(fit)
    rows = [pass_history.as_row(one, mission, reference.version) for one in passes]
    history = pass_history.as_history([*chosen.earlier_passes, *rows])
    return DragPasses(reference, rows, history, accelerometer_warnings(passes))
