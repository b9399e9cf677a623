"""Checks a result against its declared type, key for key."""

import types
import typing


def _fault(value, kind, where):
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if kind is typing.Any:
        return None
    if origin in (typing.Union, types.UnionType):
        faults = [_fault(value, part, where) for part in parts]
        return None if None in faults else max(faults, key=len)
    if origin is typing.Literal:
        return None if value in parts else f"{where} is {value!r}, not one of {parts}"
    if typing.is_typeddict(kind) and isinstance(value, dict):
        hints = typing.get_type_hints(kind)
        if odd := (set(value) - set(hints)) | (kind.__required_keys__ - set(value)):
            return f"{where} and {kind.__name__} differ in {sorted(odd)}"
        inner = ((part, hints[key], f"{where}.{key}") for key, part in value.items())
    elif origin is list and isinstance(value, list):
        inner = ((part, parts[0], f"{where}[{k}]") for k, part in enumerate(value))
    elif origin is dict and isinstance(value, dict):
        inner = ((part, parts[1], f"{where}.{key}") for key, part in value.items())
    else:
        plain = (int, float) if kind is float else dict if typing.is_typeddict(kind) else origin or kind
        return None if isinstance(value, plain) else f"{where} is {type(value).__name__}, not {kind}"
    return next(filter(None, (_fault(*one) for one in inner)), None)


def conforms(value, annotation):
    fault = _fault(value, annotation, "result")
    assert fault is None, fault
