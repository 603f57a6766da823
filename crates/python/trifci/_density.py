"""Density matrices of arrays of all determinants, in PySCF's conventions."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Array, reals, whole
from ._errors import JobError

# A two-body matrix then has 268 MB in each thread.
MAX_ORBITALS = 64
# With fewer determinants, waking more threads costs more than they save.
SERIAL = 20_000


@dataclass(frozen=True)
class Space:
    orbitals: int
    up: int
    down: int
    most_threads: int

    @classmethod
    def of(cls, orbitals: int, up: int, down: int, threads: int) -> "Space":
        orbitals = whole(orbitals, "norb", 1, MAX_ORBITALS)
        return cls(orbitals, whole(up, "nelec[0]", 0, orbitals), whole(down, "nelec[1]", 0, orbitals), threads)

    @property
    def shape(self) -> tuple[int, int]:
        return math.comb(self.orbitals, self.up), math.comb(self.orbitals, self.down)

    @property
    def threads(self) -> int:
        return 1 if math.prod(self.shape) < SERIAL else self.most_threads

    def vector(self, given: ArrayLike) -> Array:
        x = reals(given, "the CI vector")
        if x.size != math.prod(self.shape) or (1 not in x.shape and x.ndim > 1 and x.shape != self.shape):
            electrons = f"{self.up} + {self.down} electrons in {self.orbitals} orbitals"
            raise JobError(f"a CI vector of {electrons} has the shape {self.shape}, not {x.shape}")
        return x.ravel()

    def spin_squared(self, given: ArrayLike) -> float:
        """⟨x|S²|x⟩."""
        x, length = unit(self.vector(given))
        return length**2 * _native.spin_squared(x, (self.orbitals, self.up, self.down), self.threads)

    def expectations(self, x: Array, bodies: Literal[1, 2], by_spin: bool) -> Array:
        """⟨x|…|x⟩, stacked: the sum over spins; or up and down; or up-up, up-down and down-down."""
        x, length = unit(x)
        flat = _native.density_matrices(x, (self.orbitals, self.up, self.down), bodies, by_spin, self.threads)
        return np.reshape(np.multiply(length**2, flat), (-1,) + (self.orbitals,) * 2 * bodies)

    def transitions(self, bra: ArrayLike, ket: ArrayLike, bodies: Literal[1, 2], by_spin: bool) -> Array:
        """⟨b|O|k⟩. With T = ⟨b|O|k⟩, T′ = ⟨k|O|b⟩ and D = ⟨b|O|b⟩ + ⟨k|O|k⟩, the expectation value in b + k is
        D + T + T′, and that in b + ik is D + i (T − T′)."""
        (b, first), (k, second) = unit(self.vector(bra)), unit(self.vector(ket))
        real, mixed = (self.expectations(x, bodies, by_spin) for x in (b + k, b + 1j * k))
        result: Array = 0.5 * first * second * (real - mixed.real + mixed.imag)
        return result


def unit(x: Array) -> tuple[Array, float]:
    """The direction and the length. It is summed without BLAS, whose threads would go on spinning beside ours."""
    parts = x.view(float)
    length = math.sqrt(np.einsum("i,i->", parts, parts))
    return (x if length == 0 or abs(length - 1) < 1e-14 else x / length), length
