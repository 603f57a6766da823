"""The binding. Arrays are flat and contiguous, of `float64` or `complex128`; the arguments named `Any` are the
dataclasses of `_job.py` and `_eigsh.py`, which the binding reads by their fields."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Show: TypeAlias = Callable[[str], None] | None
_Space: TypeAlias = tuple[int, int, int]

VERSION: str

def main(words: Sequence[str]) -> int: ...

@final
class Series:
    points: int
    is_sweep: bool
    def __new__(cls, source: Any) -> Series: ...
    def follow(self, arrays: Sequence[_Array]) -> bool: ...
    def solve(self, point: int, show: _Show) -> Solved: ...

@final
class Solved:
    json: str
    warnings: list[str]
    shortfall: str | None
    memory_share: float
    def array(self, state: int, name: str) -> tuple[_Array, list[int]] | None: ...
    def release(self) -> None: ...

@final
class Matrix:
    dimension: int
    is_complex: bool
    strings: list[int]
    def __new__(cls, source: Any) -> Matrix: ...
    def apply(self, x: _Array) -> _Array: ...
    def expand(self, x: _Array) -> _Array: ...

def figures(points: Sequence[Solved]) -> list[tuple[str, str]]: ...
def tables(results: Sequence[str]) -> list[str]: ...
def density_matrices(array: _Array, space: _Space, bodies: int, by_spin: bool, threads: int) -> list[_Array]: ...
def spin_squared(array: _Array, space: _Space, threads: int) -> float: ...
def eigenpairs(task: Any, show: _Show) -> tuple[list[float], _Array, list[float], int | None]: ...
