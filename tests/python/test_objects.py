"""Wavefunctions and operators as objects: where they go, how they are kept, and what they refuse."""

import copy
import gc
import itertools
import json
import pickle
import struct
import zlib

import numpy as np
import pytest
import trifci
from conftest import RING_OF_SIX, ROOT, chain, close, four_orbitals
from trifci import JobError, Operator, Wavefunction
from trifci.operators import SdotS, Sm, Sp, Sx, Sy, Sz, c, cdag, n

FIXTURES = ROOT / "tests" / "fixtures" / "wavefunction-1"


@pytest.fixture(scope="module")
def psi():
    return trifci.run(chain()).wavefunction()


def molecule(seed, shift=0.0):
    h1, eri = four_orbitals(seed, True)
    h1 = h1 + shift * np.diag(np.arange(4))
    return {"molecule": {"h1": h1, "eri": eri, "core": 0.0}, "sector": {"up": 2, "down": 2}}


def random_operator(rng, depth):
    if depth == 0:
        i, j = rng.integers(3, size=2)
        return rng.choice(
            [cdag(i, "up"), c(i, "down"), n(i), Sx(i), Sy(i), Sp(i), SdotS(i, j), Operator("Sz(0) + h.c.")]
        )
    a, b, z = random_operator(rng, depth - 1), random_operator(rng, depth - 1), rng.choice([-1, 1e-7, -2j, 1 / 3 - 1j])
    return rng.choice([a + b, a - b, a * b, z * a, a + z, z - a, a.adjoint(), (a * b).adjoint(), a / z, a**2])


def test_the_text_of_an_operator_means_the_same():
    rng, job = np.random.default_rng(1), chain(3, 2, 1)
    state = Wavefunction.from_vector(job, rng.normal(size=9) + 1j * rng.normal(size=9))
    for _ in range(200):
        operator = random_operator(rng, 3)
        image = state.apply(operator)
        assert (state.apply(str(operator)) - image).norm() <= 1e-13 * (1 + image.norm()), operator
        close(image.overlap(image) / (1 + image.norm() ** 2), image.norm() ** 2 / (1 + image.norm() ** 2), 1e-12)
        close(state.overlap(image.apply(operator.adjoint())) / (1 + image.norm() ** 2), 1 - 1 / (1 + image.norm() ** 2))


def test_operators_print_as_a_job_has_them():
    assert str(0.5 * n(0) * n(1) - Sz(2) + 3) == "0.5 n(0) n(1) - Sz(2) + 3"
    assert str((1j * cdag(0, "up") * c(1, "down")).adjoint()) == "-1i cdag(1,down) c(0,up)"
    assert repr((n(0) - 1) ** 2) == "Operator('(n(0) - 1) (n(0) - 1)')"
    assert len(repr(sum(n(i) for i in range(1000)))) < 450 and "<code>S+(0) S-(1)" in (Sp(0) * Sm(1))._repr_html_()
    assert str(pickle.loads(pickle.dumps(Sy(1)))) == str(copy.deepcopy(Sy(1))) == "-0.5i (S+(1) - S-(1))"


def test_operators_go_wherever_their_text_does():
    def job(field, pair, probe):
        tables = {"observables": {"expect": {"pair": pair}}, "spectrum": {"operator": probe, "broadening": 0.5}}
        return trifci.run(chain(4, 2, 1, hubbard={"terms": field}, **tables))

    texts = job(["0.3 n(0) - 0.1 n(2)"], "n(0) n(1)", "c(1,up) + 2i c(0,up)")
    objects = job(np.array([0.3, -0.1]) @ [n(0), n(2)], n(0) * n(1), c(1, "up") + np.complex128(2j) * c(0, "up"))
    assert objects.states == texts.states
    close(objects.spectrum.curves[0].values, texts.spectrum.curves[0].values, 0)


def test_long_sums_and_deep_brackets(psi):
    close(psi.expect(sum(n(i % 6) for i in range(60_000))), 60_000, 1e-6)
    with pytest.raises(JobError, match="nested"):
        operator = n(0)
        for _ in range(100_000):
            operator = (operator + 1) * n(1)


