"""The Mott transition of the half-filled Hubbard model on the Bethe lattice, by dynamical mean-field theory.

The half bandwidth is 1, so the hybridization must be G / 4. Run it as `python examples/dmft.py figure.svg`.
"""

import sys
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import trifci
from scipy.optimize import least_squares

Array = np.ndarray[Any, Any]
TEMPERATURE, FREQUENCIES = 0.01, 200
Z = 1j * np.pi * TEMPERATURE * (2 * np.arange(FREQUENCIES) + 1)
solver = trifci.Solver()


def bath(numbers: Array) -> tuple[Array, Array]:
    """Five levels and their hoppings. Particle-hole symmetry leaves five numbers free."""
    return np.r_[0, numbers[:2], -numbers[:2]], np.r_[numbers[2:], numbers[3:]]


def impurity(U: float, numbers: Array, **green: float) -> trifci.Green:
    levels, hops = bath(numbers)
    model = {"lattice": "graph", "sites": 6, "bonds": [[0, 1 + k, hop] for k, hop in enumerate(hops)]}
    model |= {"U": [U, 0, 0, 0, 0, 0], "onsite": [-U / 2, *levels]}
    table = {"sites": [0], "temperature": TEMPERATURE, "matsubara": FREQUENCIES, **green}
    result = solver.run({"hubbard": model, "sector": {"electrons": "all"}, "green": table})
    assert result.green
    return result.green


def misfit(numbers: Array, target: Array) -> Array:
    levels, hops = bath(numbers)
    return np.asarray((hops**2 @ (1 / (Z - levels[:, None])) - target).imag / abs(Z) ** 0.5)


def converge(U: float, numbers: Array) -> Array:
    for _ in range(300):
        target = impurity(U, numbers)(Z)[:, 0, 0] / 4
        last, numbers = numbers, least_squares(misfit, numbers, args=(target,)).x
        if abs(misfit(numbers, target) - misfit(last, target)).max() < 3e-5:
            return numbers
    raise RuntimeError(f"the loop has not converged at U = {U}")


figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
numbers, rising, omega = np.array([0.3, 1.2, 0.1, 0.2, 0.25]), np.linspace(2, 3, 11), np.linspace(-3, 3, 601)
for name, path in [("U rising", rising), ("U falling", rising[::-1])]:
    baths = {round(U, 2): (numbers := converge(U, numbers)) for U in path}
    weights = [1 / (1 - impurity(U, own).self_energy(Z[0])[0, 0].imag / Z[0].imag) for U, own in baths.items()]
    left.plot(path, weights, "o-", label=name)
    right.plot(omega, -impurity(2.5, baths[2.5], broadening=0.05)(omega + 0.05j)[:, 0, 0].imag / np.pi)
left.set(xlabel="U / D", ylabel="quasiparticle weight", title=f"T = {TEMPERATURE} D")
right.set(xlabel="ω / D", ylabel="A(ω) × D", title="Two solutions at U = 2.5 D")
left.legend()
figure.savefig(sys.argv[1])
