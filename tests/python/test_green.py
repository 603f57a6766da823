"""Green's functions against Lehmann sums, and against what holds for every one of them."""

import itertools
import json
import pickle

import numpy as np
import pytest
import trifci
from conftest import chain, close, random_integrals
from ensembles import KINDS, Fock, hermitian, hops, local, random_model, resolvent
from trifci import ConvergenceWarning, JobError
from twin import c, cdag, molecular_terms, n, text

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


# From seven sites on, sectors are too large to be diagonalized, so these take runs and graded solves.
@pytest.mark.parametrize("seed", [0, 1, 2, 6, 7, 9, 10, 18])
def test_so_do_those_with_large_sectors(seed):
    job, twin, settings = random_case(seed, [7])
    compare(job, twin, settings | ({"temperature": 0.03} if "temperature" in settings else {}))


def test_molecules_with_a_frozen_orbital_and_with_integrals_for_each_spin():
    h1, eri = random_integrals(5, 3)
    field = h1 + 2 * eri[:, :, 0, 0] - eri[:, 0, 0, :]
    uneven = hermitian([(0.3, [cdag(0, 1), c(2, 1)]), (0.2, n(1, 0))])
    for terms in ([], uneven):
        molecule = {"h1": h1, "eri": eri, "core": 0.0, "frozen": 1, "order": "file"}
        job = {"molecule": molecule | {"terms": [text(terms)]} if terms else molecule, "sector": {"up": 3, "down": 2}}
        g = trifci.run({**job, "green": {"temperature": 0.2, "matsubara": 4}}).green
        twin = Fock(4, molecular_terms(field[1:, 1:], eri[1:, 1:, 1:, 1:]) + terms)
        z, free = 1j * g.matsubara.frequencies, twin.free()
        exact = resolvent(*twin.nambu(twin.ensemble({"up": 2, "down": 1}, 0.2), range(4)), z)[:, :8, :8]
        exact_free = resolvent(*free.nambu(free.ensemble({"up": 0, "down": 0}, 0), range(4)), z)[:, :8, :8]
        close(g.matsubara.values, exact, 1e-6)
        close(g.matsubara.self_energy, np.linalg.inv(exact_free) - np.linalg.inv(exact), 1e-5)


def test_spin_orbitals_have_one_mode_each():
    h1, eri = random_integrals(5, 8)
    up = [term for term in molecular_terms(h1, eri) if all(mode % 2 == 0 for mode, _ in term[1])]
    job = {"molecule": {"h1": h1, "eri": eri, "core": 0.0, "spin_orbitals": True}, "sector": {"up": 2, "down": 0}}
    compare(job, Fock(5, up, spins=(0,)), {"sites": [3, 0, 1], "temperature": 0.3, "matsubara": 3})


@pytest.mark.parametrize("warmth", [{"beta": 20}, {"temperature": 0.7}])
def test_the_momenta_of_a_filling_add_up_to_it(warmth):
    """A named momentum is not averaged with its mirror image, so G is no longer even in the distance."""

    def of(**sector):
        job = chain(5, 2, 1, sector=sector, green={"matsubara": 2, **warmth}, solver={"states": "all"})
        result = trifci.run(job)
        return result.energies, result.green.matsubara.values

    (levels, whole), parts = of(), [of(momentum=[k]) for k in range(5)]
    weights = [np.exp((levels[0] - energies) / warmth.get("temperature", 1e-6)).sum() for energies, _ in parts]
    close(np.average([g for _, g in parts], axis=0, weights=weights), whole, 1e-6)
    assert abs(parts[1][1][0, 0, 2] - parts[1][1][0, 2, 0]) > 5e-3


@pytest.mark.parametrize("warmth", [{"beta": 100}, {"temperature": 0.01}])
@pytest.mark.parametrize("sites", [4, 8])
def test_the_self_energy_keeps_its_tail(sites, warmth):
    """Σ = U n + U² n (1 − n) / z + O(1 / z²), with the n of the other spin."""
    job = anderson(sites=sites, matsubara=4096, **warmth)
    job["hubbard"]["terms"] = ["0.1 n(0,up)"]
    g = trifci.run(job).green
    other, z = g.density_matrix.diagonal().real[::-1], 1j * g.matsubara.frequencies[-1]
    hartree, moment = 4 * other, 16 * other * (1 - other)
    assert abs(other[0] - other[1]) > 0.01
    close(g.self_energy_moments, [np.diag(hartree), np.diag(moment)], 1e-6)
    last = g.matsubara.self_energy[-1].diagonal()
    close(last.real, hartree, 20 / abs(z) ** 2)
    # The next terms fall as 1 / |z|² and 1 / |z|⁴, so two more frequencies take them out.
    y, three = g.matsubara.frequencies[2047::1024], g.matsubara.self_energy[2047::1024].diagonal(0, 1, 2)
    close(np.polyfit(y**-2, -three.imag * y[:, None], 2)[-1], moment, 1e-6)
    close(-g.self_energy(1e9j).diagonal().imag * 1e9, moment, 1e-6)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 9, 13, 14])
