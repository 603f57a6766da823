"""Time and peak memory against the last release, which is built from the git history."""

import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

from .trifci import PROGRAM, ROOT, agree, flags, measure

RELEASE = "2cbe609"
# Rounds go on until there are this many, or they have taken this long.
ROUNDS, SECONDS = 3, 100.0
SQUARE = "hubbard.lattice=square hubbard.size=[4,4] hubbard.U=4"
CHAIN = "hubbard.lattice=chain hubbard.U=4"


def electrons(each: int) -> str:
    return f" sector.up={each} sector.down={each}"


# Each has a title, an example or else none, and the keys that are set in it.
JOBS = [
    (
        "20 crowded states",
        "",
        f"{CHAIN} hubbard.size=[12] hubbard.boundary=open hubbard.U=16 solver.states=20"
        f" hubbard.onsite=[0.1,0,0,0.05{',0' * 8}]" + electrons(6),
    ),
    ("40 states", "hubbard-4x4", "solver.states=40" + electrons(4)),
    ("any sector", "", SQUARE + electrons(7)),
    ("triangular", "", f"{SQUARE} hubbard.lattice=triangular hubbard.U=10" + electrons(8)),
    ("exchange", "hubbard-4x4", "hubbard.J=0.5" + electrons(7)),
    ("2 electrons, 32x32", "", f"{SQUARE} hubbard.size=[32,32]" + electrons(1)),
    (
        "a fine spectrum",
        "",
        f"{CHAIN} hubbard.size=[8] spectrum.kind=electron spectrum.omega={{from=-8,to=8,points=100000}}" + electrons(4),
    ),
    ("mott-gap", "mott-gap", ""),
    ("grand-12", "grand-12", ""),
    ("hubbard-18", "hubbard-18", ""),
    ("hubbard-20", "hubbard-20", ""),
]


def build_release() -> Path:
    folder = ROOT / "target" / RELEASE
    program = folder / "target/release/trifci"
    if not program.exists():
        folder.mkdir(exist_ok=True)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        subprocess.run(["cargo", "build", "-q", "--release", "--locked"], cwd=folder, check=True)
    return program


def differ(ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    """In an energy, in a curve by over a thousandth of its height, or in a thermal energy by over five errors."""
    energies = [[state["energy"] for state in result["states"]] for result in (ours, theirs)]
    curves = [[curve["values"] for curve in result.get("spectrum", {}).get("curves", [])] for result in (ours, theirs)]
    apart = (max(abs(a - b) for a, b in zip(x, y, strict=True)) / max(y) for x, y in zip(*curves, strict=True))
    thermal = zip(ours.get("thermal", []), theirs.get("thermal", []), strict=True)
    return (
        not agree(*energies)
        or any(share > 1e-3 for share in apart)
        or any(abs(a["energy"] - b["energy"]) > 5 * a["errors"]["energy"] for a, b in thermal)
    )


def in_units(title: str, job: Path, keys: str, energy: float, threads: int) -> None:
    """Prints a job's time over that of the last release for 18 Hubbard sites. Stops unless it gives this energy."""
    options = ["-q", "--json", f"--threads={threads}"]
    reference = ["run", str(ROOT / "configs/hubbard-18.toml"), *options]
    unit = statistics.median(measure(build_release(), reference)[1] for _ in range(3))
    result, seconds, memory = measure(PROGRAM, ["run", str(job), *options, *flags(keys.split())])
    if abs(result["states"][0]["energy"] - energy) > 1e-8:
        raise SystemExit(f"{title}: the energy is {result['states'][0]['energy']}, and not {energy}")
    print(f"{title:16}{seconds:7.1f} s = {seconds / unit:5.1f} units of {unit:.2f} s{memory:7.0f} MiB", flush=True)


def run(threads: int, only: str) -> None:
    programs, empty = [build_release(), PROGRAM], ROOT / "target/empty.toml"
    empty.write_text("[hubbard]\n")
    print(f"{'':22}{'release, s':>11}{'now, s':>9}{'faster':>8}{'release, MiB':>14}{'now, MiB':>10}")
    for title, name, keys in (job for job in JOBS if only in job[0]):
        file = ROOT / f"configs/{name}.toml" if name else empty
        arguments = ["run", str(file), "-q", "--json", f"--threads={threads}", *flags(keys.split())]
        rounds: list[tuple[float, ...]] = []
        start = time.perf_counter()
        while len(rounds) < ROUNDS and time.perf_counter() - start < SECONDS:
            (old, then, large), (new, now, small) = (measure(program, arguments) for program in programs)
            if differ(new, old):
                raise SystemExit(f"{title}: the results differ")
            rounds.append((then, now, then / now, large, small))
        then, now, ratio, large, small = map(statistics.median, zip(*rounds, strict=True))
        print(f"{title:22}{then:11.2f}{now:9.2f}{ratio:8.1f}{large:14.0f}{small:10.0f}", flush=True)
