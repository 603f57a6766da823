"""The eigensolver, with the conventions of `scipy.sparse.linalg.eigsh`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _matrix, _native
from ._arguments import Array, numbers, thread_count, whole
from ._errors import JobError, NoConvergence
from ._matrix import Matrix
from ._progress import progress_line

# Up to so many rows, or rows for each wanted pair, LAPACK diagonalizes the whole matrix sooner.
SMALL, ROWS_A_PAIR = 200, 12
# The length of the noise on `v0`, which may have no part in the lowest state.
NOISE = 0.1
# No residual is asked to be less than so many roundings of the matrix's norm.
LEAST_ROUNDINGS = 50


@dataclass
class Task:
    """What the binding solves."""

    dimension: int
    is_complex: bool
    product: tuple[Array, Array, Array] | Callable[[Array], Array]
    diagonal: Array
    states: int
    max_iterations: int
    threads: int | None
    starts: Array | None = None
    tolerance: float = 0.0
    seed: int = 0

    @classmethod
    def of(cls, matrix: Matrix, factor: float, states: int, max_iterations: int, threads: int | None) -> "Task":
        """For `factor` times the matrix."""

        def function(stacked: Array) -> Array:
            return np.multiply(factor, matrix.product(stacked.reshape(-1, matrix.order).T).T, order="C").ravel()

        rows = matrix.rows
        arrays = rows is not None and (rows.indptr.astype(np.uintp), rows.indices.astype(np.uint32), factor * rows.data)
        is_complex, diagonal = matrix.dtype is complex, factor * matrix.diagonal
        return cls(matrix.order, is_complex, arrays or function, diagonal, states, max_iterations, threads)


def _sizes(matrix: Matrix) -> tuple[float, float]:
    """The root mean square of the eigenvalues, and a power of two near their standard deviation."""
    x = matrix.noise(np.random.default_rng(0), 1)
    y = matrix.product(x)
    if not (largest := float(np.abs(y).max())):
        return 0.0, 1.0
    if not 1e-290 < largest < 1e290:
        raise JobError("the matrix's elements are too large or too small for its products; scale it")
    y = y / largest
    norm, spread = float(np.linalg.norm(y)), float(np.linalg.norm(y - np.vdot(x, y) * x))
    return largest * norm, 2.0 ** round(math.log2(largest * max(spread, 1e-8 * norm)))


def _starts(matrix: Matrix, v0: ArrayLike, k: int) -> Array:
    """Stacked vectors."""
    given = numbers(v0, "v0")
    if given.ndim not in (1, 2) or len(given) != matrix.order or not given.any(axis=0).all():
        raise JobError(f"`v0` must be one or more columns of length {matrix.order}, none of them zero")
    given = given.reshape(matrix.order, -1)[:, :k]
    given = given / np.abs(given).max(axis=0)
    given = given if matrix.dtype is complex else given.real + given.imag
    starts = NOISE * matrix.noise(np.random.default_rng(1), k)
    starts[:, : given.shape[1]] += given / np.maximum(1.0, np.linalg.norm(given, axis=0))
    return starts.T.ravel()


def _iterate(task: Task, tol: float, least: float, show: Callable[[str], None]) -> tuple[Array, Array, Array]:
    """The values, the vectors, and which have converged. The bound depends on the values, so it falls in steps."""
    task.tolerance = max(tol, least)
    while True:
        found, stacked, residuals, left = _native.eigenpairs(task, show)
        values, vectors = np.array(found), stacked.reshape(-1, task.dimension).T
        bounds = np.maximum(tol * np.abs(values), least)
        if left is None:
            # A pair above one that is still on its way down may not be among the lowest.
            return values, vectors, np.logical_and.accumulate(residuals <= bounds) & (max(residuals) > task.tolerance)
        if (residuals <= bounds).all() or task.tolerance <= bounds.min():
            return values, vectors, np.full(task.states, True)
        task.starts, task.tolerance, task.max_iterations = stacked, max(0.9 * bounds.min(), least), left


@overload
def eigsh(A: Any, k: int = 6, *, return_eigenvectors: Literal[False], **options: Any) -> Array: ...
@overload
def eigsh(A: Any, k: int = 6, *arguments: Any, **options: Any) -> tuple[Array, Array]: ...
def eigsh(  # type: ignore[misc]
    A: Any,
    k: int = 6,
    M: None = None,
    sigma: None = None,
    which: Literal["SA", "LA"] = "SA",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0.0,
    return_eigenvectors: bool = True,
    *,
    threads: int | None = None,
    progress: bool = True,
) -> Array | tuple[Array, Array]:
    """The `k` lowest eigenvalues `w` of a Hermitian array, sparse matrix or LinearOperator, ascending and with their
    multiplicity, and orthonormal eigenvectors `v[:, i]`. With `which="LA"`, the highest.

    Each pair has ‖Av − wv‖ ≤ `tol` |w|, or as little as rounding allows. `v0` may have up to `k` columns. `ncv` is
    ignored. After `maxiter` iterations, `NoConvergence` is raised.
    """
    if M is not None or sigma is not None or which not in ("SA", "LA"):
        raise JobError('trifci.eigsh finds the ends of a spectrum, which="SA" or "LA", and takes no `M` or `sigma`')
    if not isinstance(tol, Real) or not 0 <= float(tol) < math.inf:
        raise JobError(f"`tol` must be a finite number that is not negative, not {tol!r}")
    matrix, sign = _matrix.read(A), 1 if which == "SA" else -1
    k, threads = whole(k, "k", 1, matrix.order), thread_count(threads)
    iterations = max(10 * matrix.order, 20_000) if maxiter is None else whole(maxiter, "maxiter", 1, 2**62)
    starts = None if v0 is None else _starts(matrix, v0, k)
    if matrix.order <= max(SMALL, ROWS_A_PAIR * k):
        values, vectors = np.linalg.eigh(sign * matrix.product(np.eye(matrix.order, dtype=matrix.dtype)))
        values, vectors, converged = values[:k], vectors[:, :k], np.full(k, True)
    else:
        norm, unit = _sizes(matrix)
        task = Task.of(matrix, sign / unit, k, iterations, threads)
        task.starts = starts
        with progress_line(progress) as show:
            values, vectors, converged = _iterate(task, tol, LEAST_ROUNDINGS * matrix.precision * norm / unit, show)
        values *= unit
    values, vectors = sign * values[converged][::sign], vectors[:, converged][:, ::sign]
    if not converged.all():
        error = NoConvergence(f"{converged.sum()} of {k} eigenpairs have converged in {iterations} iterations")
        error.eigenvalues, error.eigenvectors = values, vectors
        raise error
    return (values, vectors) if return_eigenvectors else values
