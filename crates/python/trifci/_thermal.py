"""The thermodynamics of a result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._arguments import Array
from ._state import Fields

# The JSON has these with one more axis where they are complex.
RANKS = {"rdm1": 2, "rdm2": 4}


def _entry(fields: Mapping[str, Any]) -> Fields:
    entry = Fields(fields)
    for own in (entry, entry.errors):
        for name in (name for name, rank in RANKS.items() if name in own and np.ndim(own[name]) > rank):
            setattr(own, name, own[name] @ [1, 1j])
    return entry


def _stacked(values: Sequence[Any]) -> Any:
    """One field of all entries, with the temperature as its first axis."""
    first = values[0]
    if isinstance(first, Fields):
        return Fields({name: _stacked([value[name] for value in values]) for name in first})
    if isinstance(first, list):
        return np.array([[at.value for at in value] for value in values])
    return first if isinstance(first, str) else np.array([np.nan if value is None else value for value in values])


class Thermal(list[Fields]):
    """An entry for each temperature. The name of a field gives it for all of them, with NaN where there is none.

    A list by momentum gives its values, as (temperatures × momenta)."""

    @classmethod
    def of_json(cls, entries: Sequence[Mapping[str, Any]]) -> "Thermal":
        return cls(map(_entry, entries))

    def __getattr__(self, name: str) -> Array | Any:
        if not self or name not in self[0]:
            raise AttributeError(name)
        return _stacked([entry[name] for entry in self])

    def rows(self) -> list[dict[str, Any]]:
        """For `pandas.DataFrame`: the columns of `thermal.csv`, and the single numbers that were measured."""

        def cells(fields: Fields, suffix: str) -> dict[str, Any]:
            expected = {
                f"expect.{name}": complex(*parts) for name, parts in vars(fields.get("expect", Fields({}))).items()
            }
            single = {name: value for name, value in fields.items() if value is None or isinstance(value, int | float)}
            return {name + suffix: value for name, value in (single | expected).items()}

        return [cells(entry, "") | cells(entry.errors, "_error") for entry in self]
