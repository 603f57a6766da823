"""The spectrum of a result."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Array, reals
from ._errors import JobError
from ._state import Fields

# Lorentzians that are evaluated at a time.
BATCH = 1 << 20


class Spectrum(Fields):
    """Each of the `curves` has `values` at `omega`, and its `poles` as rows of ω and weight."""

    omega: Array
    broadening: float
    ground_states: int
    fermi_level: float | None = None
    curves: list[Any]
    lanczos: list[Any]

    def broadened(self, broadening: float, omega: ArrayLike | None = None) -> Array:
        """(curves × ω) for another half width, from the poles. They were converged only for the job's own `omega`
        and `broadening`, so in a large sector a narrower line can show peaks that are not there."""
        if not 0 < broadening < np.inf:
            raise JobError("`broadening` must be a finite number above zero")
        energies = self.omega if omega is None else np.ravel(reals(omega, "omega"))
        values = np.zeros((len(self.curves), len(energies)))
        for row, curve in zip(values, self.curves, strict=True):
            poles = np.reshape(curve.poles, (-1, 2))
            for some in np.array_split(poles, 1 + len(poles) * len(energies) // BATCH):
                row += broadening / np.pi / (np.subtract.outer(energies, some[:, 0]) ** 2 + broadening**2) @ some[:, 1]
        return values
