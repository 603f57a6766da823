"""`trifci.eigsh` beside SciPy's `eigsh` and `lobpcg` and PRIMME, on stored sparse matrices.

Every solver is asked for ‖Av − wv‖ ≤ 1e-8 |w|, in its own terms. Those that take a preconditioner get the diagonal
where that dominates. An answer counts if its values are the lowest that anyone found, to 1e-6 of their size.
"""

import itertools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import primme
import scipy.sparse as sparse
import trifci
from scipy.sparse.linalg import eigsh, lobpcg, norm

TOLERANCE = 1e-8


def laplacian() -> Any:
    """On a cube of 40³ points. Its gaps are small, and its levels up to sixfold."""
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (40, 40))
    return sparse.kronsum(sparse.kronsum(line, line), line)


def hubbard() -> Any:
    """An open chain of 10 sites at half filling, with U = 4."""
    strings = [sum(1 << site for site in sites) for sites in itertools.combinations(range(10), 5)]
    flips = np.bitwise_xor.outer(strings, strings)
    hops = sparse.csr_array(-1.0 * np.isin(flips, [3 << site for site in range(9)]))
    pairs = [(up & down).bit_count() for up in strings for down in strings]
    return sparse.kronsum(hops, hops) + sparse.diags(4.0 * np.array(pairs))


def dominant() -> Any:
    """As in configuration interaction: a wide diagonal, and 40 small random elements in each of 100,000 rows."""
    order, rng = 100_000, np.random.default_rng(0)
    places = rng.integers(order, size=(2, 20 * order))
    elements = sparse.coo_array((0.02 * rng.normal(size=20 * order), tuple(places)), (order, order))
    return elements + elements.T + sparse.diags(1 + 0.1 * np.sqrt(np.arange(order)))


def peers(a: Any, k: int, lowest: float, is_dominant: bool) -> dict[str, Callable[[], Any]]:
    start = np.random.default_rng(1).normal(size=(a.shape[0], k))
    bound = TOLERANCE * abs(lowest)
    inverse = sparse.diags(1 / (a.diagonal() - lowest + 0.1)).tocsr() if is_dominant else None
    size = norm(a, 1)
    return {
        "eigsh": lambda: eigsh(a, k, which="SA", tol=TOLERANCE, v0=start[:, 0])[0],
        "lobpcg": lambda: lobpcg(a, start, M=inverse, tol=bound, largest=False, maxiter=max(300, 3000 // k))[0],
        "PRIMME": lambda: primme.eigsh(a, k, which="SA", tol=bound / size, aNorm=size, OPinv=inverse)[0],
    }


def timed(solve: Callable[[], Any]) -> tuple[Any, float]:
    """The values, and the least of up to three times."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 3:
        start = time.perf_counter()
        values = np.sort(solve())
        times.append(time.perf_counter() - start)
    return values, min(times)


def run(threads: int, only: str) -> None:
    warnings.simplefilter("ignore")
    print(f"{'seconds':22}" + "".join(f"{name:>9} " for name in ["trifci", "eigsh", "lobpcg", "PRIMME"]))
    for make, k in itertools.product([laplacian, hubbard, dominant], [1, 20]):
        title = f"{make.__name__}, k = {k}"
        if only not in title:
            continue
        a = sparse.csr_matrix(make())
        ours = timed(lambda: trifci.eigsh(a, k, tol=TOLERANCE, threads=threads, progress=False)[0])  # noqa: B023
        runs = [ours, *map(timed, peers(a, k, ours[0][0], make is dominant).values())]
        lowest = np.min([values for values, _ in runs], axis=0)
        marks = [" " if np.allclose(values, lowest, rtol=1e-6, atol=0) else "*" for values, _ in runs]
        print(
            f"{title:22}" + "".join(f"{run[1]:9.2f}{mark}" for run, mark in zip(runs, marks, strict=True)), flush=True
        )
    print("* missed a state, or ran out of iterations")
