"""Lists of entries in a result: one for each temperature, or for each time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._arguments import Array
from ._state import Fields

# The JSON has these with one more axis where they are complex.
RANKS = {"rdm1": 2, "rdm2": 4}


def _entry(fields: Mapping[str, Any]) -> Fields:
    entry = Fields(fields)
    for own in (entry, entry.get("errors", entry)):
        for name in (name for name, rank in RANKS.items() if name in own and np.ndim(own[name]) > rank):
            setattr(own, name, own[name] @ [1, 1j])
    return entry


def _stacked(values: Sequence[Any]) -> Any:
    """One field of all entries, with the entry as its first axis. Lists of different lengths are filled with zeros."""
    first = values[0]
    if isinstance(first, Fields):
        return Fields({name: _stacked([value[name] for value in values]) for name in first})
    if isinstance(first, list):
        return np.array([[at.get("value", at.get("weight")) for at in value] for value in values])
    if np.ndim(first) == 1 and len(lengths := {len(value) for value in values}) > 1:
        values = [np.pad(value, (0, max(lengths) - len(value))) for value in values]
    return first if isinstance(first, str) else np.array([np.nan if value is None else value for value in values])


def _cells(fields: Fields, suffix: str = "") -> dict[str, Any]:
    single: dict[str, Any] = {name: value for name, value in fields.items() if isinstance(value, int | float | None)}
    single |= {f"expect.{name}": complex(*parts) for name, parts in fields.get("expect", Fields({})).items()}
    single |= {f"current_{axis}": value for axis, value in zip("xyz", fields.get("current", []), strict=False)}
    single |= _cells(fields.entanglement) if "entanglement" in fields else {}
    return {name + suffix: value for name, value in single.items()}


class Entries(list[Fields]):
    """The name of a field gives it for all entries, with NaN where there is none.

    A list by momentum gives its values, as (entries × momenta)."""

    @classmethod
    def of_json(cls, entries: Sequence[Mapping[str, Any]]) -> Any:
        return cls(map(_entry, entries))

    def __getattr__(self, name: str) -> Array | Any:
        if not self or name not in self[0]:
            raise AttributeError(name)
        return _stacked([entry[name] for entry in self])

    def rows(self) -> list[dict[str, Any]]:
        """For `pandas.DataFrame`: the single numbers of each entry, and their standard errors if they have any."""
        return [_cells(entry) | (_cells(entry.errors, "_error") if "errors" in entry else {}) for entry in self]


class Thermal(Entries):
    """An entry for each temperature."""


class Evolution(Entries):
    """An entry for each time."""
