"""Large clusters of spins, in units of the last release's time for 18 Hubbard sites; and two sectors against QuSpin."""

import time

import numpy as np
from quspin.basis import spin_basis_general
from quspin.operators import hamiltonian

from .race_release import in_units
from .trifci import ROOT, TOLERANCE, race

JOB = ROOT / "target/spins.toml"
SQUARE = "spins.lattice=square spins.size=[6,6]"
SYMMETRIC = "sector.Sz=0 sector.momentum=[0,0] sector.irrep=A1"
# Each has a title, the keys that are set in the job, and the energy that it must give. Those of 36 sites are from the
# VarBench collection, the ring's is Bethe's, and the last two are from arXiv 1103.1159 and 1411.5198.
LARGE = [
    ("square, 36", SQUARE, -24.439397399),
    ("J1-J2, 36", f"{SQUARE} spins.J2=0.5 {SYMMETRIC}", -18.137147540),
    ("triangular, 36", f"{SQUARE} spins.lattice=triangular {SYMMETRIC}", -20.173442240),
    ("ring, 32", "spins.lattice=chain spins.size=[32]", -14.206527439),
    ("kagome, 27", "spins.lattice=kagome spins.size=[3,3]", -11.779504985),
    ("Kitaev, 24", "spins.lattice=honeycomb spins.cell=[[2,2],[-2,4]] spins.J=0 spins.kitaev=-1", -4.764298359),
]
# Each has a title, a lattice with its size, and the steps of its bonds.
SECTORS = [
    ("QuSpin, ring of 28", "chain", [28], [[1]]),
    ("QuSpin, triangular 7x4", "triangular", [7, 4], [[1, 0], [0, 1], [-1, 1]]),
]


def against_quspin(title: str, lattice: str, size: list[int], steps: list[list[int]], threads: int) -> None:
    """Sz = 0 and K = 0, even under the flip of all spins."""
    start, count = time.perf_counter(), int(np.prod(size))
    places = np.array(np.unravel_index(np.arange(count), size))

    def moved(step: list[int]) -> list[int]:
        return [int(site) for site in np.ravel_multi_index(tuple(places + np.c_[step]), size, mode="wrap")]

    blocks = {f"k{axis}": (moved(step), 0) for axis, step in enumerate(steps[: len(size)])}
    basis = spin_basis_general(count, Nup=count // 2, pauli=0, flip=(-1 - np.arange(count), 0), **blocks)
    bonds = [pair for step in steps for pair in enumerate(moved(step))]
    terms = [[name, [[j, *pair] for pair in bonds]] for name, j in [("zz", 1.0), ("+-", 0.5), ("-+", 0.5)]]
    matrix = hamiltonian(terms, [], basis=basis, dtype=np.float64, check_symm=False, check_herm=False, check_pcon=False)
    # ARPACK's tolerance is relative to the eigenvalue, which here is near -15.
    energies, _ = matrix.eigsh(k=1, which="SA", tol=TOLERANCE / 15)
    keys = f"spins.lattice={lattice} spins.size={size} sector.Sz=0 sector.momentum={[0] * len(size)} sector.spin_flip=1"
    race(title, JOB, threads, keys.replace(", ", ",").split(), [float(energies[0])], time.perf_counter() - start)


def run(threads: int, only: str) -> None:
    JOB.write_text("[spins]\nJ = 1\n")
    for title, keys, energy in (job for job in LARGE if only in job[0]):
        in_units(title, JOB, keys, energy, threads)
    for title, lattice, size, steps in (job for job in SECTORS if only in job[0]):
        against_quspin(title, lattice, size, steps, threads)
