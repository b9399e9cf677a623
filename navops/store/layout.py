"""A layout ties the keys under which a value is stored to the fields of its class, so that either can stay fixed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter

from navops.store.database import Row

Value = TypeVar("Value")
_PLAIN = {bool, int, float, str, type(None)}


@dataclass(frozen=True)
class Layout(Generic[Value]):
    """`keys` are words. Each is a stored key, with `:field` after it where the class has another name for it.

    `inner` has the layouts of the keys that hold a list of values. A key that an old record lacks takes its
    field's default.
    """

    kind: type[Value]
    keys: str
    inner: Mapping[str, "Layout[Any]"] = field(default_factory=dict)

    @cached_property
    def fields(self) -> dict[str, str]:
        return {word.partition(":")[0]: word.rpartition(":")[2] for word in self.keys.split()}

    @cached_property
    def _adapter(self) -> TypeAdapter[Value]:
        return TypeAdapter(self.kind)

    def columns(self, values: Sequence[Value]) -> dict[str, list[Any]]:
        return {key: [*map(attrgetter(name), values)] for key, name in self.fields.items()}

    def dump(self, value: Value) -> Any:
        row = {key: getattr(value, name) for key, name in self.fields.items()}
        if _PLAIN.issuperset(map(type, row.values())):
            return row
        # Settings are stored under their keys in the user's file, which are public.
        row |= {key: part.model_dump() for key, part in row.items() if hasattr(part, "model_dump")}
        return row | {key: [*map(layout.dump, row[key])] for key, layout in self.inner.items()}

    def _by_field(self, row: Row) -> Row:
        row = row | {key: [*map(layout._by_field, row[key])] for key, layout in self.inner.items() if key in row}
        return {name: row[key] for key, name in self.fields.items() if key in row}

    def load(self, row: Row) -> Value:
        """Raises ValueError if the record does not fit."""
        return self._adapter.validate_python(self._by_field(row))
