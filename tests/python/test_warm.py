"""Observables and spectra at a temperature, against sums over all states."""

import itertools

import numpy as np
import pytest
import trifci
from conftest import chain, close
from ensembles import KINDS, Fock, hops, local, random_model
from test_spins import components, exchange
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
        exact = [
            sum(curve(twin, ensemble, t) + curve(twin, ensemble, adjoint(t), -1) for t in own) / 2 for own in adding
        ]
    else:
        shares = (0.5, -0.5) if kind == "spin" else (1, 1)
        sums = [[(z * shares[spin], n(i, spin)) for i, z in enumerate(wave) for spin in (0, 1)] for wave in waves]
        exact = [curve(twin, ensemble, terms) for terms in sums]
    result = trifci.run(
        {**job, "spectrum": probe | {"temperature": temperature, "omega": OMEGA, "broadening": ETA, **settings}}
    )
    assert result.converged and (result.spectrum.temperature, result.spectrum.ensemble) == (temperature, "sector")
    for got, values in zip(result.spectrum.curves, exact, strict=True):
        yield kind, abs(got.values - values), got.errors


@pytest.mark.parametrize("seed", range(64))
def test_spectra_in_small_sectors_are_exact(seed):
    for _, deviation, error in spectrum(seed, [3, 4, 5]):
        close(deviation, 0, 1e-8)
        close(error, 0, 0)


def shares_within(cases, least):
    """The shares within one error and within two, of the numbers with more noise than the `least`."""
    ratios = [(deviation / error)[error > least] for _, deviation, error in cases if error.all()]
    return [np.mean([np.mean(own < bound) for own in ratios if own.size]) for bound in (1, 2)]


@pytest.mark.parametrize("samples", [3, 12])
def test_sampled_means_lie_within_their_errors_as_often_as_they_should(samples):
    cases = (case for seed in range(24) for case in measure(seed, [5], exact_up_to=0, samples=samples))
    one, two = shares_within(cases, 1e-5)
    assert 0.6 < one < 0.9 and two > 0.92, (one, two)


def test_so_do_sampled_spectra():
    cases = [case for seed in range(48) for case in spectrum(seed, [4, 5], exact_up_to=0)]
    one, two = shares_within(cases, 5e-4)
    assert 0.6 < one < 0.95 and two > 0.92, (one, two)
    assert all((deviation < 12 * error + 1e-9).all() for _, deviation, error in cases)


@pytest.mark.parametrize("sampling", [{}, {"exact_up_to": 0, "samples": 12}])
@pytest.mark.parametrize(("size", "s", "jy", "field"), [(10, 0.5, 1, 0), (9, 0.5, 0.6, 0.3), (6, 1, 1, 0.4)])
def test_spins_at_a_temperature(size, s, jy, field, sampling):
    spin, matrix = components([s] * size), np.diag([1, jy, 1])
    h = sum(exchange(spin, i, (i + 1) % size, matrix) - field * spin[i][2] for i in range(size))
    energies, vectors = np.linalg.eigh(h.toarray().real)
    weights = np.exp((energies[0] - energies) / 0.7)
    weights /= weights.sum()
    waves = [sum(np.exp(2j * np.pi * m * i / size) * spin[i][2] for i in range(size)) / size**0.5 for m in (0, 2)]

    def mean(operator):
        return np.sum(vectors * (operator @ vectors), axis=0) @ weights

    def exact(operator):
        lines = abs(vectors.T @ (operator @ vectors) - mean(operator) * np.eye(len(energies))) ** 2 * weights
        gaps = np.subtract.outer(energies, energies)[lines > 1e-14]
        return [ETA / np.pi / ((omega - gaps) ** 2 + ETA**2) @ lines[lines > 1e-14] for omega in ENERGIES]

    thermal = {"temperatures": [0.7], "measure": ["spin_correlation", "magnetization"], "expect": {"x": "Sx(0) Sx(2)"}}
    probe = {"kind": "spin", "momenta": [[0], [2]], "temperature": 0.7, "omega": OMEGA, "broadening": ETA}
    model = {"lattice": "chain", "size": [size], "S": s, "J": [1, jy, 1], "field": field}
    result = trifci.run({"spins": model, "thermal": thermal | sampling, "spectrum": probe | sampling})
    entry, curves = result.thermal[0], result.spectrum.curves
    for got, error, want in [
        (entry.spin_correlation[1][4], entry.errors.spin_correlation[1][4], mean(exchange(spin, 1, 4, np.eye(3)))),
        (entry.magnetization[3][2], entry.errors.magnetization[3][2], mean(spin[3][2])),
        (entry.expect.x[0], entry.errors.expect.x[0], mean(spin[0][0] @ spin[2][0])),
        *((own.values, own.errors, exact(wave)) for own, wave in zip(curves, waves, strict=True)),
    ]:
        assert np.all(abs(got - want) < 4 * error + 1e-8) and np.max(error) <= 0.02 * bool(sampling)


