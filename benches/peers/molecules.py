"""The molecules of the benchmarks, as RHF solutions and FCIDUMP files."""

import math
from pathlib import Path
from typing import Any

from pyscf import gto, scf
from pyscf.tools import fcidump

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
NITROGEN = "N 0 0 0; N 0 0 1.098"
STRETCHED_NITROGEN = "N 0 0 0; N 0 0 2.0"


def chain(atoms: int) -> str:
    """Of hydrogen, bent out of every plane, so that it has no symmetry."""
    return "; ".join(f"H {1.0 * k} {0.3 * math.sin(1.3 * k)} {0.02 * k * k}" for k in range(atoms))


def write_job(folder: Path, atoms: str, basis: str, symmetry: str | None, unit: str = "angstrom") -> tuple[Path, Any]:
    """A job file beside its FCIDUMP, and the mean field that they came from."""
    molecule = gto.M(atom=atoms, basis=basis, symmetry=symmetry or False, unit=unit, verbose=0)
    field = scf.RHF(molecule).run(conv_tol=1e-12)
    fcidump.from_scf(field, str(folder / "FCIDUMP"), tol=1e-12, molpro_orbsym=symmetry is not None)
    job = folder / "job.toml"
    job.write_text('[molecule]\nfcidump = "FCIDUMP"\n')
    return job, field
