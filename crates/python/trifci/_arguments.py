"""A caller's numbers and arrays, as the binding takes them."""

import operator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import JobError

Array: TypeAlias = NDArray[Any]

MAX_THREADS = 4096


def numbers(given: ArrayLike, name: str) -> Array:
    """As finite `float64` or `complex128`, contiguous in C order."""
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise JobError(f"`{name}` must be an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise JobError(f"`{name}` must be an array of numbers, not of {array.dtype}")
    array = np.require(array, complex if array.dtype.kind == "c" else float, ["C", "A"])
    if np.ma.is_masked(given) or not np.isfinite(array).all():
        raise JobError(f"`{name}` has an entry that is NaN, infinite or masked")
    return array


def reals(given: ArrayLike, name: str) -> Array:
    array = numbers(given, name)
    if np.iscomplexobj(array) and array.imag.any():
        raise JobError(f"`{name}` must be real")
    return np.require(array.real, requirements="C")


def rounding(dtype: Any) -> float:
    """The relative difference that a few sums in this type can explain."""
    return max(1e-10, 100 * float(np.finfo(dtype).eps)) if np.dtype(dtype).kind in "fc" else 0.0


def whole(given: Any, name: str, least: int, most: int) -> int:
    try:
        if least <= (number := operator.index(given)) <= most:
            return number
    except TypeError:
        pass
    raise JobError(f"`{name}` must be a whole number from {least} to {most}, not {given!r}")


def thread_count(threads: int | None) -> int | None:
    return None if threads is None else whole(threads, "threads", 1, MAX_THREADS)
