#!/usr/bin/env python3
"""Races trifci against QuSpin and PySCF, which it installs from PyPI into target/peers.

python3 benches/race.py quspin     the 4x4 Hubbard cluster, one state and four
python3 benches/race.py pyscf      water and N2 in 6-31G
python3 benches/race.py export     exported vectors and density matrices, checked by PySCF
python3 benches/race.py sparse     water in cc-pVDZ with sparse storage
python3 benches/race.py measure    observables and sweeps, against the solve alone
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
PACKAGES = {"quspin": "quspin", "pyscf": "pyscf", "export": "pyscf", "sparse": "pyscf", "measure": "pyscf"}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("race", choices=PACKAGES)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    if Path(sys.prefix).resolve() == ENVIRONMENT.resolve():
        importlib.import_module(f"peers.race_{arguments.race}").run(arguments.threads)
        return 0

    python = ENVIRONMENT / "bin" / "python"
    if not python.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "-q", PACKAGES[arguments.race]], check=True)
    subprocess.run(["cargo", "build", "-q", "--release", "--locked"], cwd=ROOT, check=True)
    # The peers read their thread count on import, and a forced OpenBLAS kernel would slow them.
    variables = {k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")}
    variables["OMP_NUM_THREADS"] = str(arguments.threads)
    return subprocess.run([python, __file__, *sys.argv[1:]], env=variables, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
