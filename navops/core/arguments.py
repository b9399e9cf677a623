"""Arguments of the public calls, in the forms that a notebook has them."""

import datetime
import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from navops.core.errors import InputError
from navops.core.time import FOR_EVER_NS, parse_epoch

Epoch = str | datetime.date | np.datetime64
"""In UTC, unless it names its zone."""
Overrides = Sequence[str] | Mapping[str, Any]
"""Settings for one run: `KEY=VALUE` texts, or values by key, where a dict stands for a table."""


def _epoch_text(epoch: Epoch) -> str:
    if isinstance(epoch, np.datetime64):
        return str(np.datetime_as_string(epoch, unit="ns"))
    return epoch.isoformat() if isinstance(epoch, datetime.date) else str(epoch)


def epoch_argument(name: str, epoch: Epoch | None) -> int:
    """No epoch is for ever."""
    try:
        return FOR_EVER_NS if epoch is None else parse_epoch(_epoch_text(epoch))
    except ValueError as error:
        raise InputError(f"{name}: {error}", "Give it in UTC.") from None


def toml_text(value: Any) -> str:
    """A value as TOML on one line. Raises TypeError for one that TOML cannot hold."""
    if isinstance(value, datetime.date | np.datetime64):
        value = _epoch_text(value)
    elif isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {toml_text(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_text, value)) + "]"
    if not isinstance(value, str | int | float):
        raise TypeError(f"{value!r} is no text, number, epoch, list or table")
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def assignments(overrides: Overrides) -> list[str]:
    """The overrides as `KEY=VALUE` texts."""
    if not isinstance(overrides, Mapping):
        return [overrides] if isinstance(overrides, str) else list(overrides)
    found = []
    for key, value in overrides.items():
        if isinstance(value, Mapping) and value:
            found += assignments({f"{key}.{inner}": part for inner, part in value.items()})
            continue
        try:
            found.append(f"{key}={toml_text(value)}")
        except TypeError as error:
            raise InputError(f"the override of {key}: {error}", "Leave it out to keep the file's value.") from None
    return found
