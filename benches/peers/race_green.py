"""An impurity of 12 sites at a temperature against a QuSpin script, and small ones as a loop of DMFT calls them."""

import statistics
import time
from collections import Counter
from functools import cache
from typing import Any

import numpy as np
import tomllib
import trifci
from numpy.typing import NDArray
from quspin.basis import spinful_fermion_basis_general
from quspin.operators import hamiltonian
from quspin.tools.lanczos import lanczos_iter

from .trifci import PROGRAM, ROOT, measure

FILE = ROOT / "configs/impurity.toml"
JOB = tomllib.loads(FILE.read_text(encoding="utf-8"))
MODEL, TEMPERATURE = JOB["hubbard"], JOB["green"]["temperature"]
SITES = MODEL["sites"]
# Fewer steps would leave QuSpin's G less exact than ours.
STEPS = 100


@cache
def sector(up: int, down: int) -> tuple[spinful_fermion_basis_general, hamiltonian]:
    """`Op_shift_sector` needs the modes numbered through both spins."""
    basis = spinful_fermion_basis_general(SITES, Nf=(up, down), simple_symm=False)
    hops = [(-t, spin + i, spin + j) for i, j, t in MODEL["bonds"] for spin in (0, SITES)]
    terms = [
        ["+-", [hop for t, i, j in hops for hop in ([t, i, j], [t, j, i])]],
        ["n", [[level, mode] for mode, level in enumerate(2 * MODEL["onsite"])]],
        ["nn", [[MODEL["U"][0], 0, SITES]]],
    ]
    checks = {"check_symm": False, "check_herm": False, "check_pcon": False}
    return basis, hamiltonian(terms, [], basis=basis, dtype=np.float64, **checks)


def with_quspin(counts: Counter[tuple[int, int]], z: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """G of the impurity from so many states of each sector. It skips what a spin flip gives."""
    sums, partition = np.zeros_like(z), 0.0
    solved = {
        key: sector(*key)[1].eigsh(k=count, which="SA", tol=1e-9) for key, count in counts.items() if key[0] >= key[1]
    }
    ground = min(energies.min() for energies, _ in solved.values())
    for (up, down), (energies, vectors) in solved.items():
        spins = (0, 1) if up > down else (0,)
        for energy, vector in zip(energies, vectors.T, strict=True):
            weight = np.exp((ground - energy) / TEMPERATURE)
            partition += weight * len(spins)
            for spin, sign in ((spin, sign) for spin in spins for sign in (1, -1)):
                target, h = sector(up + sign * (1 - spin), down + sign * spin)
                operator = [["+" if sign > 0 else "-", [spin * SITES], 1.0]]
                start = target.Op_shift_sector(sector(up, down)[0], operator, vector.copy())
                levels, rotation, _ = lanczos_iter(h, start, STEPS)
                sums += weight * (start @ start) / (z[:, None] - sign * (levels - energy)) @ rotation[0] ** 2
    return sums / partition


def six_sites(threads: int, title: str, green: dict[str, Any]) -> None:
    solver, seconds = trifci.Solver(threads=threads), []
    for call in range(200):
        model = {"lattice": "graph", "sites": 6, "U": [2, 0, 0, 0, 0, 0], "onsite": [-0.9, -1, -0.3, 0.01, 0.3, 1]}
        model["bonds"] = [[0, j, 0.2 + 1e-4 * call] for j in range(1, 6)]
        start = time.perf_counter()
        solver.run({"hubbard": model, "sector": {"electrons": "all"}, "green": {"sites": [0], **green}})
        seconds.append(time.perf_counter() - start)
    print(f"six sites at {title}: {1e3 * statistics.median(seconds):.1f} ms a call", flush=True)


def run(threads: int) -> None:
    six_sites(threads, "T = 0", {"beta": 100})
    six_sites(threads, "T = 0.01", {"temperature": 0.01})
    runs = [measure(PROGRAM, ["run", str(FILE), "-q", "--json", f"--threads={threads}"]) for _ in range(3)]
    green, ours = runs[0][0]["green"], statistics.median(seconds for _, seconds, _ in runs)
    print(f"12 sites: {ours:.1f} s and {runs[0][2]:.0f} MiB for {green['states']} states", flush=True)
    # QuSpin is told where those states lie, and so has nothing to search.
    states = trifci.run({**JOB, "green": None, "solver": {"states": green["states"]}}, threads=threads).states
    counts = Counter((round(s["electrons"] / 2 + s["Sz"]), round(s["electrons"] / 2 - s["Sz"])) for s in states)
    start = time.perf_counter()
    theirs = with_quspin(counts, 1j * np.array(green["matsubara"]["frequencies"]))
    peer = time.perf_counter() - start
    difference = abs(theirs - np.array(green["matsubara"]["values"])[:, 0, 0] @ [1, 1j]).max()
    if difference > 1e-5:
        raise SystemExit(f"the Green's functions differ by {difference}")
    print(f"QuSpin {peer:.0f} s, ratio {peer / ours:.0f}, difference {difference:.0e}")
