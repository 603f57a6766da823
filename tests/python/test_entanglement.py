"""Entanglement, fidelities and Chern numbers, against plain twins and analytic values."""

import itertools

import numpy as np
import pytest
import trifci
from conftest import chain, close
from ensembles import KINDS, Fock, hops, local, random_model
from scipy import sparse
from scipy.sparse.linalg import eigsh
from test_spins import components, exchange
from trifci import JobError, Wavefunction
from twin import c, cdag

STRIDES = np.array([2, 4])
pytestmark = pytest.mark.filterwarnings("ignore::trifci.JobWarning")


def reduced(twin, psi, part):
    """The part's creators are moved to the front, in its order."""
    order = [*part, *(site for site in range(twin.sites) if site not in part)]
    digits = np.array([twin.bits >> 2 * site & 3 for site in range(twin.sites)])
    odd = np.bitwise_count(digits) % 2
    swaps = sum((odd[a] * odd[b] for a, b in itertools.combinations(order, 2) if a > b), np.zeros(len(psi)))
    signed = (psi * (-1) ** swaps)[np.lexsort(digits[order[::-1]])]
    matrix = signed.reshape(np.prod([len(set(digits[site])) for site in part]), -1)
    return matrix @ matrix.conj().T


def check(got, rho, within=1e-7):
    """Of a diagonal matrix the diagonal will do."""
    weights = np.sort(rho if rho.ndim == 1 else np.linalg.eigvalsh(rho))[::-1]
    weights = weights[weights > 1e-14]
    close([got.entropy, got.renyi2], [-weights @ np.log(weights), -np.log(weights @ weights)], within)
    count = min(64, (weights > 1e-8).sum())
    close(got.spectrum[:count], weights[:count], within)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_any_part_of_any_model(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind), 1])
    while True:
        job, twin = random_model(rng, kind, 5)
        level = twin.ensemble(job["sector"], 0)
        if sum(len(block[1]) for block in level) == 1:
            break
    psi = np.zeros(len(twin.bits), complex)
    psi[twin.block(level[0][0])[0]] = level[0][3][:, 0]
    part = [int(site) for site in rng.permutation(twin.sites)[: rng.integers(1, twin.sites)]]
    result = trifci.run({**job, "solver": {"tolerance": 1e-10}, "observables": {"entanglement": part}})
    check(result.states[0].entanglement, rho := reduced(twin, psi, part))
    check(result.wavefunction().entanglement(part), rho)
    close(result.wavefunction().reduced_density_matrix(part), rho, 1e-7)


@pytest.mark.parametrize("part", [[0, 1, 2, 3, 4], [0, 2, 4, 6], [9, 0, 3, 4, 7, 8]])
@pytest.mark.parametrize("twist", [0, 0.2])
def test_free_fermions_follow_their_correlation_matrix(part, twist):
    hop = -np.roll(np.eye(10), 1, axis=1) * np.exp(2j * np.pi * twist / 10)
    orbitals = np.linalg.eigh(hop + hop.conj().T)[1][part]
    filled = np.concatenate([np.linalg.eigvalsh(orbitals[:, :k] @ orbitals[:, :k].conj().T) for k in (5, 3)])
    weights = np.array([np.prod(own) for own in itertools.product(*zip(filled, 1 - filled, strict=True))])
    job = chain(10, 5, 3, 0, hubbard={"twist": [twist]}, observables={"entanglement": part})
    check(trifci.run({**job, "solver": {"tolerance": 1e-9}}).states[0].entanglement, weights)


@pytest.mark.parametrize("length", [1, 2, 5])
def test_the_aklt_state_has_a_singlet_and_a_triplet(length):
    terms = [f"SdotS({i},{(i + 1) % 10}) SdotS({i},{(i + 1) % 10}) / 3" for i in range(10)]
    job = {"spins": {"lattice": "chain", "size": [10], "S": 1, "J": 1, "terms": terms}, "sector": {"Sz": 0}}
    state = trifci.run({**job, "observables": {"entanglement": list(range(length))}}).states[0]
    inside, outside = ((-1 / 3) ** count for count in (length, 10 - length))
    weights = np.array([(1 + 3 * inside) * (1 + 3 * outside)] + 3 * [(1 - inside) * (1 - outside)])
    close(state.energy, -20 / 3)
    check(state.entanglement, weights / weights.sum(), 1e-6)


