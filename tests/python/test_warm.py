"""Observables and spectra at a temperature, against sums over all states."""

import itertools

import numpy as np
import pytest
import trifci
from conftest import chain, close
from ensembles import KINDS, Fock, hops, local, random_model
from trifci import JobError
from twin import adjoint, c, cdag, n, text

pytestmark = pytest.mark.filterwarnings("ignore::trifci.JobWarning")

OMEGA, ETA = {"from": -8, "to": 9, "points": 35}, 0.3
ENERGIES = np.linspace(*OMEGA.values())


def sz(i):
    return [(0.5, n(i, 0)), (-0.5, n(i, 1))]


def product(left, right):
    return [(a * b, first + second) for (a, first), (b, second) in itertools.product(left, right)]


def curve(twin, ensemble, terms, sign=1):
    gaps, u = twin.transitions(ensemble, [[*terms, (-twin.mean(ensemble, terms), [])]])
    return ETA / np.pi / (np.subtract.outer(ENERGIES, sign * gaps) ** 2 + ETA**2) @ abs(u[:, 0]) ** 2


def random_operator(rng, twin):
    """It may change the electrons and their spin, and has a part that keeps both."""
    sites = twin.sites - len(twin.moments)
    i, j, k = (int(site) for site in rng.integers(sites, size=3))
    first, second = (int(spin) for spin in rng.choice(twin.spins, 2))
    terms = [(0.7, n(k, 0)), (0.3 + 0.5j, [cdag(i, first), c(j, second)])]
    return terms + [(0.4, [cdag(j, first)])] * int(rng.random() < 0.3)


def random_case(seed, sizes):
    rng = np.random.default_rng(seed)
    kinds = [kind for kind in KINDS if kind != "spinless"]
    job, twin = random_model(rng, kinds[seed % len(kinds)], int(rng.choice(sizes)))
    return rng, job, twin, float(rng.choice([0.05, 0.4, 2]))


def exact_means(twin, ensemble, terms):
    sites, pairs = range(twin.sites), list(itertools.product((0, 1), repeat=2))

    def spins(i, j):
        flips = [(0.5, [cdag(i, a), c(i, b), cdag(j, b), c(j, a)]) for a, b in pairs if a != b]
        return twin.mean(ensemble, product(sz(i), sz(j)) + flips).real

    def moment(i):
        raising = twin.mean(ensemble, [(1, [cdag(i, 0), c(i, 1)])])
        return [raising.real, raising.imag, twin.mean(ensemble, sz(i)).real]

    rdm1 = np.array([[twin.mean(ensemble, [(1, [cdag(q, a), c(p, a)]) for a in (0, 1)]) for q in sites] for p in sites])
    value = twin.mean(ensemble, terms)
    return {
        "density": rdm1.diagonal().real,
        "spin_correlation": np.array([[spins(i, j) for j in sites] for i in sites]),
        "magnetization": np.array([moment(i) for i in sites]),
        "rdm1": rdm1,
        "natural_occupations": np.linalg.eigvalsh(rdm1)[::-1],
        "expect": np.array([value.real, value.imag]),
    }


def measure(seed, sizes, **settings):
    """Each number's deviation from the exact one, with its standard error."""
    rng, job, twin, temperature = random_case(seed, sizes)
    terms = random_operator(rng, twin)
    names = ["density", "spin_correlation", "magnetization", "rdm1", "natural_occupations"]
    thermal = {"temperatures": [temperature, 3.0], "ensemble": "sector", "measure": names, "expect": {"o": text(terms)}}
    result = trifci.run({**job, "thermal": thermal | settings})
    assert result.converged
    for entry in result.thermal:
        assert entry.ensemble == "sector"
        for name, exact in exact_means(twin, twin.ensemble(job["sector"], entry.temperature), terms).items():
            got, error = (own.expect.o if name == "expect" else own[name] for own in (entry, entry.errors))
            yield name, np.ravel(abs(got - exact)), np.ravel(abs(error))


@pytest.mark.parametrize("seed", range(48))
def test_means_in_small_sectors_are_exact(seed):
    for _, deviation, error in measure(seed, [3, 4]):
        close(deviation, 0)
        close(error, 0, 0)


def spectrum(seed, sizes, **settings):
    """The same for the curves of a random probe."""
    rng, job, twin, temperature = random_case(seed, sizes)
    ensemble, kind = twin.ensemble(job["sector"], temperature), rng.choice(["operator", "electron", "spin", "charge"])
    waves, probe = np.eye(twin.sites)[:2], {"kind": kind, "sites": [0, 1]}
    if next(iter(job.values())).get("lattice") == "chain" and rng.random() < 0.6:
        waves = np.exp(2j * np.pi * np.outer([0, 1], range(twin.sites)) / twin.sites) / twin.sites**0.5
        probe = {"kind": kind, "momenta": [[0], [1]]}
    if kind == "operator":
        terms = random_operator(rng, twin)
        exact, probe = [curve(twin, ensemble, terms)], {"operator": text(terms)}
    elif kind == "electron":
        adding = [[[(z, [cdag(i, spin)]) for i, z in enumerate(wave)] for spin in (0, 1)] for wave in waves]
        exact = [sum(curve(twin, ensemble, t) + curve(twin, ensemble, adjoint(t), -1) for t in own) / 2 for own in adding]
    else:
        shares = (0.5, -0.5) if kind == "spin" else (1, 1)
        sums = [[(z * shares[spin], n(i, spin)) for i, z in enumerate(wave) for spin in (0, 1)] for wave in waves]
        exact = [curve(twin, ensemble, terms) for terms in sums]
    result = trifci.run({**job, "spectrum": probe | {"temperature": temperature, "omega": OMEGA, "broadening": ETA, **settings}})
    assert result.converged and (result.spectrum.temperature, result.spectrum.ensemble) == (temperature, "sector")
    for got, values in zip(result.spectrum.curves, exact, strict=True):
        yield kind, abs(got.values - values), got.errors


@pytest.mark.parametrize("seed", range(64))
def test_spectra_in_small_sectors_are_exact(seed):
    for _, deviation, error in spectrum(seed, [3, 4, 5]):
        close(deviation, 0, 1e-8)
        close(error, 0, 0)
