"""The Green's function of a result."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Array, numbers, reals
from ._errors import ConvergenceWarning, JobError


@dataclass(frozen=True, repr=False)
class OnAxis:
    """Each array is (frequencies × modes × modes). The last two exist where H makes pairs."""

    values: Array
    self_energy: Array | None
    anomalous: Array | None
    nambu_self_energy: Array | None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(name for name, value in vars(self).items() if value is not None)})"


@dataclass(frozen=True, repr=False)
class Matsubara(OnAxis):
    """The values at z = i × `frequencies`."""

    frequencies: Array


@dataclass(frozen=True, repr=False)
class RealAxis(OnAxis):
    """The values at z = `omega` + i × `broadening`."""

    omega: Array
    broadening: float


class Green:
    """G(z) = Σ residues / (z − poles), as a matrix over the modes 2 × (position in `sites`) + spin.

    Calling it gives G at any array of z, with the two axes of the matrix last."""

    sites: Array
    ensemble: str
    temperature: float
    beta: float | None
    states: int
    left_out: float
    error: float
    resolution: float | None
    density_matrix: Array
    moments: Array
    self_energy_moments: Array | None
    poles: Array
    amplitudes: Array

    def __init__(self, own: _native.Green) -> None:
        fields = own.fields()
        self.matsubara = Matsubara(**fields.pop("matsubara")) if "matsubara" in fields else None
        self.real = RealAxis(**fields.pop("real")) if "real" in fields else None
        vars(self).update(fields)
        self._own = own

    @cached_property
    def residues(self) -> Array:
        """(poles × modes × modes). Each is v v†, for the first entries v of a row of `amplitudes`."""
        vectors = self.amplitudes[:, : len(self.density_matrix)]
        return np.asarray(vectors[:, :, None] * vectors[:, None].conj())

    def _is_converged(self, z: Array) -> bool:
        """The poles hold at the job's own z, and above and around those. Far outside of them any z will do."""
        height = np.abs(z.imag) * (1 + 1e-9)
        holds = np.abs(z) > 2 * np.abs(self.poles).max()
        if self.resolution is not None:
            holds |= height >= self.resolution
        if self.matsubara:
            holds |= height >= np.maximum(self.matsubara.frequencies[0], np.abs(z.real))
        if self.real:
            above = np.searchsorted(self.real.omega, z.real)
            nearest = self.real.omega[np.clip([above - 1, above], 0, len(self.real.omega) - 1)]
            holds |= height >= np.maximum(self.real.broadening, np.abs(nearest - z.real).min(axis=0))
        return bool(holds.all())

    def _points(self, z: ArrayLike) -> tuple[Array, tuple[int, ...]]:
        points = numbers(z, "z").astype(complex)
        if not self._is_converged(points.ravel()):
            warnings.warn(
                "the poles were not converged for a z so near the real axis, and may show false peaks there; "
                "run the job with a `broadening` of at most Im z, and without `omega` or with one that covers Re z",
                ConvergenceWarning,
                stacklevel=3,
            )
        return points.ravel(), points.shape

    def __call__(self, z: ArrayLike) -> Array:
        points, shape = self._points(z)
        return self._own.at(points).reshape(shape + self.density_matrix.shape)

    def _other(self, name: str, points: Array, shape: tuple[int, ...], need: str) -> Array:
        values: Array | None = self._own.on_axis(points)[name]
        if values is None:
            raise JobError(f"`{name}` needs {need}")
        return values.reshape(shape + values.shape[1:])

    def self_energy(self, z: ArrayLike) -> Array:
        """Σ = G0⁻¹ − G⁻¹, in a form that loses no digits at a large z."""
        return self._other("self_energy", *self._points(z), "a G that has an inverse")

    def anomalous(self, z: ArrayLike) -> Array:
        """G with c_b in place of c†_b."""
        return self._other("anomalous", *self._points(z), "an H that makes pairs")

    def nambu_self_energy(self, z: ArrayLike) -> Array:
        """G0⁻¹ − G⁻¹ of Nambu's matrices on (c, c†), which have the modes twice."""
        return self._other("nambu_self_energy", *self._points(z), "an H that makes pairs, and a G that has an inverse")

    def tau(self, times: ArrayLike, *, anomalous: bool = False) -> Array:
        """G(τ) for τ from −β to β, whose Fourier coefficients are G at the Matsubara frequencies.

        In the grand ensemble that is −⟨T c_a(τ) c†_b⟩, and τ = 0 means 0⁺."""
        tau, modes = reals(times, "times"), len(self.density_matrix)
        if not (np.abs(tau) <= (self.beta or np.finfo(float).max) * (1 + 1e-12)).all():
            raise JobError(f"`times` must lie from −β to β, and β is {self.beta or 'infinite'}")
        if anomalous and self.amplitudes.shape[1] == modes:
            raise JobError("`anomalous` needs an H that makes pairs")
        columns = slice(modes, None) if anomalous else slice(modes)
        return self._own.tau(np.ravel(tau))[:, :modes, columns].reshape(np.shape(times) + (modes, modes))

    def __repr__(self) -> str:
        axes = [name for name in ("matsubara", "real") if getattr(self, name)]
        return (
            f"Green({len(self.density_matrix)} modes, {len(self.poles)} poles, from {self.states} states "
            f"at T = {self.temperature}{''.join(f', {name}' for name in axes)})"
        )
