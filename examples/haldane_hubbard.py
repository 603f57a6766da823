"""The line on which the Haldane-Hubbard model of 2×2 cells turns from a Chern insulator into a band insulator.

A repulsion evens out the two sublattices, so it takes a larger staggered potential to undo the Chern number. Run it as
`python examples/haldane_hubbard.py figure.svg`.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import trifci

SECOND = 0.2
first = [[0, 1, step, 1.0, 0] for step in ([0, 0], [-1, 0], [0, -1])]
circles = [[s, s, step, SECOND, 0.25 - 0.5 * s] for s in (0, 1) for step in ([1, 0], [-1, 1], [0, -1])]
CELL = {"vectors": [[1, 0], [0.5, 0.75**0.5]], "orbitals": [[0, 0], [1 / 3, 1 / 3]], "hoppings": first + circles}


def chern(repulsion: float, mass: float) -> int:
    model = {"lattice": "custom", "size": [2, 2], **CELL, "U": repulsion, "onsite": [mass, -mass]}
    found = trifci.run({"hubbard": model, "sector": {"up": 4, "down": 4}, "observables": {"measure": ["chern"]}}).chern
    assert found
    return int(found.number)


repulsions, brackets = [0.0, 1.0, 2.0, 3.0], []
figure, axes = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
for repulsion in repulsions:
    bracket = [0.5, 2.9]
    for _ in range(5):
        middle = sum(bracket) / 2
        bracket[chern(repulsion, middle) != -2] = middle
    brackets.append(bracket)
line, errors = np.mean(brackets, axis=1), np.ptp(brackets, axis=1) / 2
print(line)
axes.fill_between(repulsions, line, alpha=0.15)
axes.errorbar(repulsions, line, errors, marker="o", capsize=3, label="2×2 cells")
axes.plot(0, 27**0.5 * SECOND, "kx", zorder=3, clip_on=False, label="3√3 t₂")
axes.text(1.5, 0.6, "C = −2", ha="center")
axes.text(1.5, 2.3, "C = 0", ha="center")
axes.set(xlabel="U / t", ylabel="staggered potential / t", ylim=(0, 2.8), title="Haldane-Hubbard, t₂ = 0.2 t")
axes.legend(loc="upper left")
figure.savefig(sys.argv[1])