def test_a_wavefunction_outlives_its_result_and_is_never_solved_again():
    result = trifci.run(chain(solver={"states": 2}))
    psi, vector = result.wavefunction(-1), result.vector(1)
    with pytest.raises(JobError, match="no vectors"):
        pickle.loads(pickle.dumps(result)).wavefunction()
    with pytest.raises(IndexError):
        result.wavefunction(2)
    del result
    gc.collect()
    close(psi.vector(), vector, 1e-15)
    assert psi.vector().dtype == vector.dtype and (1j * psi).vector().dtype == complex


def test_a_long_sweep_of_small_states_keeps_them_all():
    sweep = trifci.run(chain(solver={"memory": "1 GiB"}, sweep={"hubbard.U": np.linspace(1, 4, 40)}))
    states = [point.wavefunction() for point in sweep]
    assert all(0.999 < abs(a.overlap(b)) < 1 for a, b in itertools.pairwise(states))


def test_every_observable_has_the_form_of_a_result():
    names = ["double_occupancy", "density", "spin_correlation", "spin_structure_factor", "charge_structure_factor"]
    names += ["momentum_distribution", "natural_occupations", "determinants", "rdm1", "rdm2"]
    model = {"lattice": "honeycomb", "size": [3, 1], "U": 4}
    with pytest.warns(trifci.JobWarning):
        result = trifci.run({"hubbard": model, "sector": {"up": 3, "down": 3}, "observables": {"measure": names}})
    for name in names:
        got, want = (2 * result.wavefunction()).measure(name), result.states[0][name]
        assert got == want if isinstance(want, list) else np.allclose(got, want, rtol=0, atol=1e-14)


def test_product_states(psi):
    model = {"hubbard": chain()["hubbard"]}
    for word, amplitude in list(zip(psi.basis().ravel(), psi.vector().ravel(), strict=True))[::37]:
        close(Wavefunction.product(model, word).overlap(psi), amplitude, 1e-14)
    state = Wavefunction.product(model, "2Ud000")
    assert state.basis()[state.vector() != 0].tolist() == ["2ud000"]
    close(state.measure("density"), [2, 1, 1, 0, 0, 0])
    assert state.apply("c(5,up)").norm() == 0 and state.apply("c(5,up)").vector().shape == (6, 15)


def test_it_prints_its_fillings(psi):
    mixed = psi + psi.apply(c(0, "up"))
    assert [line.split()[:2] for line in repr(mixed).splitlines()[2:]] == [["2+3", "0.333333"], ["3+3", "0.666667"]]
    assert "norm 1.224744871" in mixed._repr_html_() and mixed._repr_html_().count("<tr>") == 3
    assert mixed.vector().shape == mixed.basis().shape == (700,)


def test_a_start_saves_iterations_and_changes_no_state():
    for job in [chain(10, 5, 5), chain(8, 3, 2), chain(8, 4, 3, hubbard={"basis": "momentum"}), molecule(2)]:
        plain, several = trifci.run(job), trifci.run({**job, "solver": {"states": 12}})
        assert trifci.run(job, start=plain.wavefunction()).iterations < plain.iterations or "molecule" in job
        guesses = [several.wavefunction(k) for k in range(12)] + [Wavefunction.from_vector(job, 1j * several.vector(5))]
        for guess in guesses:
            close(trifci.run(job, start=guess).energies, plain.energies)
        close(trifci.run({**job, "solver": {"states": 3}}, start=guesses[7]).energies, several.energies[:3])
    other = trifci.run(molecule(5)).wavefunction()
    close(trifci.run(molecule(2), start=other).energies, plain.energies)


