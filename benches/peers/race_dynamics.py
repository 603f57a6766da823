"""A Néel quench and a pulse against QuSpin in the same symmetry sector, and the entropy of half a ring."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import trifci
from numpy.typing import NDArray
from quspin.basis import spin_basis_general, spinful_fermion_basis_general
from quspin.operators import hamiltonian
from quspin.tools.evolution import expm_multiply_parallel

CHECKS = {"check_symm": False, "check_herm": False, "check_pcon": False}
TIMES = np.linspace(0, 20, 21)
NEEL = {
    "spins": {"lattice": "chain", "size": [24], "J": 1},
    "evolution": {"times": TIMES, "start": 12 * "ud", "tolerance": 1e-12},
}
PULSE = {
    "hubbard": {"lattice": "chain", "size": [12], "twist": [0.5], "U": 8},
    "sector": {"up": 6, "down": 6},
    "evolution": {
        "times": TIMES / 2,
        "vector_potential": ["0.4 exp(-(t - 5)^2 / 2) cos(8 (t - 5))"],
        # This bound leaves the return probabilities nearer to those of a tight run than QuSpin's are.
        "tolerance": 1e-7,
    },
}


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[Any, float]:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, statistics.median(seconds)


def neel_with_quspin() -> NDArray[np.float64]:
    """The start is even under two steps and under a mirror through a site. QuSpin takes no tolerance here."""
    sites = np.arange(24)
    basis = spin_basis_general(24, Nup=12, pauli=False, kblock=((sites + 2) % 24, 0), pblock=(-sites % 24, 0))
    bonds = [[1.0, i, (i + 1) % 24] for i in sites]
    flips = [[0.5, i, j] for _, i, j in bonds]
    h = hamiltonian([["zz", bonds], ["+-", flips], ["-+", flips]], [], basis=basis, dtype=np.float64, **CHECKS)
    place, psi, work = basis.index(12 * "10"), np.zeros(basis.Ns, complex), np.zeros(2 * basis.Ns, complex)
    psi[place], step = 1, expm_multiply_parallel(h.tocsr(), a=-1j * TIMES[1], dtype=np.complex128)
    return np.array([1, *(abs(step.dot(psi, work_array=work, overwrite_v=True)[place]) ** 2 for _ in TIMES[1:])])


def pulse_with_quspin() -> NDArray[np.float64]:
    """It is told the sector of the lowest state, and so has nothing to search."""
    sites = np.arange(12)
    maps = {"kblock": (np.concatenate([(sites + 1) % 12, 12 + (sites + 1) % 12]), 6)}
    maps["sblock"] = (np.concatenate([sites + 12, sites]), 0)
    basis = spinful_fermion_basis_general(12, Nf=(6, 6), simple_symm=False, **maps)

    def phase(t: float, sign: int) -> complex:
        return complex(np.exp(1j * sign * (np.pi / 12 + 0.4 * np.exp(-((t - 5) ** 2) / 2) * np.cos(8 * (t - 5)))))

    def hops(step: int) -> list[list[float]]:
        return [[-1, spin + i, spin + (i + step) % 12] for i in range(12) for spin in (0, 12)]

    driven = [["+-", hops(step), phase, [step]] for step in (1, -1)]
    h = hamiltonian([["nn", [[8, i, i + 12] for i in sites]]], driven, basis=basis, dtype=np.complex128, **CHECKS)
    start = h.eigsh(time=-100, k=1, which="SA", tol=1e-10)[1][:, 0]
    states = h.evolve(start, 0, TIMES / 2, rtol=1e-10, atol=1e-11, iterate=True)
    return np.array([abs(np.vdot(start, psi)) ** 2 for psi in states])


def race(title: str, job: dict[str, Any], peer: Callable[[], NDArray[np.float64]], threads: int) -> None:
    result, ours = timed(lambda: trifci.run(job, threads=threads))
    wanted, theirs = timed(peer, 1)
    difference = abs(result.evolution.return_probability - wanted).max()
    if difference > 1e-7:
        raise SystemExit(f"{title}: the return probabilities differ by {difference}")
    print(f"{title}: {ours:.2f} s, QuSpin {theirs:.1f} s, ratio {theirs / ours:.1f}, difference {difference:.0e}")


def half_a_ring(threads: int) -> None:
    job = {"spins": {"lattice": "chain", "size": [28], "J": 1}}
    _, alone = timed(lambda: trifci.run(job, threads=threads))
    result, both = timed(lambda: trifci.run({**job, "observables": {"entanglement": [*range(14)]}}, threads=threads))
    entropy = result.states[0].entanglement.entropy
    print(f"28 spins: {alone:.2f} s for the lowest state, and {both - alone:.2f} s more for S = {entropy:.8f}")


def run(threads: int, only: str = "") -> None:
    for title, job, peer in ("Neel quench", NEEL, neel_with_quspin), ("pulse", PULSE, pulse_with_quspin):
        if only in title:
            race(title, job, peer, threads)
    if only in "entropy":
        half_a_ring(threads)
