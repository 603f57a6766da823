"""The 4x4 torus as a graph, whose symmetries must be found, against the built-in lattice."""

import statistics
import tempfile
from pathlib import Path

from .trifci import agree, flags, solve

BONDS = [[i, j, 1] for i in range(16) for j in (i // 4 * 4 + (i + 1) % 4, (i + 4) % 16)]
MODELS = {"lattice": 'lattice = "square"\nsize = [4, 4]', "graph": f'lattice = "graph"\nsites = 16\nbonds = {BONDS}'}


def run(threads: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        jobs = [Path(folder, f"{name}.toml") for name in MODELS]
        for job, model in zip(jobs, MODELS.values(), strict=True):
            job.write_text(f"[hubbard]\n{model}\nU = 4\n")
        for electrons, count in [(8, 5), (5, 3), (7, 1)]:
            filling = flags([f"sector.up={electrons}", f"sector.down={electrons}"])
            rounds = [[solve(job, threads, *filling) for job in jobs] for _ in range(count)]
            if not agree(*([result["states"][0]["energy"]] for result, _ in rounds[0])):
                raise SystemExit("the energies differ")
            lattice, graph = (statistics.median(seconds for _, seconds in runs) for runs in zip(*rounds, strict=True))
            print(f"{electrons}+{electrons}: lattice {lattice:.2f} s, graph {graph:.2f} s", flush=True)
