"""Water and N2 in 6-31G: PySCF's FCI solver alone, against the whole trifci process."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pyscf
from pyscf import ao2mo, fci, mcscf

from .molecules import NITROGEN, WATER, write_job
from .trifci import TOLERANCE, race

JOBS = [
    ("water, A1", WATER, "C2v", 0, 1),
    ("water, A1, four states", WATER, "C2v", 0, 4),
    ("water, no labels", WATER, None, 0, 1),
    ("N2, Ag", NITROGEN, "D2h", 2, 1),
]


def run(threads: int) -> None:
    print(f"PySCF {pyscf.__version__}", flush=True)
    for title, atoms, symmetry, frozen, states in JOBS:
        with tempfile.TemporaryDirectory() as folder:
            job, field = write_job(Path(folder), atoms, "6-31g", symmetry)
            orbitals, electrons = field.mol.nao - frozen, field.mol.nelectron - 2 * frozen
            space = mcscf.CASCI(field, orbitals, electrons)
            (one, core), two = space.get_h1eff(), ao2mo.restore(8, space.get_h2eff(), orbitals)
            solver = fci.direct_spin1_symm.FCI(field.mol) if symmetry else fci.direct_spin1.FCI(field.mol)
            if symmetry:
                solver.orbsym, solver.wfnsym = np.asarray(field.get_orbsym())[frozen:], 0
            # PySCF stops at a residual of sqrt(conv_tol).
            solver.conv_tol, solver.max_cycle, solver.nroots = TOLERANCE**2, 500, states
            start = time.perf_counter()
            energies, _ = solver.kernel(one, two, orbitals, electrons, ecore=core)
            seconds = time.perf_counter() - start
            settings = [f"molecule.frozen={frozen}", f"solver.states={states}"] + ["sector.irrep=1"] * bool(symmetry)
            race(title, job, threads, settings, [float(energy) for energy in np.atleast_1d(energies)], seconds)