@pytest.mark.parametrize("momentum", range(4))
def test_spins_in_any_sector(momentum):
    job = {"spins": {"lattice": "chain", "size": [14], "J": 1, "Delta": 0.6}, "sector": {"Sz": momentum % 2}}
    job["sector"]["momentum"], part = [momentum], [0, 1, 5, 6, 7, 9, 12]
    result = trifci.run({**job, "observables": {"entanglement": part}})
    psi, letters = result.wavefunction(), np.array(list(itertools.product((0, 1), repeat=14)))
    whole = np.zeros(2**14, complex)
    whole[letters.sum(axis=1) == 7 + momentum % 2] = psi.vector()
    matrix = np.moveaxis(whole.reshape([2] * 14), part, range(7)).reshape(128, -1)
    check(result.states[0].entanglement, matrix @ matrix.conj().T, 1e-9)


def test_free_bosons_are_shared_binomially():
    job = {"bosons": {"lattice": "chain", "size": [6], "U": 0}, "sector": {"particles": 4}}
    state = trifci.run({**job, "observables": {"entanglement": [1, 4]}}).states[0]
    check(state.entanglement, np.array([16, 32, 24, 8, 1]) / 81, 1e-6)


def test_a_part_that_has_no_meaning_is_refused():
    psi = Wavefunction.product(chain(8, 4, 4), "udududud")
    for part, cause in ([0, 0], "different"), ([8], "0 to 7"), ([-1], "count from 0"), (range(7), "4,?096"):
        with pytest.raises(JobError, match=cause):
            psi.reduced_density_matrix(part)
    close(psi.entanglement([2]).entropy, 0)


def test_fidelities_are_overlaps_of_neighbouring_points():
    bonds, repulsions = [(i, i + 1, 1) for i in range(3)], [-2, 1, 6]
    twins = [Fock(4, hops(bonds) + local([u] * 4, [])) for u in repulsions]
    vectors = [twin.block(twin.ensemble({"up": 2, "down": 2}, 0)[0][0])[2][:, :2] for twin in twins]
    job = chain(4, 2, 2, hubbard={"boundary": "open"}, observables={"measure": ["fidelity"]}, solver={"states": 2})
    sweep = trifci.run({**job, "sweep": {"hubbard.U": repulsions}})
    assert sweep[0].states[0].get("fidelity") is None
    for point, (before, now) in zip(sweep[1:], itertools.pairwise(vectors), strict=True):
        close([state.fidelity for state in point.states], abs((before * now).sum(axis=0)), 1e-6)


def test_the_fidelity_vanishes_where_levels_cross():
    """The ring changes its momentum at J2 = 1/2."""
    spin = components([0.5] * 6)
    first, second = (sum(exchange(spin, i, (i + d) % 6, np.eye(3)) for i in range(6)).toarray() for d in (1, 2))
    couplings = [0.2, 0.45, 0.55, 0.7]
    vectors = [np.linalg.eigh(first + j * second)[1][:, 0] for j in couplings]
    job = {"spins": {"lattice": "chain", "size": [6], "J": 1}, "observables": {"measure": ["fidelity"]}}
    got = [point.states[0].fidelity for point in trifci.run({**job, "sweep": {"spins.J2": couplings}})[1:]]
    close(got, [abs(np.vdot(*pair)) for pair in itertools.pairwise(vectors)], 1e-6)
    assert got[1] < 1e-12


def haldane(size, mass, second=0.2, turns=0.25):
    first = [[0, 1, step, 1.0, 0] for step in ([0, 0], [-1, 0], [0, -1])]
    circles = [[s, s, step, second, (1 - 2 * s) * turns] for s in (0, 1) for step in ([1, 0], [-1, 1], [0, -1])]
    cell = {"vectors": [[1, 0], [0.5, 0.75**0.5]], "orbitals": [[0, 0], [1 / 3, 1 / 3]], "hoppings": first + circles}
    return {"lattice": "custom", "size": size, **cell, "onsite": [mass, -mass]}


def chern(job, states=1):
    return trifci.run({**job, "solver": {"states": states}, "observables": {"measure": ["chern"]}}).chern