def test_couplings_and_boundaries_may_differ_and_orbitals_may_not(psi):
    assert 0.1 < abs(psi.overlap(trifci.run(chain(U=1, hubbard={"boundary": "open"})).wavefunction())) < 1
    own = trifci.run(molecule(1)).wavefunction()
    assert abs(own.overlap(trifci.run(molecule(1, shift=0.01)).wavefunction())) > 0.99
    ladder = {"hubbard": {"lattice": "square", "size": [3, 2], "U": 4}}
    for one, other, cause in [
        (psi, trifci.run(chain(4, 2, 2)).wavefunction(), "6 and of 4 sites"),
        (psi, Wavefunction.product(ladder, "ududud"), "lattices"),
        (psi, trifci.run(chain(hubbard={"basis": "momentum"})).wavefunction(), "plane waves"),
        (own, trifci.run(chain(4, 2, 2)).wavefunction(), "kinds of orbital"),
        (own, trifci.run(molecule(2)).wavefunction(), "molecular orbitals"),
    ]:
        for mix in (Wavefunction.overlap, Wavefunction.__add__):
            with pytest.raises(JobError, match=f"different models.*{cause}"):
                mix(one, pickle.loads(pickle.dumps(other)))


def test_one_orbital_with_another_sign_or_phase_makes_another_model():
    job = molecule(1)
    own = trifci.run(job).wavefunction()
    for orbital, phase in itertools.product(range(4), [-1, np.exp(0.3j)]):
        u = np.where(np.arange(4) == orbital, phase, 1)
        pairs = np.outer(u.conj(), u)
        h1, eri = job["molecule"]["h1"] * pairs, job["molecule"]["eri"] * np.multiply.outer(pairs, pairs)
        with pytest.raises(JobError, match="molecular orbitals"):
            own.overlap(trifci.run({**job, "molecule": {"h1": h1, "eri": eri}}).wavefunction())


def unrestricted(folder, exchange):
    """Only the down orbitals depend on the `exchange`."""
    blocks = ["1 1 1 1 1\n1 2 2 2 2\n0.2 2 1 2 1", f"1 1 1 1 1\n{exchange} 2 1 2 1", "1 1 1 1 1\n0.1 2 1 2 1"]
    blocks += ["-1 1 1 0 0\n0.5 2 2 0 0"] * 2 + [""]
    path = folder / f"{exchange}.fcidump"
    path.write_text("&FCI NORB=2,NELEC=2,MS2=0,IUHF=1 /\n" + "".join(f"{block}\n0 0 0 0 0\n" for block in blocks))
    return trifci.run(path).wavefunction()


def test_unrestricted_orbitals_have_no_spin_flips_and_count_for_both_spins(elsewhere):
    psi = unrestricted(elsewhere, 0.2)
    close(psi.expect(n(0) + n(1) + Sz(0) + Sz(1)), 2)
    for operator in (Sp(0), Sx(1), SdotS(0, 1)):
        with pytest.raises(JobError, match="unrestricted"):
            psi.expect(operator)
    with pytest.raises(JobError, match="molecular orbitals"):
        psi.overlap(unrestricted(elsewhere, 0.3))


def test_a_sum_with_a_graph_keeps_the_lattice(psi):
    graph = {"hubbard": {"lattice": "graph", "sites": 6, "bonds": [[0, 1, 1]], "U": 4}}
    state = Wavefunction.product(graph, "ududud")
    assert (state + psi).measure("momentum_distribution")[1].value == pytest.approx(
        (psi + state).measure("momentum_distribution")[1].value
    )


def test_bad_input_names_its_cause(psi):
    sparse = chain(hubbard={"basis": "momentum"}, solver={"storage": "sparse", "dense_finish": False})
    for attempt, cause in [
        (lambda: psi.apply("c(2)"), "`,up` or `,down`"),
        (lambda: psi.apply(n(0) * n(6)), r"n\(6\).*0 to 5"),
        (lambda: psi.apply(["n(0)"]), "not list"),
        (lambda: psi.measure("densty"), "no observable"),
        (lambda: (0 * psi).expect(n(0)), "is zero"),
        (lambda: psi * float("nan"), "finite"),
        (lambda: psi * 1e300 * 1e300, "finite"),
        (lambda: psi.overlap(psi.vector()), "ndarray"),
        (lambda: c(-1, "up"), "site"),
        (lambda: c(0, "sideways"), "spin"),
        (lambda: Operator("n(0) +"), "expected a number"),
        (lambda: Wavefunction.product(chain(), "udx000"), "0 u d 2"),
        (lambda: Wavefunction.product(chain(), "udud"), "6 sites"),
        (lambda: Wavefunction.product(chain(hubbard={"basis": "momentum"}), "ududud"), "plane waves"),
        (lambda: Wavefunction.from_vector(chain(6, 3, 2), np.ones((15, 20))), "20 × 15"),
        (lambda: Wavefunction.from_vector(chain(), []), "20 × 20"),
        (lambda: trifci.run(chain(6, 2, 2), start=psi), "no part with"),
        (lambda: trifci.run(chain(8, 3, 3), start=psi), "another model"),
        (lambda: trifci.run(chain(), start=psi.vector()), "from_vector"),
        (lambda: trifci.run(sparse).wavefunction(), "sparse storage cannot"),
    ]:
        with pytest.raises(JobError, match=cause):
            attempt()


