"""Runs the release build and compares it with a peer."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = ROOT / "target/release/trifci"
TOLERANCE = 1e-6
# A child's peak memory counts that of its parent, so a small process starts it.
TIMER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print([time.perf_counter() - start, usage.ru_maxrss])
sys.exit(status != 0)
"""


def flags(settings: Sequence[str]) -> list[str]:
    return [f"--set={setting}" for setting in settings]


def solve_all(job: Path, threads: int, *arguments: str) -> tuple[list[dict[str, Any]], float]:
    """The result of each point, and the wall time of the whole process."""
    command = [str(PROGRAM), "run", str(job), "-q", "--json", f"--threads={threads}"]
    start = time.perf_counter()
    run = subprocess.run([*command, *arguments], check=False, capture_output=True, text=True)
    if run.returncode != 0:
        raise SystemExit(run.stderr)
    return [json.loads(line) for line in run.stdout.splitlines()], time.perf_counter() - start


def solve(job: Path, threads: int, *arguments: str) -> tuple[dict[str, Any], float]:
    (result,), seconds = solve_all(job, threads, *arguments)
    return result, seconds


def measure(program: Path, arguments: Sequence[str]) -> tuple[dict[str, Any], float, float]:
    """The result, and the seconds and peak MiB of the whole process."""
    run = subprocess.run([sys.executable, "-Sc", TIMER, program, *arguments], check=False, stdout=subprocess.PIPE)
    if run.returncode != 0:
        raise SystemExit(f"{program} failed on {arguments}")
    result, (seconds, kibibytes) = map(json.loads, run.stdout.splitlines())
    return result, seconds, kibibytes / 1024


def agree(ours: Sequence[float], theirs: Sequence[float]) -> bool:
    return len(ours) == len(theirs) and all(abs(a - b) < 1e-8 for a, b in zip(ours, theirs, strict=True))


def levels(energies: Sequence[float]) -> list[float]:
    return [energy for k, energy in enumerate(energies) if k == 0 or energy - energies[k - 1] > 1e-8]


def race(title: str, job: Path, threads: int, settings: Sequence[str], peer: Sequence[float], seconds: float) -> None:
    """Prints the peer's time over the median of three of ours. Stops if the energies differ."""
    runs = [solve(job, threads, *flags(settings)) for _ in range(3)]
    energies = [state["energy"] for state in runs[0][0]["states"]]
    if not agree(energies, peer):
        # Single-vector Lanczos can drop a copy of a degenerate level, and return the next level instead.
        more = solve(job, threads, *flags([*settings, f"solver.states={2 * len(peer)}"]))[0]["states"]
        if not agree(levels([state["energy"] for state in more])[: len(levels(peer))], levels(peer)):
            raise SystemExit(f"{title}: trifci gives {energies}, the peer {list(peer)}")
        print(f"{title}: the levels agree, but the peer missed a degenerate copy")
    ours = statistics.median(time for _, time in runs)
    print(
        f"{title}: E0 = {energies[0]:.10f}, peer {seconds:.1f} s, trifci {ours:.2f} s, ratio {seconds / ours:.1f}",
        flush=True,
    )