def test_a_spectrum_is_in_detailed_balance():
    """Each line at ω has one at −ω, which is e^(−ω/T) times as heavy."""
    probe = {"kind": "charge", "sites": [1], "temperature": 0.8}
    omega, weights = trifci.run(chain(4, 2, 1, hubbard={"twist": [0.1]}, spectrum=probe)).spectrum.curves[0].poles.T
    for shape in (np.exp(-((omega - 1) ** 2)), np.exp(-((omega - 4) ** 2))):
        mirrored = np.interp(-omega, omega, shape)
        close(weights @ mirrored, weights @ (shape * np.exp(-omega / 0.8)))
    assert weights[omega < -0.5].sum() > 0.01


def test_the_conductivity_at_a_temperature_is_that_of_kubo():
    bonds, temperature = [(i, (i + 1) % 5, 1) for i in range(5)], 1.5
    twin = Fock(5, hops(bonds) + local([4] * 5, []))
    ensemble = twin.ensemble({"up": 2, "down": 2}, temperature)
    gaps, u = twin.transitions(ensemble, [hops([(i, j, 1j) for i, j, _ in bonds])])
    gaps, lines = np.where(abs(gaps) < 1e-9, 1e-9, gaps), abs(u[:, 0]) ** 2
    # Half of an elastic line lies at positive ω.
    weights = np.pi * lines * -np.expm1(-gaps / temperature) / gaps / 5 * np.where(gaps == 1e-9, 0.5, gaps > 0)
    probe = {"kind": "conductivity", "temperature": temperature, "omega": OMEGA, "broadening": ETA}
    (got,) = trifci.run(chain(5, 2, 2, spectrum=probe)).spectrum.curves
    close(got.values, ETA / np.pi / (np.subtract.outer(ENERGIES, gaps) ** 2 + ETA**2) @ weights, 1e-8)
    close(got.drude_weight, -np.pi * twin.mean(ensemble, hops(bonds)).real / 5 - 2 * weights.sum(), 1e-8)


def test_the_grand_ensemble_measures_its_own_electrons():
    thermal = {"temperatures": [0.5, 2], "ensemble": "grand", "chemical_potential": 0.6, "measure": ["density"]}
    job = {"hubbard": chain(5)["hubbard"], "thermal": thermal | {"expect": {"up": "n(2,up)"}}}
    result = trifci.run(job).thermal
    close(result.density.sum(axis=1), result.electrons)
    close([row["expect.up"] for row in result.rows()], result.electrons / 10)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"thermal": {"temperatures": [1]}, "spectrum": {"kind": "spin", "temperature": 1}}, "needs an `ensemble`"),
        ({"thermal": {"temperatures": [1], "measure": ["charge_gap"]}}, "measure"),
        ({"thermal": {"temperatures": [1], "expect": {"x": "n(9)"}}}, "9"),
        ({"spectrum": {"kind": "spin", "temperature": -1}}, "temperature"),
        ({"spectrum": {"kind": "spin", "temperature": 1, "samples": 1}}, "2 to 4096"),
    ],
)
def test_bad_tables_are_refused(tables, words):
    with pytest.raises(JobError, match=words):
        trifci.run(chain(**tables))
