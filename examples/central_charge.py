"""The central charge of two critical rings, from S(l) = (c / 3) ln[(L / π) sin(πl / L)] + const.

Run it as `python examples/central_charge.py figure.svg`.
"""

import sys
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import trifci

SITES = 20
RINGS: dict[str, dict[str, Any]] = {
    "Heisenberg": {"J": 1},
    "Ising in its critical field": {"J": [0, 0, -1], "field": [0.5, 0, 0]},
}
lengths = np.arange(2, SITES // 2 + 1)
chords = np.log(SITES / np.pi * np.sin(np.pi * lengths / SITES))
figure, axes = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
charges = {}
for name, couplings in RINGS.items():
    psi = trifci.run({"spins": {"lattice": "chain", "size": [SITES], **couplings}}).wavefunction()
    entropies = [psi.entanglement(range(length)).entropy for length in lengths]
    slope, constant = np.polyfit(chords, entropies, 1)
    charges[name] = 3 * slope
    (dots,) = axes.plot(chords, entropies, "o", label=f"{name}: c = {3 * slope:.2f}")
    axes.plot(chords, constant + slope * chords, color=dots.get_color(), linewidth=0.8)
print(charges)
axes.set(xlabel="ln[(L / π) sin(πl / L)]", ylabel="entropy of l sites", title=f"Rings of L = {SITES} spins")
axes.legend()
figure.savefig(sys.argv[1])
