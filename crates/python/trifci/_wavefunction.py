"""A state as an object of its own."""

import html
import json
import math
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Array, numbers, thread_count
from ._errors import JobError
from ._job import Job, Source
from ._state import Fields, converted
from ._symbolic import Number, Operator, number

# An imaginary part up to this share of a value is rounding.
ROUNDING = 1e-13
HEADINGS = ("particles", "weight", "stored amplitudes", "of")


def _real_if_possible(value: complex) -> complex:
    return value.real if abs(value.imag) <= ROUNDING * abs(value.real) else value


def _path(path: str | os.PathLike[str]) -> str:
    return os.path.expanduser(os.fsdecode(path))


def _sites(sites: Iterable[int]) -> list[int]:
    listed = list(sites) if isinstance(sites, Iterable) else [sites]
    if not all(isinstance(site, int | np.integer) and 0 <= site < 2**31 for site in listed):
        raise JobError(f"a part is a list of sites, which count from 0, and not {sites!r}")
    return [int(site) for site in listed]


class Wavefunction:
    """A state that stays in its symmetry sectors, and needs neither its result nor its job.

    It comes from `Result.wavefunction`, `product`, `from_vector` or `load`, and never changes. Wavefunctions add and
    subtract, and multiply with numbers. `operator * psi` is `psi.apply(operator)`.
    """

    __module__ = "trifci"
    __slots__ = ("_own",)
    _own: _native.Wavefunction

    def __init__(self, own: _native.Wavefunction) -> None:
        if not isinstance(own, _native.Wavefunction):
            raise TypeError("a Wavefunction comes from `Result.wavefunction`, `product`, `from_vector` or `load`")
        self._own = own

    @classmethod
    def product(cls, job: Job, configuration: str, *, threads: int | None = None) -> "Wavefunction":
        """One configuration of a job's model, with one of `0 u d 2` for every site. The job needs no `sector`.

        A spin has `d` and `u` for its lowest and its highest Sz, and between them the number of steps up from `d`.
        Bosons have their number."""
        if not isinstance(configuration, str):
            raise JobError(f'a configuration is a text such as "ud20", not {type(configuration).__name__}')
        return cls(_native.product_state(Source.read(job, threads), configuration))

    @classmethod
    def from_vector(cls, job: Job, vector: ArrayLike, *, threads: int | None = None) -> "Wavefunction":
        """The state of a job's model and particles, or Sz, that has this `vector`. It is not normalized."""
        array = numbers(vector, "vector")
        return cls(_native.state_of_array(Source.read(job, threads), array.ravel(), array.shape))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, threads: int | None = None) -> "Wavefunction":
        """Reads a file that `save` has written."""
        return cls(_native.Wavefunction.load(_path(path), thread_count(threads)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a file that every later version can read."""
        self._own.save(_path(path))

    def norm(self) -> float:
        """√⟨ψ|ψ⟩."""
        return self._own.norm()

    def normalized(self) -> "Wavefunction":
        """The state with the norm 1."""
        return Wavefunction(self._own.normalized())

    def overlap(self, other: "Wavefunction") -> complex:
        """⟨self|other⟩, which conjugates this state. A real value is a `float`."""
        if not isinstance(other, Wavefunction):
            raise JobError(f"an overlap needs another `Wavefunction`, not {type(other).__name__}")
        return _real_if_possible(self._own.overlap(other._own))

    def apply(self, operator: Operator | str) -> "Wavefunction":
        """O ψ, which is not normalized. It lands in whichever sectors the operator leads to."""
        return Wavefunction(self._own.apply(Operator(operator)._own))

    def expect(self, operator: Operator | str) -> complex:
        """⟨ψ|O|ψ⟩ / ⟨ψ|ψ⟩. A real value is a `float`."""
        return _real_if_possible(self._own.expect(Operator(operator)._own))

    def measure(self, name: str) -> Any:
        """An observable of `measure` in the normalized state, in the form that a result's state has it."""
        measured = self._own.measure(str(name))
        return converted(json.loads(measured)) if isinstance(measured, str) else measured[0].reshape(measured[1])

    def evolve(self, job: Job, time: float) -> "Wavefunction":
        """e^(−iHt) ψ with the H of a job's model, to 1e-10 of the norm. The job needs no `sector`."""
        if (value := number(time)) is None or value.imag:
            raise JobError(f"`time` must be a real number, not {time!r}")
        return Wavefunction(_native.evolved(Source.read(job, None), self._own, value.real))

    def entanglement(self, sites: Iterable[int]) -> Fields:
        """The `entropy`, `renyi2` and `spectrum` of some sites, in the normalized state."""
        entropy, renyi2, spectrum = self._own.entanglement(_sites(sites))
        return Fields({"entropy": entropy, "renyi2": renyi2, "spectrum": spectrum})

    def reduced_density_matrix(self, sites: Iterable[int]) -> Array:
        """That of some sites, in the Kronecker product of their states with the first of them slowest.

        Electrons have the order `0 u d 2`, and their creators stand in the order of `sites`. Each Sz, and each number
        of bosons, rises."""
        flat = self._own.reduced_density_matrix(_sites(sites))
        return flat.reshape(math.isqrt(len(flat)), -1)

    def vector(self) -> Array:
        """The amplitudes as (up strings × down strings), in PySCF's order and signs.

        A state with several fillings gives one flat array, in which they follow each other as `print` lists them.
        Spins have the order of a Kronecker product, with site 0 slowest and each Sz rising. If the state has one Sz,
        the configurations with any other are left out. Bosons have that order too. Where determinants are forbidden,
        as in the t-J model, they are left out and the array is flat."""
        return self._own.vector().reshape(self._own.shape())

    def basis(self) -> Array:
        """The configuration of each amplitude of `vector`, such as "ud20"."""
        words = self._own.letters().view(f"S{self._own.sites}")
        return words.astype(np.str_).reshape(self._own.shape())

    @property
    def nbytes(self) -> int:
        """The memory of its amplitudes."""
        return self._own.nbytes

    def __add__(self, other: "Wavefunction") -> "Wavefunction":
        return Wavefunction(self._own.plus(other._own)) if isinstance(other, Wavefunction) else NotImplemented

    def __radd__(self, other: int) -> "Wavefunction":
        """`sum` starts from 0."""
        return self if number(other) == 0 else NotImplemented

    def __sub__(self, other: "Wavefunction") -> "Wavefunction":
        return self + -other if isinstance(other, Wavefunction) else NotImplemented

    def __neg__(self) -> "Wavefunction":
        return self * -1

    def __mul__(self, other: Number) -> "Wavefunction":
        return NotImplemented if (value := number(other)) is None else Wavefunction(self._own.times(value))

    def __rmul__(self, other: Operator | Number) -> "Wavefunction":
        return self.apply(other) if isinstance(other, Operator) else self.__mul__(other)

    def __rmatmul__(self, other: Operator) -> "Wavefunction":
        return self.apply(other) if isinstance(other, Operator) else NotImplemented

    def __truediv__(self, other: Number) -> "Wavefunction":
        return NotImplemented if (value := number(other)) is None else self * (1 / value)

    def _summary(self) -> tuple[str, list[tuple[str, ...]]]:
        rows = [
            (name, f"{share:.6g}", f"{kept:,}", f"{whole:,.0f}") for name, share, kept, whole in self._own.fillings()
        ]
        return f"Wavefunction on {self._own.sites} sites, with the norm {self.norm():.10g}", [HEADINGS, *rows]

    def __repr__(self) -> str:
        title, rows = self._summary()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join([title, *("  ".join(map(str.rjust, row, widths)) for row in rows if len(rows) > 1)])

    def _repr_html_(self) -> str:
        title, (headings, *rows) = self._summary()

        def line(cells: tuple[str, ...], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        return f"<p>{title}</p><table>{line(headings, 'th')}{''.join(line(row, 'td') for row in rows)}</table>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._own.to_bytes(),)

    def __deepcopy__(self, _: Any = None) -> "Wavefunction":
        return self

    __copy__ = __deepcopy__


def _unpickled(file: bytes) -> Wavefunction:
    """Pickles name this function, so it keeps its name and its place."""
    return Wavefunction(_native.Wavefunction.from_bytes(file))
