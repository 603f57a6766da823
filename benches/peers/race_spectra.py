"""A(k, ω) of a half-filled ring, against a QuSpin script."""

import time

import numpy as np
from numpy.typing import NDArray
from quspin.basis import spinful_fermion_basis_general
from quspin.operators import hamiltonian
from quspin.tools.lanczos import lanczos_iter

from .trifci import ROOT, flags, solve

SITES, HALF, U, ETA = 12, 6, 8.0, 0.1


def ring(up: int, momentum: int) -> tuple[spinful_fermion_basis_general, hamiltonian]:
    """A sector and its H. `Op_shift_sector` needs the modes numbered through both spins."""
    hops = [(spin + i, spin + (i + 1) % SITES) for spin in (0, SITES) for i in range(SITES)]
    translation = (np.array([to for _, to in hops]), momentum)
    basis = spinful_fermion_basis_general(SITES, Nf=(up, HALF), simple_symm=False, k=translation)
    terms = [
        ["+-", [[-1.0, *sites] for hop in hops for sites in (hop, hop[::-1])]],
        ["nn", [[U, i, i + SITES] for i in range(SITES)]],
    ]
    checks = {"check_symm": False, "check_herm": False, "check_pcon": False}
    return basis, hamiltonian(terms, [], basis=basis, dtype=np.complex128, **checks)


def with_quspin(omega: NDArray[np.float64], steps: int) -> NDArray[np.float64]:
    """For k from 0 to π. It too takes one spin, and the removal from the addition by particle-hole symmetry."""
    source, h = ring(HALF, HALF)
    energies, vectors = h.eigsh(k=1, which="SA", tol=1e-7)
    poles = []
    for m in range(HALF + 1):
        target, h = ring(HALF + 1, HALF - m)
        wave = [["+", [i], np.exp(2j * np.pi * m * i / SITES) / np.sqrt(SITES)] for i in range(SITES)]
        start = target.Op_shift_sector(source, wave, vectors[:, 0])
        levels, rotation, _ = lanczos_iter(h, start, steps)
        poles.append((levels - energies[0], np.vdot(start, start).real * rotation[0] ** 2))

    def broadened(at: NDArray[np.float64], m: int) -> NDArray[np.float64]:
        return np.asarray(ETA / np.pi / (np.subtract.outer(at, poles[m][0]) ** 2 + ETA**2) @ poles[m][1])

    return np.array([broadened(omega, m) + broadened(U - omega, HALF - m) for m in range(HALF + 1)])


def run(threads: int) -> None:
    settings = [f"hubbard.size=[{SITES}]", f"sector.up={HALF}", f"sector.down={HALF}"]
    result, ours = solve(ROOT / "configs/spin-charge.toml", threads, *flags(settings))
    spectrum = result["spectrum"]
    steps = round(np.mean([len(run["alpha"]) for run in spectrum["lanczos"]]))
    start = time.perf_counter()
    theirs = with_quspin(np.array(spectrum["omega"]), steps)
    peer = time.perf_counter() - start
    difference = abs(theirs - [curve["values"] for curve in spectrum["curves"][: len(theirs)]]).max()
    if difference > 1e-2:
        raise SystemExit(f"the curves differ by {difference}")
    print(f"QuSpin {peer:.1f} s, trifci {ours:.2f} s, ratio {peer / ours:.0f}, difference {difference:.0e}")
