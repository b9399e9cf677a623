"""Navigation for Mars aerobraking, and reconstruction of entry, descent and landing.

The names in `__all__` are the public API: the command line's verbs, which return what `--json` prints.
Everything in the subpackages is internal. Each name is imported when first used, which keeps start-up quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from navops.core.errors import BusyError, FitError, InputError, NavopsError, PropagationError
from navops.core.version import __version__

if TYPE_CHECKING:
    from navops.api import campaign, campaigns, cycle, demo, export_report
    from navops.entry_api import demo_entry, montecarlo_entry, reconstruct_entry
    from navops.operations.alerts import acknowledge, alerts
    from navops.operations.check import check
    from navops.operations.creation import init
    from navops.operations.decisions import approve, reject
    from navops.operations.density import density
    from navops.operations.entries.air_data import write_shock_table
    from navops.operations.entries.files import init_entry
    from navops.operations.entries.log import entry_runs
    from navops.operations.entries.runs import compare_entry
    from navops.operations.entries.simulator import simulate_entry
    from navops.operations.ephemerides import compare
    from navops.operations.export import export_orbit, export_prediction
    from navops.operations.export_burns import export_manoeuvres, export_pulses
    from navops.operations.folder import backup, cycle_record, cycles, passes
    from navops.operations.planning import plan
    from navops.operations.propagation import propagate
    from navops.operations.recognition import inspect
    from navops.operations.replay import replay
    from navops.operations.screening import conjunctions
    from navops.operations.simulator import simulate
    from navops.operations.status import apocentres, manoeuvres, status

__all__ = [
    "BusyError",
    "FitError",
    "InputError",
    "NavopsError",
    "PropagationError",
    "__version__",
    "acknowledge",
    "alerts",
    "apocentres",
    "approve",
    "backup",
    "campaign",
    "campaigns",
    "check",
    "compare",
    "compare_entry",
    "conjunctions",
    "cycle",
    "cycle_record",
    "cycles",
    "demo",
    "demo_entry",
    "density",
    "entry_runs",
    "export_manoeuvres",
    "export_orbit",
    "export_prediction",
    "export_pulses",
    "export_report",
    "init",
    "init_entry",
    "inspect",
    "manoeuvres",
    "montecarlo_entry",
    "passes",
    "plan",
    "propagate",
    "reconstruct_entry",
    "reject",
    "replay",
    "simulate",
    "simulate_entry",
    "status",
    "write_shock_table",
]

_HOMES = {
    "acknowledge": "operations.alerts",
    "alerts": "operations.alerts",
    "apocentres": "operations.status",
    "approve": "operations.decisions",
    "backup": "operations.folder",
    "campaign": "api",
    "campaigns": "api",
    "check": "operations.check",
    "compare": "operations.ephemerides",
    "compare_entry": "operations.entries.runs",
    "conjunctions": "operations.screening",
    "cycle": "api",
    "cycle_record": "operations.folder",
    "cycles": "operations.folder",
    "demo": "api",
    "demo_entry": "entry_api",
    "density": "operations.density",
    "entry_runs": "operations.entries.log",
    "export_manoeuvres": "operations.export_burns",
    "export_orbit": "operations.export",
    "export_prediction": "operations.export",
    "export_pulses": "operations.export_burns",
    "export_report": "api",
    "init": "operations.creation",
    "init_entry": "operations.entries.files",
    "inspect": "operations.recognition",
    "manoeuvres": "operations.status",
    "montecarlo_entry": "entry_api",
    "passes": "operations.folder",
    "plan": "operations.planning",
    "propagate": "operations.propagation",
    "reconstruct_entry": "entry_api",
    "reject": "operations.decisions",
    "replay": "operations.replay",
    "simulate": "operations.simulator",
    "simulate_entry": "operations.entries.simulator",
    "status": "operations.status",
    "write_shock_table": "operations.entries.air_data",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'navops' has no attribute {name!r}")
    return getattr(importlib.import_module(f"navops.{_HOMES[name]}"), name)
