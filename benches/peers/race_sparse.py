"""Water in cc-pVDZ with sparse storage, against its known FCI energy."""

import resource
import tempfile
from pathlib import Path

from .molecules import write_job
from .trifci import solve

# The geometry, in bohr, and the energy of Olsen et al., J. Chem. Phys. 104, 8007.
WATER = "O 0 0 0; H 0 1.515263 1.049898; H 0 -1.515263 1.049898"
EXACT = -76.241860


def run(threads: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        job, field = write_job(Path(folder), WATER, "cc-pvdz", "C2v", unit="bohr")
        print(f"RHF energy {field.e_tot:.6f}", flush=True)
        for bound in (1e-3, 1e-4):
            settings = ["sector.irrep=1", "solver.storage=sparse", "solver.memory=4GiB"]
            settings.append(f"solver.energy_tolerance={0.97 * bound}")
            result, seconds = solve(job, threads, *(f"--set={setting}" for setting in settings))
            state, peak = result["states"][0], resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
            error = state["energy"] - EXACT
            print(
                f"within {bound:.0e}: error {error:.2e}, estimate {state['error_estimate']:.2e}, "
                f"{state['nonzeros']} determinants, {seconds:.1f} s, {peak:.2f} GiB",
                flush=True,
            )
            if not 0 < error < bound:
                raise SystemExit("the energy is not within the bound")
