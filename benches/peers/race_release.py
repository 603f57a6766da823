"""Time and peak memory against the first release, which is built from the git history."""

import statistics
import subprocess
import time
from pathlib import Path

from .trifci import PROGRAM, ROOT, agree, flags, measure

RELEASE = "8ca8f76"
# Rounds go on until there are this many, or they have taken this long.
ROUNDS, SECONDS = 3, 100.0
JOBS = [
    ("4x4 8+8", "hubbard-4x4", []),
    ("4x4 8+8 spin 0", "hubbard-4x4", ["sector.spin=0"]),
    ("4x4 7+7 t'", "hubbard-4x4", ["sector.up=7", "sector.down=7", "hubbard.t_prime=-0.25"]),
    ("4x4 7+6", "hubbard-4x4", ["sector.up=7", "sector.down=6"]),
    ("4x4 6+6 four states", "hubbard-4x4", ["sector.up=6", "sector.down=6", "solver.states=4"]),
    ("18 sites spin 0", "hubbard-18", ["sector.spin=0"]),
    ("20 sites spin 0", "hubbard-20", ["sector.spin=0"]),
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


def run(threads: int, only: str) -> None:
    programs = [build_release(), PROGRAM]
    print(f"{'':22}{'release, s':>11}{'now, s':>9}{'faster':>8}{'release, MiB':>14}{'now, MiB':>10}{'smaller':>9}")
    for title, name, settings in (job for job in JOBS if only in job[0]):
        arguments = ["run", f"{ROOT}/configs/{name}.toml", "-q", "--json", f"--threads={threads}", *flags(settings)]
        rounds: list[tuple[float, ...]] = []
        start = time.perf_counter()
        while len(rounds) < ROUNDS and time.perf_counter() - start < SECONDS:
            (old, then, large), (new, now, small) = (measure(program, arguments) for program in programs)
            theirs, ours = ([state["energy"] for state in states] for states in (old, new))
            if not agree(ours, theirs):
                raise SystemExit(f"{title}: the energies are {ours}, and were {theirs}")
            rounds.append((then, now, then / now, large, small))
        then, now, ratio, large, small = map(statistics.median, zip(*rounds, strict=True))
        print(f"{title:22}{then:11.2f}{now:9.2f}{ratio:8.1f}{large:14.0f}{small:10.0f}{large / small:9.1f}", flush=True)
    if only in "spectrum":
        common = ["-q", "--json", f"--threads={threads}"]
        _, ground, _ = measure(programs[0], ["run", f"{ROOT}/configs/hubbard-4x4.toml", *common])
        _, seconds, peak = measure(PROGRAM, ["run", f"{ROOT}/configs/mott-gap.toml", *common, "--set=hubbard.U=4"])
        print(f"4x4 8+8 A(k, ω): {seconds:.1f} s in {peak:.0f} MiB; the release's ground state: {ground:.1f} s")
