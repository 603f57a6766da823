"""Loads exported vectors into PySCF, which must find the same energies and density matrices."""

import tempfile
from pathlib import Path

import numpy as np
from pyscf import fci
from pyscf.tools import fcidump

from .molecules import WATER, write_job
from .trifci import flags, solve


def run(threads: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        job, _ = write_job(folder, WATER, "sto-3g", "C2v")
        data = fcidump.read(str(folder / "FCIDUMP"), verbose=False)
        for sector, electrons in [("spin_flip=1", (5, 5)), ("spin=1", (5, 5)), ("spin=1.5", (5, 4))]:
            settings = [f"sector.{sector}", f"sector.up={electrons[0]}", f"sector.down={electrons[1]}"]
            settings += ["solver.states=3", "output.vectors=true", "observables.measure=[rdm1,rdm2]"]
            result, _ = solve(job, threads, f"--out={folder / sector}", *flags(settings))
            errors = []
            for index, state in enumerate(result["states"]):
                vector = np.load(folder / sector / f"state-{index}.npy")
                energy = fci.direct_spin1.energy(data["H1"], data["H2"], vector, data["NORB"], electrons)
                matrices = fci.direct_spin1.make_rdm12(vector, data["NORB"], electrons)
                errors.append(abs(energy + data["ECORE"] - state["energy"]))
                for key, matrix in zip(("rdm1", "rdm2"), matrices, strict=True):
                    errors.append(np.abs(np.load(folder / sector / state[key]) - matrix).max())
            print(f"water, {sector}: energies, rdm1 and rdm2 differ from PySCF's by at most {max(errors):.1e}")
            if max(errors) > 1e-6:
                raise SystemExit("the exported files disagree with PySCF")