def test_the_anticommutator_and_causality(seed):
    """Σ is causal only if no site that interacts is left out."""
    job, _, settings = random_case(seed, [5])
    g = trifci.run(
        {**job, "green": settings | {"sites": "all", "omega": OMEGA | {"points": 76}, "broadening": 0.2}}
    ).green
    close(g.residues.sum(axis=0), np.eye(len(g.density_matrix)), 1e-12)
    close([np.tensordot(g.poles**power, g.residues, 1) for power in range(4)], g.moments, 1e-8)
    for axis in (g.matsubara, g.real):
        for values in (axis.values, axis.self_energy if axis.anomalous is None else axis.nambu_self_energy):
            assert np.linalg.eigvalsh((values - values.conj().transpose(0, 2, 1)) / 2j).max() < 1e-7


@pytest.mark.parametrize("warmth", [{"beta": 10}, {"temperature": 0.04}])
def test_free_electrons_have_their_bands_and_no_self_energy(warmth):
    g = trifci.run(chain(10, 4, 3, 0, hubbard={"twist": [0.2]}, green={"matsubara": 5, **warmth})).green
    hop = -np.exp(2j * np.pi * 0.02) * np.roll(np.eye(10), 1, axis=1)
    z = 1j * g.matsubara.frequencies[:, None, None]
    close(g.matsubara.values, np.linalg.inv(z * np.eye(20) - np.kron(hop + hop.conj().T, np.eye(2))), 1e-6)
    close(g.matsubara.self_energy, 0, 1e-5)


def test_the_atomic_limit():
    atom = {"lattice": "graph", "sites": 2, "bonds": [[0, 1, 0]], "U": 3, "onsite": -1}
    g = trifci.run({"hubbard": atom, "sector": {"electrons": "all"}, "green": {"sites": [1], "temperature": 0.5}}).green
    weights, z = np.exp(-np.array([0, -1, -1, 1]) / 0.5), 1j * g.matsubara.frequencies
    filled = weights[2:].sum() / weights.sum()
    close(g.matsubara.values[:, 1, 1], (1 - filled) / (z + 1) + filled / (z - 2), 1e-12)
    close(g.matsubara.self_energy[:, 0, 0], 3 * filled + 9 * filled * (1 - filled) / (z + 1 - 3 * (1 - filled)), 1e-11)


@pytest.mark.parametrize(("sites", "temperature"), [(5, 0.5), (10, 0)])
def test_the_energy_of_galitskii_and_migdal(sites, temperature):
    """E = ½ Σ f(ε) Tr (ε + h) × residue."""
    job = chain(sites, hubbard={"chemical_potential": 1.0, "twist": [0.1]}, green={"temperature": temperature})
    job |= {"sector": {"electrons": "all"}} | ({"thermal": {"temperatures": [temperature]}} if temperature else {})
    result = trifci.run(job)
    hop = -np.exp(0.2j * np.pi / sites) * np.roll(np.eye(sites), 1, axis=1)
    g, h = result.green, np.kron(hop + hop.conj().T - np.eye(sites), np.eye(2))
    filled = (1 - np.tanh(g.poles / max(2 * temperature, 1e-9))) / 2
    energy = (filled * g.poles @ np.einsum("paa->p", g.residues) + np.trace(h @ g.density_matrix)) / 2
    close(energy, result.thermal[0].energy if temperature else result.energies[0], 1e-5)


def test_the_poles_are_in_detailed_balance_and_give_g_of_tau():
    job, twin = random_model(np.random.default_rng(5), "pairs", 3)
    job |= {"sector": {"electrons": "all"}, "green": {"temperature": 0.25, "tolerance": 1e-10}}
    g, ensemble = trifci.run(job).green, twin.ensemble(job["sector"], 0.25)
    close(np.tensordot((1 - np.tanh(2 * g.poles)) / 2, g.residues, 1), g.density_matrix)
    modes, times = list(itertools.product(range(3), (0, 1))), np.array([0, 0.3, 2, 4])
    gaps, u = twin.transitions(ensemble, [[(1, [make(*mode)])] for make in (cdag, c) for mode in modes])
    exact = -np.einsum("tp,pa,pb->tab", np.exp(-np.outer(times[:2], gaps)), u.conj(), u)
    close(g.tau(times[:2]), exact[:, :6, :6], 1e-8)
    close(g.tau(times[:2], anomalous=True), exact[:, :6, 6:], 1e-8)
    assert abs(exact[:, :6, 6:]).max() > 0.01
    close(g.tau(4), -g.density_matrix)
    close(g.tau(times[1:3] - 4), -g.tau(times[1:3]))


