"""The objects of a JSON result, with their fields as attributes."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arguments import Array


def converted(value: Any) -> Any:
    """Objects become `Fields`, and lists of numbers arrays."""
    if isinstance(value, dict):
        return Fields(value)
    if not isinstance(value, list):
        return value
    items = [converted(item) for item in value]
    is_array = all(item is None or isinstance(item, int | float | np.ndarray) for item in items)
    return np.array(items) if items and is_array and len({np.shape(item) for item in items}) == 1 else items


class Fields(Mapping[str, Any]):
    """Both `fields.name` and `fields["name"]` work."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        vars(self).update({name: converted(value) for name, value in fields.items()})

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, Mapping) and set(self) == set(other)
        return is_alike and all(np.array_equal(self[name], other[name]) for name in self)  # type: ignore[index]

    def __repr__(self) -> str:
        def brief(value: Any) -> str:
            if isinstance(value, np.ndarray):
                return str(value.tolist()) if value.size <= 4 else f"<array {value.shape}>"
            return f"<{len(value)} entries>" if isinstance(value, list) else repr(value)

        return f"{type(self).__name__}({', '.join(f'{name}={brief(value)}' for name, value in vars(self).items())})"

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class State(Fields):
    """An eigenstate. It also has each observable that the job measures, and the fields of sparse storage."""

    energy: float
    residual: float
    spin_squared: float | None
    # An open axis has the entry None.
    momentum: Array | None
    irrep: str | int | None
    degenerate: bool
    electrons: int | None = None
    particles: int | None = None
    Sz: float | None = None
    irrep_name: str | None = None
    excitation_energy: float | None = None
    excitation_ev: float | None = None
    parities: int | None = None
    spin_flip: int | None = None
    particle_hole: int | None = None
    # The real and the imaginary part of each operator of `expect`, by its name.
    expect: Fields
