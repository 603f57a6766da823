"""Grand-canonical thermodynamics: 12 sites, and 10 against QuSpin."""

import itertools
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray
from quspin.basis import spinful_fermion_basis_1d
from quspin.operators import hamiltonian
from quspin.tools.lanczos import lanczos_full

from .trifci import ROOT, flags, solve

# The ring of the race with QuSpin.
SITES, U, TEMPERATURES = 10, 4.0, np.array([0.25, 0.5, 1, 2, 4, 8, 16])
SAMPLES, STEPS, WHOLE = 32, 40, 512
NAMES = ("energy", "entropy", "heat_capacity", "susceptibility", "double_occupancy")
Array = NDArray[np.float64]


def traces(up: int, down: int, momentum: int, rng: np.random.Generator) -> Array:
    """(samples × temperatures × moments) of Σ e^(−K/T) (1, K, K², Sz², doubles) with K = H − U N / 2."""
    basis = spinful_fermion_basis_1d(SITES, Nf=(up, down), kblock=momentum)
    if basis.Ns == 0:
        return np.zeros((SAMPLES, len(TEMPERATURES), 5))
    hops = [[-1.0, *pair] for i in range(SITES) for pair in ((i, (i + 1) % SITES), ((i + 1) % SITES, i))]
    pairs = [["n|n", [[1.0, i, i] for i in range(SITES)]]]
    dtype = np.float64 if 2 * momentum % SITES == 0 else np.complex128
    options = {"basis": basis, "dtype": dtype, "check_symm": False, "check_herm": False, "check_pcon": False}
    interaction = hamiltonian(pairs, [], **options)
    h, doubles = (
        hamiltonian([["+-|", hops], ["|+-", hops]], [], **options) + U * interaction,
        interaction.diagonal().real,
    )
    runs = []
    if basis.Ns <= WHOLE:
        energies, vectors = h.eigh()
        runs = [(energies, np.ones(basis.Ns), doubles @ abs(vectors) ** 2)] * SAMPLES
    while len(runs) < SAMPLES:
        start = rng.choice([-1.0, 1.0], basis.Ns).astype(dtype) / np.sqrt(basis.Ns)
        energies, rotation, krylov = lanczos_full(h, start, STEPS, full_ortho=False)
        marked = (krylov @ (doubles * start)).real @ rotation
        runs.append((energies, basis.Ns * rotation[0] ** 2, basis.Ns * rotation[0] * marked))
    sums = []
    for energies, weights, marked in runs:
        k = energies - U / 2 * (up + down)
        # The mean over the sector and its image under the particle-hole operation.
        marked = marked + (SITES - up - down) / 2 * weights
        moments = [weights, weights * k, weights * k**2, weights * (up - down) ** 2 / 4, marked]
        sums.append(np.exp(-np.outer(1 / TEMPERATURES, k)) @ np.transpose(moments))
    return np.array(sums)


def with_quspin() -> tuple[Array, Array]:
    """Values and jackknife errors on the ring. It too solves equivalent spins, fillings and momenta once."""
    rng, sums = np.random.default_rng(0), np.zeros((SAMPLES, len(TEMPERATURES), 5))
    for down, up, momentum in itertools.product(range(SITES + 1), range(SITES + 1), range(SITES // 2 + 1)):
        if down <= up <= SITES - down:
            copies = (1 + (down < up)) * (1 + (up + down < SITES)) * (1 + (2 * momentum % SITES > 0))
            sums += copies * traces(up, down, momentum, rng)
    z, k, kk, szsz, doubles = np.moveaxis((sums.sum(axis=0) - sums) / (SAMPLES - 1), 2, 0)
    k, kk, beta = k / z, kk / z, 1 / TEMPERATURES
    values = [k + U / 2 * SITES, np.log(z) + beta * k, beta**2 * (kk - k**2), beta * szsz / z, doubles / z / SITES]
    return np.mean(values, axis=1), np.std(values, axis=1) * np.sqrt(SAMPLES - 1)


def with_trifci(threads: int, *settings: str) -> tuple[Array, Array, float]:
    result, seconds = solve(ROOT / "configs/grand-12.toml", threads, *flags(settings))
    entries: list[dict[str, Any]] = result["thermal"]
    values = np.array([[entry[name] for entry in entries] for name in NAMES])
    return values, np.array([[entry["errors"][name] for entry in entries] for name in NAMES]), seconds


def worst(values: Array, errors: Array) -> str:
    return f"largest error {np.max(errors / abs(values)):.2%}"


def run(threads: int, only: str) -> None:
    ring = ["hubbard.lattice=chain", "hubbard.size=[12]"]
    if only in "12 sites":
        for (title, cluster), samples in itertools.product([("ring", ring), ("4x3", [])], [SAMPLES, 16]):
            values, errors, seconds = with_trifci(threads, *cluster, f"thermal.samples={samples}")
            print(f"{title}, {samples} samples: {seconds:.1f} s, {worst(values, errors)}", flush=True)
    if only in "quspin":
        start = time.perf_counter()
        theirs, noise = with_quspin()
        peer = time.perf_counter() - start
        print(f"QuSpin, {SAMPLES} samples: {peer:.0f} s, {worst(theirs, noise)}")
        for samples in (SAMPLES, 4):
            values, errors, seconds = with_trifci(
                threads, *ring, f"hubbard.size=[{SITES}]", f"thermal.samples={samples}"
            )
            if (apart := np.max(abs(values - theirs) / np.hypot(errors, noise))) > 5:
                raise SystemExit(f"the results differ by {apart} of their errors")
            print(f"trifci, {samples} samples: {seconds:.1f} s, ratio {peer / seconds:.0f}, {worst(values, errors)}")
