"""One eigenproblem of an active space, as a job."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Array, reals
from ._density import Space
from ._errors import JobError
from ._integrals import Integrals, unpacked
from ._job import Source


@dataclass(frozen=True)
class Roots:
    energies: Array
    # Flat.
    vectors: list[Array]
    iterations: int
    # Why they have not converged.
    shortfall: str | None


def read_integrals(h1e: ArrayLike, eri: ArrayLike, n: int, orbsym: Any, is_linear: bool) -> Integrals:
    one, two = reals(h1e, "h1e"), unpacked(reals(eri, "eri"), n)
    if one.shape != (n, n):
        raise JobError(f"with norb={n}, `h1e` has the shape {(n, n)}, not {one.shape}")
    if orbsym is not None and np.shape(orbsym) == (n,):
        # Integrals that the labels forbid lead out of the irrep, so PySCF never reads them.
        pairs = np.bitwise_xor.outer(np.asarray(orbsym) % 10, np.asarray(orbsym) % 10)
        one, two = one * (pairs == 0), two * np.equal.outer(pairs, pairs)
    return Integrals.read(one, two, 0.0, orbsym, is_linear)


@dataclass(frozen=True)
class Problem:
    integrals: Integrals
    space: Space
    spin: float | None
    irrep: int | None
    states: int
    tolerance: float
    max_iterations: int
    show: Callable[[str], None]

    def _series(self) -> _native.Series:
        job = {
            "molecule": {"orbsym_base": 0},
            "sector": {"up": self.space.up, "down": self.space.down, "spin": self.spin, "irrep": self.irrep},
            "solver": {"states": self.states, "tolerance": self.tolerance, "max_iterations": self.max_iterations},
        }
        try:
            return _native.Series(Source.read(job, self.space.threads, self.integrals))
        except JobError as error:
            if not (self.integrals.is_linear and "fixes |Lz|" in str(error)):
                raise
        # Orbitals that were optimized for one component of a Π state keep only the symmetry of D2h.
        return replace(self, integrals=replace(self.integrals, is_linear=False))._series()

    def _roots(self, series: _native.Series) -> Roots:
        solved = series.solve(0, self.show)
        result = json.loads(solved.json)
        energies = np.array([state["energy"] for state in result["states"]])
        arrays = [solved.array(state, "vector") for state in range(len(energies))]
        return Roots(energies, [array[0] for array in arrays if array], result["iterations"], solved.shortfall)

    def lowest(self) -> Roots:
        """From noise."""
        return self._roots(self._series())

    def follow(self, guesses: Sequence[Array]) -> Roots | None:
        """The states that unit vectors lead to, if there is one for each state and each has one symmetry."""
        if len(guesses) < self.states:
            return None
        series = self._series()
        return self._roots(series) if series.follow(guesses[: self.states]) else None
