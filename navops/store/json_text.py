"""JSON through pydantic's compiled reader and writer. What they would treat otherwise is left to Python's own."""

import json
from contextlib import suppress
from typing import Any

import pydantic_core


def plain(value: Any) -> Any:
    """A numpy scalar as a Python one: SQLite would store np.int64 as a BLOB."""
    return value.item() if hasattr(value, "item") else value


def to_json(value: Any) -> str:
    """Raises ValueError for a number that is not finite."""
    with suppress(ValueError, pydantic_core.PydanticSerializationError):
        text = pydantic_core.to_json(value, fallback=plain)
        if text.isascii() and b"NaN" not in text and b"Infinity" not in text:
            return text.decode()
    return json.dumps(value, default=plain, allow_nan=False)


def from_json(text: str | bytes) -> Any:
    try:
        return pydantic_core.from_json(text)
    except (ValueError, TypeError):
        return json.loads(text)
