"""A job's H as SciPy's LinearOperator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _native
from ._arguments import Array, numbers
from ._errors import JobError
from ._job import Source


class Hamiltonian(LinearOperator):  # type: ignore[misc]
    """Hermitian and matrix-free. If the job names only the particles or Sz, a vector is `Result.vector` flattened."""

    def __init__(self, source: Source) -> None:
        self._source, self._matrix = source, _native.Matrix(source)
        super().__init__(np.dtype(complex if self._matrix.is_complex else float), (self._matrix.dimension,) * 2)

    def _linear(self, function: Callable[[Array], Array], given: ArrayLike) -> Array:
        x = numbers(given, "x").ravel()
        if x.size != self.shape[0]:
            raise JobError(f"the vector has {x.size} entries, and the sector {self.shape[0]}")
        if np.iscomplexobj(x) and not self._matrix.is_complex:
            return function(x.real.copy()) + 1j * function(x.imag.copy())
        return function(x.astype(self.dtype, copy=False))

    def _matvec(self, x: ArrayLike) -> Array:
        return self._linear(self._matrix.apply, x)

    def _adjoint(self) -> "Hamiltonian":
        return self

    def expand(self, x: ArrayLike) -> Array:
        """A vector of the sector as the amplitudes of all configurations, in the order of `Result.vector`."""
        return self._linear(self._matrix.expand, x).reshape(self._matrix.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return Hamiltonian, (self._source,)
