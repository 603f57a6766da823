"""What observables add to a solve, and what a sweep saves by keeping its tables."""

import statistics
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .molecules import WATER, write_job
from .trifci import ROOT, flags, solve, solve_all

ROUNDS = 3
ANYWHERE = "double_occupancy,density,spin_correlation,charge_correlation,natural_occupations,determinants,rdm1"
ON_LATTICES = f"{ANYWHERE},spin_structure_factor,charge_structure_factor,momentum_distribution"
FIVE = ["sector.up=5", "sector.down=5"]
LATTICES = [
    ("4x4 5+5 K=0", FIVE),
    ("4x4 5+5 K=0, four states", [*FIVE, "solver.states=4"]),
    ("4x4 5+5 K=(1,2)", [*FIVE, "sector.momentum=[1,2]"]),
    ("4x4 5+5 K=0 plane waves", [*FIVE, "hubbard.basis=momentum"]),
    ("4x4 8+8 K=0", []),
    ("4x4 8+8 K=0 A1", ["sector.irrep=A1"]),
    ("6x6 3+2 K=0", ["hubbard.size=[6,6]", "sector.up=3", "sector.down=2"]),
]


def compare(title: str, job: Path, threads: int, settings: Sequence[str], names: str) -> None:
    """The three runs take turns, so that each round's ratios see the same machine."""
    rounds = []
    for _ in range(ROUNDS):
        seconds = []
        for measure in ("", names, f"{names},rdm2"):
            with tempfile.TemporaryDirectory() as out:
                result, _ = solve(job, threads, f"--out={out}", *flags([*settings, f"observables.measure=[{measure}]"]))
            seconds.append((result["seconds"]["total"], result["seconds"].get("measure", 0.0)))
        (alone, _), (most, measuring), (_, with_rdm2) = seconds
        rounds.append((alone, (most - measuring) / alone - 1, measuring / alone, with_rdm2 / alone))
    alone, probe, measuring, with_rdm2 = map(statistics.median, zip(*rounds, strict=True))
    print(f"{title:26}{alone:9.2f}{probe:12.2f}{measuring:14.2f}{with_rdm2:11.2f}", flush=True)


def sweep(title: str, job: Path, threads: int, settings: Sequence[str]) -> None:
    runs = [[point["seconds"] for point in solve_all(job, threads, *flags(settings))[0]] for _ in range(ROUNDS)]
    first, last = (1e3 * statistics.median(run[point]["setup"] for run in runs) for point in (0, -1))
    print(f"{title:34}{first:13.1f}{last:12.1f}", flush=True)


def run(threads: int) -> None:
    lattice = ROOT / "configs/hubbard-4x4.toml"
    with tempfile.TemporaryDirectory() as folder:
        water, _ = write_job(Path(folder), WATER, "6-31g", "C2v")
        print(f"{'in units of the solve':26}{'solve, s':>9}{'degeneracy':>12}{'all but rdm2':>14}{'with rdm2':>11}")
        for title, settings in LATTICES:
            compare(title, lattice, threads, settings, ON_LATTICES)
        compare("18 sites 9+9 K=0 A1", ROOT / "configs/hubbard-18.toml", threads, [], ON_LATTICES)
        compare("water 6-31G A1", water, threads, ["sector.irrep=1"], ANYWHERE)

        print(f"\n{'set-up in a sweep, ms':34}{'first point':>13}{'last point':>12}")
        over_u = "sweep.hubbard.U=[2,3,4]"
        sweep("4x4 8+8 K=0 A1 over U", lattice, threads, ["sector.irrep=A1", over_u])
        sweep("4x4 5+5 K=0 plane waves over U", lattice, threads, [*FIVE, "hubbard.basis=momentum", over_u])
        sweep("water 6-31G over irreps", water, threads, ["sweep.sector.irrep=[1,2,3]"])