@pytest.mark.parametrize(("share", "number"), [(0, -1), (0.9, -1), (0.99, -1), (1.01, 0), (1.5, 0), (-0.99, -1)])
@pytest.mark.parametrize("turns", [0.25, -0.25])
def test_the_haldane_band_changes_at_its_critical_mass(share, number, turns):
    """The gap at a Dirac point is 2 |3√3 t₂ − M|, and lies between the first twists that are solved."""
    critical = 27**0.5 * 0.2
    model = {**haldane([2, 2], share * critical, turns=turns), "spinless": True}
    found = chern({"hubbard": model, "sector": {"electrons": 4}})
    assert found.number == number * np.sign(turns)
    gap = min(2 * critical * abs(1 - abs(share)), 2)
    assert gap - 1e-6 < found.least_gap < 1.5 * gap


def test_a_gap_that_closes_is_an_error():
    with pytest.raises(JobError, match="closes"):
        chern({"hubbard": {**haldane([2, 2], 27**0.5 * 0.2), "spinless": True}, "sector": {"electrons": 4}})


def plaquette_sum(model, side=9):
    """For four electrons of each spin. The twist sits on the boundary here, so H is periodic in it."""
    twin, cells = Fock(8, [], spins=(0,)), list(itertools.product((0, 1), repeat=2))
    rows = np.flatnonzero(twin.numbers["up"] == 4)
    filled = twin.bits[rows, None] >> 2 * np.arange(8) & 1
    potential = filled @ np.tile(model["onsite"], 4)
    diagonal = model["U"] * filled @ filled.T + np.add.outer(potential, potential)
    crossings = {}
    for (a, b, step, size, turns), cell in itertools.product(model["hoppings"], cells):
        wraps, there = np.divmod(np.add(cell, step), 2)
        term = (-size * np.exp(2j * np.pi * turns), [cdag(a + cell @ STRIDES, 0), c(b + there @ STRIDES, 0)])
        crossings[tuple(wraps)] = crossings.get(tuple(wraps), 0) + twin.matrix([term])[rows][:, rows]

    def lowest(twist):
        hop = sum(np.exp(2j * np.pi * np.dot(wraps, twist) / side) * own for wraps, own in crossings.items())
        h = sparse.kronsum(hop + hop.conj().T, hop + hop.conj().T) + sparse.diags_array(1.0 * diagonal.ravel())
        return eigsh(h, 1, which="SA", v0=np.random.default_rng(0).normal(size=4900), tol=1e-6)[1][:, 0]

    states = np.array([lowest(twist) for twist in np.ndindex(side, side)]).reshape(side, side, -1)
    first, second = (np.sum(states.conj() * np.roll(states, -1, axis), axis=2) for axis in (0, 1))
    return np.angle(first * np.roll(second, -1, 0) / np.roll(first, -1, 1) / second).sum() / (2 * np.pi)


@pytest.mark.parametrize(("mass", "u", "number"), [(1.3, 0, 0), (0.9, 2, -2), (1.3, 2.5, -1), (3, 2, 0)])
def test_a_repulsion_moves_the_transition(mass, u, number):
    """Between the two insulators lies a phase in which only one spin has a Chern number."""
    model = {**haldane([2, 2], mass), "U": u}
    close([chern({"hubbard": model, "sector": {"up": 4, "down": 4}}).number, plaquette_sum(model)], number)


def test_hard_core_bosons_in_a_flat_band_share_one_unit_among_two_states():
    """The half-filled flat band of Wang, Gu, Gong and Sheng, Phys. Rev. Lett. 107, 146803 (2011)."""
    model = haldane([3, 2], 0, 0.6, 0.2)
    model["hoppings"] += [[0, 1, step, -0.58, 0] for step in ([1, -1], [-1, 1], [-1, -1])]
    job = {"bosons": {**model, "max_occupation": 1}, "sector": {"particles": 3}}
    found = chern(job, 2)
    assert found.number == -1 and found.least_gap > 0.05
    with pytest.raises(JobError, match="closes"):
        chern(job, 1)


def test_a_chern_number_needs_a_torus():
    with pytest.raises(JobError, match="two periodic axes"):
        chern(chain())