def test_memory_is_checked_before_a_vector_is_made():
    with pytest.raises(JobError, match="not enough memory"):
        Wavefunction.product(chain(40), "ud" * 20)
    psi = trifci.run(chain(14, 7, 7, solver={"memory": "60 MiB", "tolerance": 1e-2})).wavefunction()
    assert psi.apply(sum(c(i, "up") for i in range(14))).nbytes < 4e6
    for attempt in (psi.vector, psi.basis, lambda: psi.apply("c(0,up) + 2 c(1,up)")):
        with pytest.raises(JobError, match="not enough memory"):
            attempt()


def test_a_saved_file_needs_no_job(psi, elsewhere):
    state = psi + 1j * psi.apply(Sp(0))
    state.save(elsewhere / "state")
    loaded = Wavefunction.load("state")
    assert np.array_equal(loaded.vector(), state.vector()) and loaded.nbytes == state.nbytes
    assert loaded.measure("spin_structure_factor") == state.measure("spin_structure_factor")
    assert [path.name for path in elsewhere.iterdir()] == ["state"]
    with pytest.raises(JobError, match="cannot write"):
        state.save("nowhere/state")
    with pytest.raises(JobError, match="no file"):
        Wavefunction.load("nothing")


def test_a_damaged_file_is_refused(psi, elsewhere):
    psi.save("whole")
    whole = (elsewhere / "whole").read_bytes()
    flipped = [whole[:k] + bytes([whole[k] ^ 16]) + whole[k + 1 :] for k in range(0, len(whole), 5)]
    for content in [*flipped, *(whole[:k] for k in range(0, len(whole), 11)), whole + b"\0"]:
        (elsewhere / "bad").write_bytes(content)
        with pytest.raises(JobError, match="damaged|has format"):
            Wavefunction.load("bad")


def test_a_header_that_makes_no_sense_is_refused(psi, elsewhere):
    psi.save("whole")
    whole = (elsewhere / "whole").read_bytes()
    end = 24 + struct.unpack("<Q", whole[16:24])[0]
    text = json.dumps(json.loads(whole[24:end]))
    changes = [('"sites": 6', '"sites": 7'), ('"layout": 1', '"layout": 2'), ('"particles": 6', '"particles": 5')]
    changes += [('"image": [0, 2', '"image": [2, 2'), ('"is_complex": false', '"is_complex": true'), ("[[6]]", "[[0]]")]
    for old, new in changes:
        header = text.replace(old, new).encode()
        assert header != text.encode()
        sums = struct.pack("<Q", len(header)), struct.pack("<I", zlib.crc32(header))
        (elsewhere / "bad").write_bytes(whole[:16] + sums[0] + header + sums[1] + whole[end + 4 :])
        with pytest.raises(JobError, match="damaged"):
            Wavefunction.load("bad")


@pytest.mark.parametrize("name", ["sites", "waves", "molecule", "spins", "bosons", "t-j", "spin-orbit"])
def test_files_of_format_1_open(name):
    """No fixture is ever made again. Each has the vector that it gave when it was written."""
    psi = Wavefunction.load(FIXTURES / f"{name}.wf")
    close(psi.vector(), np.load(FIXTURES / f"{name}.npy"), 1e-14)
    if name == "sites":
        own = trifci.run(chain(solver={"tolerance": 1e-10}))
        close(own.energies, [RING_OF_SIX])
        close(abs(own.wavefunction().overlap(psi)), 1, 1e-9)
