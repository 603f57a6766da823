"""Molecules: PySCF's FCI solver alone, against the whole trifci process."""

import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyscf
from pyscf import ao2mo, fci, mcscf

from .molecules import NITROGEN, STRETCHED_NITROGEN, WATER, chain, write_job
from .trifci import TOLERANCE, race


class Job(NamedTuple):
    title: str
    atoms: str
    symmetry: str | None
    basis: str = "6-31g"
    frozen: int = 0
    states: int = 1
    singlet: bool = False


JOBS = [
    Job("water, A1", WATER, "C2v"),
    Job("water, A1, four states", WATER, "C2v", states=4),
    Job("water, no labels", WATER, None),
    Job("N2, Ag", NITROGEN, "D2h", frozen=2),
    Job("N2 stretched, Ag", STRETCHED_NITROGEN, "D2h", frozen=2),
    Job("H12, spin 0", chain(12), None, basis="sto-3g", singlet=True),
]


def run(threads: int, only: str) -> None:
    print(f"PySCF {pyscf.__version__}", flush=True)
    for title, atoms, symmetry, basis, frozen, states, singlet in (job for job in JOBS if only in job.title):
        with tempfile.TemporaryDirectory() as folder:
            job, field = write_job(Path(folder), atoms, basis, symmetry)
            orbitals, electrons = field.mol.nao - frozen, field.mol.nelectron - 2 * frozen
            space = mcscf.CASCI(field, orbitals, electrons)
            (one, core), two = space.get_h1eff(), ao2mo.restore(8, space.get_h2eff(), orbitals)
            method = fci.direct_spin1_symm if symmetry else fci.direct_spin0 if singlet else fci.direct_spin1
            solver = method.FCI(field.mol)
            if symmetry:
                solver.orbsym, solver.wfnsym = np.asarray(field.get_orbsym())[frozen:], 0
            # PySCF stops at a residual of sqrt(conv_tol).
            solver.conv_tol, solver.max_cycle, solver.nroots = TOLERANCE**2, 500, states
            start = time.perf_counter()
            energies, _ = solver.kernel(one, two, orbitals, electrons, ecore=core)
            seconds = time.perf_counter() - start
            settings = [f"molecule.frozen={frozen}", f"solver.states={states}"]
            settings += ["sector.irrep=1"] * bool(symmetry) + ["sector.spin=0"] * singlet
            race(title, job, threads, settings, [float(energy) for energy in np.atleast_1d(energies)], seconds)
