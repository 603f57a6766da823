"""The lines on which the Haldane-Hubbard model of 2×2 cells turns from a Chern insulator into a band insulator.

A repulsion evens out the two sublattices, so it takes a larger staggered potential to undo the Chern number. It also
opens a phase between the two, with half of that number. Run it as `python examples/haldane_hubbard.py figure.svg`.
"""

import functools
import sys

import matplotlib.pyplot as plt
import numpy as np
import trifci

SECOND = 0.2
first = [[0, 1, step, 1.0, 0] for step in ([0, 0], [-1, 0], [0, -1])]
circles = [[s, s, step, SECOND, 0.25 - 0.5 * s] for s in (0, 1) for step in ([1, 0], [-1, 1], [0, -1])]
CELL = {"vectors": [[1, 0], [0.5, 0.75**0.5]], "orbitals": [[0, 0], [1 / 3, 1 / 3]], "hoppings": first + circles}


@functools.cache
def chern(repulsion: float, mass: float) -> int:
    model = {"lattice": "custom", "size": [2, 2], **CELL, "U": repulsion, "onsite": [mass, -mass]}
    found = trifci.run({"hubbard": model, "sector": {"up": 4, "down": 4}, "observables": {"measure": ["chern"]}}).chern
    assert found
    return int(found.number)


def boundary(repulsion: float, number: int) -> float:
    """The staggered potential up to which the Chern number is at most this, to within 0.03."""
    bracket = [0.6, 2.52]
    for _ in range(5):
        middle = sum(bracket) / 2
        bracket[chern(repulsion, middle) > number] = middle
    return sum(bracket) / 2


repulsions = [0.0, 1.0, 2.0, 3.0]
lower, upper = ([boundary(repulsion, number) for repulsion in repulsions] for number in (-2, -1))
print(np.round([lower, upper], 2))
figure, axes = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
axes.stackplot(repulsions, lower, np.subtract(upper, lower), alpha=0.25)
axes.plot(repulsions, lower, "o-", repulsions, upper, "o-", clip_on=False)
axes.plot(0, 27**0.5 * SECOND, "kx", zorder=3, clip_on=False, label="3√3 t₂")
for name, height in ("C = −2", 0.6), ("C = −1", (lower[3] + upper[3]) / 2 - 0.1), ("C = 0", 2.2):
    axes.text(2.6, height, name, ha="center", va="center")
axes.set(xlabel="U / t", ylabel="staggered potential / t", xlim=(0, 3), ylim=(0, 2.5))
axes.set_title("The Haldane-Hubbard model on 2×2 cells, t₂ = 0.2 t")
axes.legend(loc="upper left")
figure.savefig(sys.argv[1])