def test_the_weight_that_is_left_out_is_within_its_bound():
    job = anderson(sites=6, temperature=0.08, tolerance=1e-3)
    g, model = trifci.run(job).green, job["hubbard"]
    twin = Fock(6, hops(model["bonds"]) + local(model["U"], model["onsite"]))
    weights = np.sort(np.concatenate([block[2] for block in twin.ensemble(job["sector"], 0.08)]))
    assert 1e-8 < weights[: -g.states].sum() <= g.left_out < g.error < 1e-3


def test_too_little_memory_for_the_states_is_not_converged():
    with pytest.warns(ConvergenceWarning, match="Boltzmann weight"):
        result = trifci.run(chain(10, 5, 5, green={"sites": [0], "temperature": 2}, solver={"memory": "60 MiB"}))
    assert not result.converged and result.green.left_out > 0.1


def test_any_array_of_z_comes_from_the_poles():
    result = trifci.run(anderson(sites=9, beta=50, matsubara=6, omega=OMEGA, broadening=0.3))
    g, z = result.green, 1j * result.green.matsubara.frequencies.reshape(2, 3)
    close(g(z), g.matsubara.values.reshape(2, 3, 2, 2), 0)
    close(g.self_energy(z[0, 1]), g.matsubara.self_energy[1], 0)
    close(g(z.conj()), g(z).conj().swapaxes(2, 3), 1e-14)
    close(g(g.real.omega + 0.3j), np.tensordot(1 / np.subtract.outer(g.real.omega + 0.3j, g.poles), g.residues, 1))
    assert g([]).shape == (0, 2, 2)
    with pytest.warns(ConvergenceWarning, match="broadening"):
        g(0.5 + 1e-3j)
    for bad, words in [(lambda: g("i"), "z"), (lambda: g.tau(51), "β"), (lambda: g.anomalous(1j), "pairs")]:
        with pytest.raises(JobError, match=words):
            bad()


def test_a_result_keeps_its_green_function_in_json_and_in_a_pickle():
    result = trifci.run(anderson(temperature=0.1, matsubara=3))
    stored = json.loads(result.json)["green"]
    close(np.array(stored["matsubara"]["self_energy"]) @ [1, 1j], result.green.matsubara.self_energy, 0)
    close(pickle.loads(pickle.dumps(result)).green(2j), result.green(2j), 0)
    close(pickle.loads(pickle.dumps(result.green))(2j), result.green(2j), 0)


@pytest.mark.parametrize("warmth", [{"beta": 50}, {"temperature": 0.02}])
def test_a_solver_saves_products_and_sees_its_ground_state_change(warmth):
    solver, products = trifci.Solver(), []
    for level, sites in [(-1.2, 8), (-1.2001, 8), (0.9, 8), (-4.5, 8), (-4.5, 5)]:
        job = anderson(level=level, sites=sites, matsubara=8, **warmth)
        again, fresh = solver.run(job), trifci.run(job)
        close(again.green.matsubara.values, fresh.green.matsubara.values, 2e-6)
        products.append(again.matvecs / fresh.matvecs)
    assert products[1] < 0.9


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ({"spins": {"lattice": "chain", "size": [4], "J": 1}, "green": {}}, "needs fermions"),
        (chain(green={"sites": [0, 0]}), "different"),
        (chain(green={"sites": [6]}), "0 to 5"),
        (chain(green={"sites": []}), "1 to 256"),
        (chain(green={"matsubara": 8}), "need a `temperature`"),
        (chain(green={"temperature": 1, "beta": 1}), "beta"),
        (chain(green={"temperature": -1}), "temperature"),
        (chain(green={"temperature": 1e-13}), "beta"),
        (chain(green={"tolerance": 0}), "1e-12"),
        (chain(16, 1, 1, green={"beta": 1, "matsubara": 100000}), "fewer `sites`"),
        (chain(green={"sites": [5]}, hubbard={"local_moments": [5]}), "local moment"),
        (chain(green={}, hubbard={"basis": "momentum"}, solver={"storage": "sparse"}), "Green's function"),
        (chain(green={"temperature": 1}, thermal={"temperatures": [1]}), "needs an `ensemble`"),
    ],
)
def test_what_has_no_green_function_is_refused(job, words):
    with pytest.raises(JobError, match=words):
        trifci.run(job)
