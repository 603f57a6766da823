"""A caller's Hermitian matrix, checked, in one form for arrays, sparse matrices and operators."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ._arguments import Array, numbers, rounding
from ._errors import JobError

# The binding numbers columns in 32 bits.
MAX_ORDER = 2**32 - 1


@dataclass
class Matrix:
    order: int
    dtype: type
    # Of the columns of an array.
    product: Callable[[Array], Array]
    diagonal: Array
    # The sum of the sizes of each row's other elements.
    radii: Array
    # SciPy's CSR matrix, if it is one.
    rows: Any = None
    # The relative error of a product.
    precision: float = float(np.finfo(float).eps)

    def telling_diagonal(self, factor: float) -> Array:
        """Of `factor` times the matrix. The preconditioner keeps the iteration off rows with a high diagonal. A low
        state can lie there if their other elements are unusually large too, so those count as near Gershgorin's bound.
        """
        diagonal, radii = factor * self.diagonal, abs(factor) * self.radii
        lowered: Array = np.minimum(diagonal, np.maximum(diagonal - radii, diagonal.min()) + 4 * np.median(radii))
        return lowered

    def noise(self, rng: np.random.Generator, columns: int) -> Array:
        """Random unit columns."""
        x: Array = rng.standard_normal((self.order, columns, 2 if self.dtype is complex else 1)).view(self.dtype)[
            ..., 0
        ]
        unit: Array = x / np.linalg.norm(x, axis=0)
        return unit


def _order(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or not 1 <= shape[0] == shape[1] <= MAX_ORDER:
        raise JobError(f"the matrix must be square, with 1 to {MAX_ORDER} rows, and has the shape {shape}")
    return int(shape[0])


def _hermitian(a: Any, dtype: Any) -> Any:
    """The Hermitian part of a dense or sparse matrix, which must be all of it but for rounding."""
    adjoint = a.conj().T
    if (asymmetry := abs(a - adjoint).max()) > rounding(dtype) * abs(a).max():
        raise JobError(f"the matrix is not Hermitian: A[i, j] and A[j, i]* differ by up to {asymmetry:.3g}")
    return 0.5 * a + 0.5 * adjoint if asymmetry else a


def _of_operator(a: Any) -> Matrix:
    order, stated = _order(tuple(a.shape)), np.dtype(getattr(a, "dtype", None))
    dtype = complex if stated.kind == "c" else float

    def product(x: Array, as_block: bool) -> Array:
        if as_block and x.shape[1] > 1:
            y = numbers(a.matmat(x), "A @ x")
        else:
            y = np.stack([numbers(a.matvec(column.copy()), "A @ x").flatten() for column in x.T], axis=1)
        if y.shape != x.shape or (dtype is float and np.iscomplexobj(y) and y.imag.any()):
            raise JobError(f"the operator's products do not fit its shape {a.shape} and its dtype {stated}")
        return y.real if dtype is float else y

    matrix = Matrix(order, dtype, partial(product, as_block=False), np.zeros(order), np.zeros(order))
    if stated.kind in "fc":
        matrix.precision = max(matrix.precision, float(np.finfo(stated).eps))
    # The elements of xᴴAx are about ‖Ax‖ / √order, and those of its asymmetry the same share of that as in A.
    x = matrix.noise(np.random.default_rng(0), 3)
    y = matrix.product(x)
    small, noise = x.conj().T @ y, 10 * rounding(np.result_type(stated, np.float32)) * np.abs(y).max()
    # SciPy's own `matmat` is wrong for a `matvec` that returns the same array every time.
    if hasattr(a, "matmat") and np.abs(product(x, True) - y).max() <= noise:
        matrix.product = partial(product, as_block=True)
    if np.abs(small - small.conj().T).max() > noise:
        raise JobError("the operator is not Hermitian: ⟨x|Ay⟩ is not ⟨Ax|y⟩ for random x and y")
    return matrix


def read(a: Any) -> Matrix:
    if hasattr(a, "matvec"):
        return _of_operator(a)
    is_sparse = hasattr(a, "tocsr")
    if is_sparse:
        order, given = _order(a.shape), a.dtype
        a = a.tocsr(copy=True)
        try:
            a.check_format(full_check=True)
        except ValueError as error:
            raise JobError(f"the sparse matrix is damaged: {error}") from None
        a.data = numbers(a.data, "A")
        a = _hermitian(a, given).tocsr()
    else:
        checked = numbers(a, "A")
        order, a = _order(checked.shape), _hermitian(checked, np.asarray(a).dtype)
    diagonal = a.diagonal().real
    radii = np.maximum(0, np.asarray(abs(a).sum(axis=1)).ravel() - np.abs(diagonal))
    return Matrix(order, complex if a.dtype.kind == "c" else float, a.dot, diagonal, radii, a if is_sparse else None)
