#!/usr/bin/env python3
"""Races trifci against its last release, and against peers that it installs from PyPI into target/peers.

python3 benches/race.py release    many states, searches, spectra and large clusters; 20 sites take 4 minutes
python3 benches/race.py graph      the 4x4 torus as a graph, against the built-in lattice
python3 benches/race.py quspin     the 4x4 Hubbard cluster, one state and four, and with exchange
python3 benches/race.py spins      clusters of up to 36 spins, and two sectors against QuSpin
python3 benches/race.py particles  the t-J model and bosons against QuSpin, and two holes on 26 sites
python3 benches/race.py spectra    A(k, ω) on a ring against QuSpin
python3 benches/race.py green      an impurity of 12 sites at a temperature against QuSpin, and one of six
python3 benches/race.py dynamics   a quench and a pulse against QuSpin, and the entropy of 28 spins
python3 benches/race.py thermal    the thermodynamics of 12 sites, and of 10 against QuSpin
python3 benches/race.py pyscf      water, N2 and H12
python3 benches/race.py export     exported vectors and density matrices, checked by PySCF
python3 benches/race.py sparse     sparse storage against TrimCI on water in cc-pVDZ, and N2
python3 benches/race.py measure    observables and sweeps, against the solve alone
python3 benches/race.py casscf     whole CASSCF runs, with our solver and with PySCF's
python3 benches/race.py eigsh      trifci.eigsh against SciPy and PRIMME, whose build needs LAPACK's development files

With --only TEXT, all but `graph`, `spectra`, `green`, `export` and `measure` run just the jobs with it in their title.
"""

import argparse
import importlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / "target" / "peers"
# A dot is this checkout's Python package.
PACKAGES = {
    "quspin": "quspin",
    "spins": "quspin",
    "particles": "quspin",
    "spectra": "quspin",
    "green": "quspin .",
    "dynamics": "quspin .",
    "thermal": "quspin",
    "pyscf": "pyscf",
    "export": "pyscf",
    "sparse": "pyscf trimci",
    "measure": "pyscf",
    "casscf": "pyscf .",
    "eigsh": "scipy primme .",
}
SELECTIVE = ("release", "quspin", "spins", "particles", "dynamics", "thermal", "pyscf", "sparse", "casscf", "eigsh")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("race", choices=["release", "graph", *PACKAGES])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--only", default="")
    arguments = parser.parse_args()
    if Path(sys.prefix).resolve() == ENVIRONMENT.resolve():
        selection = [arguments.only] if arguments.race in SELECTIVE else []
        importlib.import_module(f"peers.race_{arguments.race}").run(arguments.threads, *selection)
        return 0

    python = ENVIRONMENT / "bin" / "python"
    if not python.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    if arguments.race in PACKAGES:
        subprocess.run([python, "-m", "pip", "install", "-q", *PACKAGES[arguments.race].split()], cwd=ROOT, check=True)
    subprocess.run(["cargo", "build", "-q", "--release", "--locked"], cwd=ROOT, check=True)
    # The peers read their thread count on import, and a forced OpenBLAS kernel would slow them.
    variables = {k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")}
    variables["OMP_NUM_THREADS"] = str(arguments.threads)
    return subprocess.run([python, __file__, *sys.argv[1:]], env=variables, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
