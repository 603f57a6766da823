"""The Fermi arcs of the hole-doped square lattice, by cluster perturbation theory from an open 4×3 cluster.

G(k) = Σ e^(−ik·(r_a − r_b)) [G_cluster⁻¹ − V(k)]⁻¹_ab / sites, where V holds the hops between clusters. Run it as
`python examples/cpt.py figure.svg`.
"""

import itertools
import sys

import matplotlib.pyplot as plt
import numpy as np
import trifci
from numpy.typing import NDArray

SIZE, T_PRIME, ETA = (4, 3), -0.3, 0.15
model = {"lattice": "square", "size": SIZE, "boundary": "open", "U": 8, "t_prime": T_PRIME}
green = trifci.run({"hubbard": model, "sector": {"up": 5, "down": 5}, "green": {"broadening": ETA, "tolerance": 1e-4}}).green
places = np.array([(x, y) for y in range(SIZE[1]) for x in range(SIZE[0])])

# The chemical potential lies where the poles below it hold the 10 electrons.
weights = np.cumsum(np.sum(abs(green.amplitudes) ** 2, axis=1))
mu = (green.poles[np.searchsorted(weights, 10 - 1e-3)] + green.poles[np.searchsorted(weights, 10 + 1e-3)]) / 2


def spectrum(momenta: NDArray[np.float64], omega: NDArray[np.float64]) -> NDArray[np.float64]:
    """A(k, ω) of one spin, as (momenta × ω)."""
    inverse, rows = np.linalg.inv(green(mu + omega + 1j * ETA)[:, ::2, ::2]), []
    shifts = np.array([shift for shift in itertools.product((-1, 0, 1), repeat=2) if any(shift)]) * SIZE
    squares = np.sum((places[:, None] - places - shifts[:, None, None]) ** 2, axis=-1)
    hops = -1.0 * (squares == 1) - T_PRIME * (squares == 2)
    for k in momenta:
        wave = np.exp(1j * places @ k)
        between = np.tensordot(np.exp(1j * shifts @ k), hops, 1)
        rows.append(np.linalg.solve(inverse - between, wave[:, None])[..., 0] @ wave.conj())
    return -np.imag(rows) / (np.pi * len(places))


corners = np.pi * np.array([[0, 0], [1, 0], [1, 1], [0, 0]])
legs = [np.linspace(a, b, steps, endpoint=False) for a, b, steps in zip(corners, corners[1:], (40, 40, 57), strict=False)]
bands = spectrum(np.concatenate(legs), np.linspace(-6, 10, 321))
axis = np.linspace(0, np.pi, 61)
fermi = spectrum(np.array(list(itertools.product(axis, axis))), np.zeros(1)).reshape(len(axis), -1)
# The mean over both orientations of the cluster has the symmetry of the lattice.
fermi = (fermi + fermi.T) / 2
print(f"mu {mu:.4f} node {fermi.diagonal().max():.4f} antinode {fermi[-1].max():.4f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), width_ratios=(3, 2), layout="constrained")
left.imshow(bands.T**0.5, origin="lower", aspect="auto", extent=(0, 137, -6, 10), cmap="Blues")
left.axhline(0, color="tab:orange", linewidth=0.8)
left.set(xticks=[0, 40, 80, 137], xticklabels=list("ΓXMΓ"), ylabel="(ω − μ) / t", title="√A(k, ω) at U = 8 t, with 1/6 holes")
figure.colorbar(right.imshow(fermi, origin="lower", extent=(0, 1, 0, 1), cmap="Blues", vmin=0), shrink=0.7)
right.set(xlabel="kx / π", ylabel="ky / π", title="A(k, μ) × t")
figure.savefig(sys.argv[1])
