"""Lets compiled code pass arrays about without counting references, which is slow."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _without_owners(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
        return array._getvalue()
    for place, member in enumerate(getattr(kind, "types", ())):
        part = _without_owners(context, builder, member, builder.extract_value(value, place))
        value = builder.insert_value(value, part, place)
    return value


@intrinsic
def borrowed(typing: Any, value: Any) -> Any:
    """The same array, or tuple of any depth. Only for arguments, which the caller keeps alive; never return it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _without_owners(context, builder, signature.args[0], arguments[0])

    return value(value), generate
