"""Whole CASSCF runs with our solver and with PySCF's, from the same RHF orbitals."""

import time
from typing import Any, NamedTuple

from pyscf import gto, mcscf, scf
from trifci.pyscf import FCI

from .molecules import NITROGEN, chain


class Job(NamedTuple):
    name: str
    atoms: str
    basis: str
    symmetry: str | None
    # As many electrons as orbitals.
    size: int


JOBS = [
    Job("N2", NITROGEN, "cc-pvdz", None, 6),
    Job("H12", chain(12), "6-31g", None, 12),
    Job("H14, D2h", "; ".join(f"H 0 0 {k}" for k in range(14)), "6-31g", "D2h", 14),
]


def optimize(field: Any, size: int, is_ours: bool) -> tuple[float, int, float]:
    """The energy, the macro iterations and the seconds."""
    casscf, steps = mcscf.CASSCF(field, size, size), set()
    if is_ours:
        casscf.fcisolver = FCI(field.mol).set(conv_tol=casscf.fcisolver.conv_tol)
    start = time.perf_counter()
    casscf.kernel(callback=lambda state: steps.add(state["imacro"]))
    if not casscf.converged:
        raise SystemExit("CASSCF has not converged")
    return casscf.e_tot, len(steps), time.perf_counter() - start


def run(threads: int, only: str) -> None:
    print(f"{'':24}{'energy':>16}{'steps':>7}{'s':>8}{'PySCF':>16}{'steps':>7}{'s':>8}{'faster':>8}")
    for job in JOBS:
        title = f"({job.size}, {job.size}) {job.name}"
        if only not in title:
            continue
        field = scf.RHF(gto.M(atom=job.atoms, basis=job.basis, symmetry=job.symmetry or False, verbose=0)).run()
        rounds = [
            [optimize(field, job.size, is_ours) for is_ours in (True, False)] for _ in range(5 if job.size < 10 else 1)
        ]
        ours, theirs = (sorted(runs, key=lambda run: run[2])[len(runs) // 2] for runs in zip(*rounds, strict=True))
        cells = "".join(f"{energy:16.8f}{steps:7}{seconds:8.2f}" for energy, steps, seconds in (ours, theirs))
        print(f"{title:24}{cells}{theirs[2] / ours[2]:8.1f}", flush=True)
        if abs(ours[0] - theirs[0]) > 1e-6:
            raise SystemExit("the energies differ")
