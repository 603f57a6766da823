"""Sparse storage in cc-pVDZ: water against TrimCI's plain expansion, and N2 with all its electrons."""

import multiprocessing
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from pyscf import ao2mo
from pyscf.tools import fcidump
from trimci.TrimCI_runner.run_expansion import run_expansion

from .molecules import write_job
from .trifci import PROGRAM, flags, measure


class Molecule(NamedTuple):
    atoms: str
    symmetry: str
    exact: float


class Job(NamedTuple):
    title: str
    molecule: Molecule
    target: str
    bound: float
    # The size at which TrimCI reaches the bound, if it runs.
    determinants: int = 0
    natural: bool = False


# In bohr. The geometry of water is that of Olsen et al., J. Chem. Phys. 104, 8007; the energies are CDFCI's.
WATER = Molecule("O 0 0 0; H 0 1.515263 1.049898; H 0 -1.515263 1.049898", "C2v", -76.2418601)
NITROGEN = Molecule("N 0 0 0; N 0 0 2.118", "D2h", -109.28217)
JOBS = [
    Job("water, variational", WATER, "variational", 1e-3, 150_000),
    Job("water, variational", WATER, "variational", 1e-4, 900_000),
    Job("water, corrected", WATER, "corrected", 4e-5, 150_000),
    Job("water, corrected", WATER, "corrected", 2e-6, 900_000),
    Job("water, natural orbitals", WATER, "variational", 1e-4, natural=True),
    Job("N2, corrected", NITROGEN, "corrected", 1e-4),
]


def trimci(folder: Path, job: Job) -> tuple[float, float, float]:
    """Its energy, seconds and peak MiB, from the RHF determinant and with the integrals already in memory."""
    file = fcidump.read(str(folder / "FCIDUMP"), verbose=False)
    filled = [2 ** (file["NELEC"] // 2) - 1]
    expansion = {"max_n_dets": job.determinants, "growth_factor": 4.0, "use_connection_cache": True, "verbose": 0}
    correction = [{**expansion, "evaluate_only": True, "pt2_correction": True}] * (job.target == "corrected")
    integrals = {"h1": file["H1"], "eri": ao2mo.restore(1, file["H2"], file["NORB"]), "e_nuc": file["ECORE"]}
    reference = {"alpha_init": filled, "beta_init": filled, "coeffs_init": [1.0]}
    # It prints from C++, and this process is its own.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    start = time.perf_counter()
    result = run_expansion(phases=[expansion, *correction], checkpoint_dir=str(folder), **integrals, **reference)
    energy = file["ECORE"] + result["energy_var"] + result["pt2_history"][-1]
    return energy, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def run(threads: int, only: str) -> None:
    print(f"{'':31}{'error':>9}{'determinants':>14}{'s':>7}{'MiB':>6}{'TrimCI':>10}{'s':>7}{'MiB':>6}{'faster':>8}")
    for job in JOBS:
        title = f"{job.title} {job.bound:.0e}"
        if only not in title:
            continue
        with tempfile.TemporaryDirectory() as folder:
            path, _ = write_job(Path(folder), job.molecule.atoms, "cc-pvdz", job.molecule.symmetry, unit="bohr")
            keys = ["storage=sparse", "memory=8GiB", f"target={job.target}", f"energy_tolerance={job.bound}"]
            settings = [f"solver.{key}" for key in keys + ["natural_orbitals=true"] * job.natural]
            arguments = [
                "run",
                str(path),
                "-q",
                "--json",
                f"--threads={threads}",
                *flags(["sector.irrep=1", *settings]),
            ]
            result, seconds, peak = measure(PROGRAM, arguments)
            (state,) = result["states"]
            error = state["energy" if job.target == "variational" else "extrapolated_energy"] - job.molecule.exact
            line = f"{title:31}{error:9.1e}{state['nonzeros']:14}{seconds:7.1f}{peak:6.0f}"
            if job.determinants:
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                    energy, theirs, large = process.submit(trimci, Path(folder), job).result()
                line += f"{energy - job.molecule.exact:10.1e}{theirs:7.1f}{large:6.0f}{theirs / seconds:8.1f}"
            print(line, flush=True)
            if abs(error) > job.bound:
                raise SystemExit("the energy is not within the bound")
