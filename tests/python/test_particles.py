"""Bosons, the t-J model and open sectors, against Kronecker products and the plain Hubbard model."""

import itertools
import pickle
from functools import reduce

import numpy as np
import pytest
import trifci
from conftest import chain, close
from trifci import JobError, Wavefunction
from trifci.operators import Sx, b, bdag, c, cdag, n

RING = {"lattice": "chain", "size": [5]}
T_J = {"tJ": {**RING, "J": 0.7, "twist": [0.1]}, "sector": {"up": 2, "down": 2}, "solver": {"tolerance": 1e-10}}


def test_bosons_have_the_vector_of_a_kronecker_product():
    lower = np.diag(np.sqrt([1, 2]), 1)
    at = [reduce(np.kron, [lower if k == site else np.eye(3) for k in range(5)]) for site in range(5)]
    hop = -sum(at[i].T @ at[(i + 1) % 5] for i in range(5))
    h = hop + hop.T + sum(1.5 * one.T @ one.T @ one @ one for one in at)
    letters = np.array(["".join(word) for word in itertools.product("012", repeat=5)])
    kept, fewer = (np.diag(sum(one.T @ one for one in at)).round() == count for count in (4, 3))
    energies, vectors = np.linalg.eigh(h[np.ix_(kept, kept)])

    job = {"bosons": {**RING, "U": 3, "max_occupation": 2}, "sector": {"particles": 4}, "solver": {"tolerance": 1e-10}}
    with pytest.warns(trifci.JobWarning, match="max_occupation"):
        result = trifci.run(job)
    psi, whole = result.wavefunction(), np.zeros(3**5)
    whole[kept] = result.vector(0)
    close(result.energies, energies[:1])
    close(abs(whole[kept]), abs(vectors[:, 0]))
    assert result.states[0].particles == 4 and list(psi.basis()) == list(letters[kept])
    close(psi.apply(bdag(0) * b(1) * b(3)).vector(), (at[0].T @ at[1] @ at[3] @ whole)[fewer])
    rdm1 = [[whole @ q.T @ p @ whole for q in at] for p in at]
    close(result.rdm1(0), rdm1)
    close(psi.measure("condensate_fraction"), np.linalg.eigvalsh(rdm1)[-1] / 4)
    close(Wavefunction.product(job, "20110").overlap(psi), whole[letters == "20110"][0])


def test_bosons_without_a_limit_are_never_cut_off():
    job = {"bosons": {**RING, "U": 0}, "sector": {"particles": 3}}
    psi = trifci.run(job).wavefunction()
    condensate = sum(bdag(i) for i in range(5)) / np.sqrt(5)
    close(psi.apply(condensate**2).norm() ** 2, 4 * 5)
    with pytest.raises(JobError, match="max_occupation"):
        psi.apply(condensate**3).apply(condensate**3)


def test_a_t_j_state_is_a_hubbard_state_without_doubles():
    psi, hubbard = trifci.run(T_J).wavefunction(), chain(5, 2, 2)
    letters = trifci.run(hubbard).wavefunction().basis()
    padded, allowed = np.zeros(letters.shape, complex), np.char.count(letters, "2") == 0
    padded[allowed] = psi.vector()
    assert list(psi.basis()) == list(letters[allowed])
    phi = Wavefunction.from_vector(hubbard, padded)
    with pytest.raises(JobError, match="different particles"):
        phi.overlap(psi)
    for operator in (cdag(0, "up") * c(3, "up"), cdag(4, "down") * c(1, "down") * n(2), Sx(0) * Sx(2)):
        close(psi.expect(operator), phi.expect(operator))


def test_an_open_number_gives_the_best_filling():
    hubbard = {"chemical_potential": -0.5}
    fillings = [(up, down) for up in range(5) for down in (up - 1, up) if down >= 0]
    energy, electrons = min((trifci.run(chain(4, *f, hubbard=hubbard)).energies[0], sum(f)) for f in fillings)
    result = trifci.run({**chain(4, hubbard=hubbard), "sector": {"electrons": "all"}})
    close(result.energies, [energy])
    assert result.rows()[0]["electrons"] == electrons
    close(result.wavefunction().expect(sum(n(i) for i in range(4))), electrons)


def test_states_survive_a_pickle():
    paired = {
        "hubbard": {**RING, "U": 2, "cell_terms": ["0.3i cdag(0,up) cdag(1,up) + h.c."]},
        "sector": {"electrons": "odd"},
    }
    for job in (T_J, paired, {"bosons": {**RING, "U": 1}, "sector": {"particles": 6, "momentum": [2]}}):
        psi = trifci.run(job).wavefunction()
        close(pickle.loads(pickle.dumps(psi)).vector(), psi.vector(), 1e-15)
