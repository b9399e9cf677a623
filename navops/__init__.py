"""Navigation for Mars aerobraking.

The names in `__all__` are the public API: the command line's verbs, which return what `--json` prints.
Everything in the subpackages is internal. Each name is imported when first used, which keeps start-up quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from navops.core.errors import FitError, InputError, NavopsError, PropagationError

if TYPE_CHECKING:
    from navops.operations.creation import init
    from navops.operations.cycle import cycle
    from navops.operations.export import export_orbit
    from navops.operations.folder import cycle_record, cycles, passes
    from navops.operations.propagation import propagate
    from navops.operations.recognition import inspect

__version__ = "0.1.0"
__all__ = [
    "FitError",
    "InputError",
    "NavopsError",
    "PropagationError",
    "cycle",
    "cycle_record",
    "cycles",
    "export_orbit",
    "init",
    "inspect",
    "passes",
    "propagate",
]

_HOMES = {
    "cycle": "cycle",
    "cycle_record": "folder",
    "cycles": "folder",
    "export_orbit": "export",
    "init": "creation",
    "inspect": "recognition",
    "passes": "folder",
    "propagate": "propagation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'navops' has no attribute {name!r}")
    return getattr(importlib.import_module(f"navops.operations.{_HOMES[name]}"), name)
