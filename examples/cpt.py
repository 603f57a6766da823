"""The Fermi arcs of the hole-doped square lattice, by cluster perturbation theory from an open 4×3 cluster.

G(k) = Σ e^(−ik·(r_a − r_b)) [G_cluster⁻¹ − V(k)]⁻¹_ab / sites, where V holds the hops between clusters. Run it as
`python examples/cpt.py figure.svg`.
"""

import itertools
import sys
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import trifci

Array = np.ndarray[Any, Any]
# The hoppings t, t' and t'' of a cuprate go by the squared distance. They lead into nine clusters, of which 4 is ours.
SIZE, HOPPINGS, ETA = (4, 3), {1: 1.0, 2: -0.3, 4: 0.2}, 0.15
places = np.array(list(np.ndindex(SIZE)))
shifts = np.array(list(itertools.product((-1, 0, 1), repeat=2))) * SIZE
squares = np.sum((places[:, None] - places - shifts[:, None, None]) ** 2, axis=-1)
hops = np.sum([t * (squares == square) for square, t in HOPPINGS.items()], axis=0)
bonds = [[i, j, hops[4, i, j]] for i, j in np.argwhere(np.triu(hops[4]))]
model = {"lattice": "graph", "sites": 12, "bonds": bonds, "U": 8}
job = {"hubbard": model, "sector": {"up": 5, "down": 5}, "green": {"broadening": ETA, "tolerance": 1e-4}}
green = trifci.run(job).green
assert green
# The chemical potential lies midway between the poles that hold the 10 electrons and the others.
mu = green.poles[np.searchsorted(np.cumsum(np.sum(abs(green.amplitudes) ** 2, axis=1)), [9.999, 10.001])].mean()


def spectrum(green: trifci.Green, mu: float, momenta: Array, omega: Array) -> Array:
    """A(k, ω) of one spin, as (momenta × ω)."""
    inverse, rows = np.linalg.inv(green(mu + omega + 1j * ETA)[:, ::2, ::2]), []
    for k in momenta:
        wave, between = np.exp(1j * places @ k), hops[4] - np.tensordot(np.exp(1j * shifts @ k), hops, 1)
        rows.append(np.linalg.solve(inverse - between, wave[:, None])[..., 0] @ wave.conj())
    return np.asarray(-np.imag(rows) / (np.pi * len(places)))


ticks, axis = [0, 40, 80, 137], np.linspace(0, np.pi, 61)
path = np.pi * np.transpose([np.interp(range(138), ticks, corners) for corners in ([0, 1, 1, 0], [0, 0, 1, 0])])
bands = spectrum(green, mu, path, np.linspace(-6, 10, 321))
fermi = spectrum(green, mu, np.array(list(itertools.product(axis, axis))), np.zeros(1)).reshape(len(axis), -1)
# The mean over both orientations of the cluster has the symmetry of the lattice.
fermi = (fermi + fermi.T) / 2
print(f"A(k, μ) peaks at {fermi.diagonal().max():.2f} on the diagonal, and at {fermi[-1].max():.2f} on the zone's edge")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), width_ratios=(3, 2), layout="constrained")
left.imshow(bands.T**0.5, origin="lower", aspect="auto", extent=(0, 137, -6, 10), cmap="Blues")
left.axhline(0, color="tab:orange", linewidth=0.8)
left.set(xticks=ticks, xticklabels=list("ΓXMΓ"), ylabel="(ω − μ) / t", title="√A(k, ω) at U = 8 t, with 1/6 holes")
figure.colorbar(right.imshow(fermi, origin="lower", extent=(0, 1, 0, 1), cmap="Blues", vmin=0), shrink=0.7)
right.set(xlabel="kx / π", ylabel="ky / π", title="A(k, μ) × t")
figure.savefig(sys.argv[1])
