"""Green's functions against Lehmann sums, and against what holds for every one of them."""

import json
import pickle

import numpy as np
import pytest
import trifci
from conftest import chain, close
from ensembles import KINDS, Fock, hops, impurity, local, random_model, resolvent
from trifci import ConvergenceWarning, JobError
from twin import c, cdag, n

pytestmark = pytest.mark.filterwarnings("ignore::trifci.JobWarning")

OMEGA = {"from": -7, "to": 8, "points": 6}


def anderson(U=4.0, level=-1.2, sites=5, **green):
    bonds = [[0, j, 0.2 * j] for j in range(1, sites)]
    model = {"lattice": "graph", "sites": sites, "bonds": bonds, "U": [U] + [0] * (sites - 1)}
    model["onsite"] = [level, *np.linspace(-1, 1.1, sites - 1)]
    return {"hubbard": model, "sector": {"electrons": "all"}, "green": {"sites": [0], **green}}


def compare(job, twin, settings):
    """Every element at the job's own frequencies, to within its tolerance."""
    result = trifci.run({**job, "green": settings})
    g, modes = result.green, len(settings["sites"]) * len(twin.spins)
    assert result.converged
    ensemble = twin.ensemble(job["sector"], settings.get("temperature", 0))
    whole = twin.nambu(ensemble, settings["sites"])
    free = twin.free()
    free = free.nambu(free.ensemble({"electrons": "all"}, 0)[:1], settings["sites"])
    axes = [(g.matsubara, 1j * g.matsubara.frequencies)]
    axes += [(g.real, g.real.omega + 1j * g.real.broadening)] if g.real else []
    for axis, z in axes:
        exact, exact_free = resolvent(*whole, z), resolvent(*free, z)
        # The twin's G0 comes from a part of one level.
        exact_free /= np.sum(abs(free[1][:, 0]) ** 2)
        close(axis.values, exact[:, :modes, :modes], settings.get("tolerance", 1e-6))
        if axis.anomalous is not None:
            close(axis.anomalous, exact[:, :modes, modes:], settings.get("tolerance", 1e-6))
        else:
            close(exact[:, :modes, modes:], 0, 1e-9)
        for order, got in [(modes, axis.self_energy), (2 * modes, axis.nambu_self_energy)]:
            if got is not None:
                inverse = np.linalg.inv(exact[:, :order, :order])
                close(got, np.linalg.inv(exact_free[:, :order, :order]) - inverse, 1e-5 * (1 + abs(inverse).max() ** 2))
    sites = [(i, spin) for i in settings["sites"] for spin in twin.spins]
    close(g.density_matrix, [[twin.mean(ensemble, [(1, [cdag(*b), c(*a)])]) for b in sites] for a in sites], 1e-6)
    return g


def random_case(seed, sizes):
    rng = np.random.default_rng(seed)
    job, twin = random_model(rng, KINDS[seed % len(KINDS)], int(rng.choice(sizes)))
    sites = rng.permutation(twin.sites - len(twin.moments))[: rng.integers(1, 4)].tolist()
    settings = {"sites": sites, "matsubara": 3}
    settings |= {"beta": 30} if rng.random() < 0.4 else {"temperature": rng.choice([0.02, 0.1, 0.1, 1])}
    return job, twin, settings | ({"omega": OMEGA, "broadening": 0.2} if rng.random() < 0.6 else {})


@pytest.mark.parametrize("seed", range(90))
def test_random_models_have_their_lehmann_sums(seed):
    compare(*random_case(seed, [3, 4, 4, 5]))
