"""The spectrum of a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Array, reals
from ._errors import JobError
from ._state import Fields

# Lorentzians that are evaluated at a time.
BATCH = 1 << 20


def _error(run: Any, z: Array) -> float:
    """The diameter of Weyl's disc at the worst of these energies, 1 / Σ |p_n(z)|² for the run's orthonormal
    polynomials. It bounds the error of a curve, as a share of the height of one pole with all the weight."""
    earlier, polynomial, squares = np.zeros_like(z), np.ones_like(z), np.ones(len(z))
    for alpha, beta in zip(run.alpha, run.beta, strict=True):
        if beta == 0:
            return 0.0
        earlier, polynomial = beta * polynomial, ((z - alpha) * polynomial - earlier) / beta
        squares += np.abs(polynomial) ** 2
        # An energy that has converged drops out before its polynomial overflows.
        z, earlier, polynomial, squares = (array[squares < 1e30] for array in (z, earlier, polynomial, squares))
    return float(1 / squares.min()) if len(z) and len(run.alpha) else 0.0


class Spectrum(Fields):
    """Each of the `curves` has `values` at `omega`, and its `poles` as rows of ω and weight."""

    omega: Array
    broadening: float
    ground_states: int
    fermi_level: float | None = None
    temperature: float | None = None
    ensemble: str | None = None
    narrowest: float | None = None
    curves: list[Any]
    lanczos: list[Any]
    # The job's. It is no field of the result, so it stays out of the mapping.
    __slots__ = ("_tolerance",)

    def __init__(self, fields: Mapping[str, Any], tolerance: float) -> None:
        super().__init__(fields)
        self._tolerance = tolerance

    def _check(self, broadening: float, energies: Array) -> None:
        """The runs were converged for the job's own lines and energies, and need not be for others."""
        if broadening >= self.broadening and self.omega[0] <= energies.min() <= energies.max() <= self.omega[-1]:
            return
        views = {(part.run, part.sign, part.shift) for curve in self.curves for part in curve.parts}
        errors = (_error(self.lanczos[run], sign * energies - shift + 1j * broadening) for run, sign, shift in views)
        if broadening < (self.narrowest or 0) or max(errors, default=0) > getattr(self, "_tolerance", 1e-3):
            raise JobError(
                "the poles are not converged for so narrow a line or for these energies, and would show false peaks; "
                "run the job again with this `broadening` and `omega`"
            )

    def broadened(self, broadening: float, omega: ArrayLike | None = None) -> Array:
        """(curves × ω) for another half width, from the poles. A narrower line, or other energies, are refused
        unless the poles meet the job's `tolerance` there too."""
        if not 0 < broadening < np.inf:
            raise JobError("`broadening` must be a finite number above zero")
        energies = self.omega if omega is None else np.ravel(reals(omega, "omega"))
        if len(energies):
            self._check(broadening, energies)
        values = np.zeros((len(self.curves), len(energies)))
        for row, curve in zip(values, self.curves, strict=True):
            poles = np.reshape(curve.poles, (-1, 2))
            for some in np.array_split(poles, 1 + len(poles) * len(energies) // BATCH):
                row += broadening / np.pi / (np.subtract.outer(energies, some[:, 0]) ** 2 + broadening**2) @ some[:, 1]
        return values
