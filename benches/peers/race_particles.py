"""The t-J model and bosons: one sector of each against QuSpin, and 26 sites in units of the last release's time."""

import time

import numpy as np
from quspin.basis import basis_general, boson_basis_general, spinful_fermion_basis_general
from quspin.operators import hamiltonian

from .race_release import in_units
from .trifci import ROOT, TOLERANCE, race

JOB = ROOT / "target/particles.toml"
T_J = '[tJ]\nlattice = "square"\nJ = 0.4\n[sector]\nmomentum = [0, 0]\n'
BOSONS = (
    '[bosons]\nlattice = "chain"\nsize = [14]\nU = 4\nmax_occupation = 3\n[sector]\nparticles = 14\nmomentum = [0]\n'
)


def lowest(basis: basis_general, terms: list[tuple[str, float, list[tuple[int, ...]]]]) -> list[float]:
    static = [[name, [[strength, *sites] for sites in places]] for name, strength, places in terms]
    matrix = hamiltonian(
        static, [], basis=basis, dtype=np.float64, check_symm=False, check_herm=False, check_pcon=False
    )
    # ARPACK's tolerance is relative to the eigenvalue, which here is near -12.
    return [float(matrix.eigsh(k=1, which="SA", tol=TOLERANCE / 12)[0][0])]


def t_j(title: str, threads: int) -> None:
    """Two holes on the 18 sites that (3, 3) and (-3, 3) span."""
    start = time.perf_counter()
    places = sorted({((x + y) % 6, (y - x) % 6) for x in range(6) for y in range(6)})
    steps = [[places.index(((u + 1) % 6, (v + sign) % 6)) for u, v in places] for sign in (-1, 1)]
    # The two steps do not generate the translations apart, so the second block takes their sum.
    blocks = {"kx": (steps[0], 0), "ky": ([steps[0][site] for site in steps[1]], 0)}
    basis = spinful_fermion_basis_general(18, Nf=(8, 8), double_occupancy=False, **blocks)
    bonds: list[tuple[int, ...]] = [pair for step in steps for pair in enumerate(step)]
    both = bonds + [bond[::-1] for bond in bonds]
    exchange: list[tuple[int, ...]] = [(i, j, j, i) for i, j in both]
    # Sᵢ·Sⱼ - nᵢ nⱼ / 4 = -(nᵢ↑ nⱼ↓ + c†ᵢ↑ cⱼ↑ c†ⱼ↓ cᵢ↓) / 2, with the same for i and j exchanged.
    energies = lowest(basis, [("+-|", -1.0, both), ("|+-", -1.0, both), ("n|n", -0.2, both), ("+-|+-", -0.2, exchange)])
    JOB.write_text(T_J)
    changes = ["tJ.cell=[[3,3],[-3,3]]", "sector.up=8", "sector.down=8"]
    race(title, JOB, threads, changes, energies, time.perf_counter() - start)


def bosons(title: str, threads: int) -> None:
    start, step = time.perf_counter(), [(site + 1) % 14 for site in range(14)]
    basis = boson_basis_general(14, Nb=14, sps=4, k=(step, 0))
    both: list[tuple[int, ...]] = [pair for i, j in enumerate(step) for pair in [(i, j), (j, i)]]
    energies = lowest(
        basis, [("+-", -1.0, both), ("nn", 2.0, [(i, i) for i in step]), ("n", -2.0, [(i,) for i in step])]
    )
    JOB.write_text(BOSONS)
    race(title, JOB, threads, [], energies, time.perf_counter() - start)


def large(title: str, threads: int) -> None:
    """The energy is from cond-mat/0606659."""
    JOB.write_text(T_J)
    in_units(title, JOB, "tJ.cell=[[5,1],[-1,5]] sector.up=12 sector.down=12", -15.457434662825, threads)


def run(threads: int, only: str) -> None:
    for title, job in [("QuSpin, t-J on 18", t_j), ("QuSpin, 14 bosons", bosons), ("t-J, 26", large)]:
        if only in title:
            job(title, threads)
