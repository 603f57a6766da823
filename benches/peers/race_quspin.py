"""4x4 Hubbard, 5+5 electrons, K = 0, U = 4: QuSpin's basis, matrix and eigsh."""

import time

import numpy as np
import quspin
from quspin.basis import spinful_fermion_basis_general
from quspin.operators import hamiltonian

from .trifci import ROOT, TOLERANCE, race

SIDE, ELECTRONS, U = 4, 5, 4.0
# ARPACK's tolerance is relative to the eigenvalue, which here is near -20.
RELATIVE_TOLERANCE = TOLERANCE / 20


def run(threads: int) -> None:
    start = time.perf_counter()
    sites = np.arange(SIDE * SIDE)
    right, above = sites // SIDE * SIDE + (sites + 1) % SIDE, (sites + SIDE) % SIDE**2
    basis = spinful_fermion_basis_general(SIDE**2, Nf=(ELECTRONS, ELECTRONS), kx=(right, 0), ky=(above, 0))
    hops = [[-1.0, a, b] for step in (right, above) for i in sites for a, b in ((i, step[i]), (step[i], i))]
    terms = [["+-|", hops], ["|+-", hops], ["n|n", [[U, i, i] for i in sites]]]
    matrix = hamiltonian(terms, [], basis=basis, dtype=np.float64, check_symm=False, check_herm=False, check_pcon=False)
    building = time.perf_counter() - start

    print(f"QuSpin {quspin.__version__}: {basis.Ns} states, basis and matrix in {building:.1f} s", flush=True)
    for states in (1, 4):
        start = time.perf_counter()
        energies, _ = matrix.eigsh(k=states, which="SA", tol=RELATIVE_TOLERANCE)
        seconds = building + time.perf_counter() - start
        settings = [f"sector.up={ELECTRONS}", f"sector.down={ELECTRONS}", f"solver.states={states}"]
        race(
            f"{states} states",
            ROOT / "configs/hubbard-4x4.toml",
            threads,
            settings,
            sorted(map(float, energies)),
            seconds,
        )
