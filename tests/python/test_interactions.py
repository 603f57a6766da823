"""Long-range repulsion, formulas, disorder, Slater shells, point groups, transitions and means."""

import itertools
from collections import Counter

import numpy as np
import pytest
import trifci
from conftest import chain, close
from trifci import JobError

HEXAGONAL = np.array([[1, 0], [0.5, 0.75**0.5]])


def energies(job, **solver):
    return trifci.run({**job, "solver": {"states": "all", "tolerance": 1e-10, **solver}}).energies


def graph(places, **keys):
    """Its bonds are the nearest pairs."""
    places = np.array(places, float)
    apart = np.linalg.norm(places[:, None] - places, axis=2) + 1e9 * np.eye(len(places))
    bonds = [[int(i), int(j), 1.0] for i, j in np.argwhere(apart < 1.01 * apart.min()) if i < j]
    return {"lattice": "graph", "sites": len(places), "bonds": bonds, "positions": places, **keys}


def polygon(corners, height=0.0, turn=0.0):
    angles = 2 * np.pi * (np.arange(corners) + turn) / corners
    return np.transpose([np.cos(angles), np.sin(angles), np.full(corners, height)])


MODELS = [
    ("hubbard", {"U": 5}, {"up": 1, "down": 1}),
    ("hubbard", {"spinless": True}, {"electrons": 2}),
    ("tJ", {"J": 0.5}, {"electrons": 2}),
    ("bosons", {"U": 5}, {"particles": 2}),
]


@pytest.mark.filterwarnings("ignore::trifci.JobWarning")
@pytest.mark.parametrize("seed", range(24))
def test_a_tail_acts_to_the_nearest_image_in_any_cell(seed):
    rng = np.random.default_rng(seed)
    table, keys, sector = MODELS[seed % 4]
    # A sheared cell has the same images as the plain one, and they lie far from its own vectors.
    width, height, shear = rng.integers(2, 5), rng.integers(1, 4), rng.integers(-40, 40)
    vectors = HEXAGONAL * rng.uniform(0.5, 2, (2, 2))
    orbitals, is_open = rng.uniform(-1, 1, (1 + (width * height < 6), 2)), seed % 3 == 0
    cell = np.array([[width, 0], [0 if is_open else shear, height]])
    lattice = {"lattice": "custom", "cell": cell, "vectors": vectors, "orbitals": orbitals, **keys}
    lattice |= {
        "hoppings": [[0, len(orbitals) - 1, [0, 1], 1.0]],
        "boundary": ["periodic", "open" if is_open else "periodic"],
    }
    inside = [
        r
        for r in itertools.product(range(height), range(-50, 50))
        if 0 <= r[1] * height - r[0] * cell[1, 0] < width * height
    ]
    cells = sorted(inside, key=lambda r: (r != (0, 0), r))
    places = np.array([(np.array(r[::-1]) + orbital) @ vectors for r in cells for orbital in orbitals])
    images = np.array(list(itertools.product(range(-200, 201), [0] if is_open else range(-8, 9)))) @ cell @ vectors
    form = ["coulomb", "screened", "ohno"][seed // 4 % (3 if "U" in keys else 2)]
    tail = {
        "coulomb": lambda r: 3 / r,
        "screened": lambda r: 3 * np.exp(-r / 1.5) / r,
        "ohno": lambda r: 5 / np.hypot(1, 5 * r / 3),
    }
    neutral = rng.uniform(0, 1, len(places))
    terms = [
        f"{tail[form](np.linalg.norm(places[i] - places[j] + images, axis=1).min())} "
        f"(n({i}) - {neutral[i]}) (n({j}) - {neutral[j]})"
        for i, j in itertools.combinations(range(len(places)), 2)
    ]
    stated = {"long_range": form, "V_long": 3, "neutral": neutral, "screening": 1.5 if form == "screened" else None}
    close(*(energies({table: lattice | more, "sector": sector}) for more in (stated, {"terms": terms})))


@pytest.mark.parametrize(("table", "keys", "sector"), MODELS)
def test_further_shells_and_a_trap_are_their_terms(table, keys, sector):
    ring = {"lattice": "chain", "size": [7], **keys}
    terms = [f"n({i}) (0.7 n({(i + 2) % 7}) - 0.4 n({(i + 3) % 7}) + {0.1 * (i - 2) ** 2})" for i in range(7)]
    expected = energies({table: ring | {"terms": terms}, "sector": sector})
    shells = {"V2": 0.7, "V3": -0.4}
    close(energies({table: ring | shells | {"onsite": "0.1 (x - 2)^2"}, "sector": sector}), expected)
    trap = {"onsite": 0.1 * (np.arange(7) - 2) ** 2}
    close(energies({table: graph(polygon(7).round(6), **keys, **shells, **trap), "sector": sector}), expected)


def on_sites(formula, **lattice):
    """The levels of one electron that cannot hop."""
    job = chain(3, 1, 0, hubbard={"t": 0, "onsite": formula, **lattice})
    return energies(job)


@pytest.mark.parametrize(
    ("formula", "meaning"),
    [
        ("-x^2", lambda x: -(x**2)),
        ("2^-x^2", lambda x: 2.0 ** -(x**2)),
        ("1/2 x**2 - -x", lambda x: x**2 / 2 + x),
        ("2exp(x) − 1e-1x", lambda x: 2 * np.exp(x) - 0.1 * x),
        ("8 / 2 / (1 + X) - 1 - x", lambda x: 4 / (1 + x) - 1 - x),
        ("sin(pi x / 5) cos(x)^2 + tanh(sqrt(x))", lambda x: np.sin(np.pi * x / 5) * np.cos(x) ** 2 + np.tanh(x**0.5)),
        ("3 step(x - 1) + abs(.5 - x) + y z", lambda x: 3 * (x >= 1) + abs(0.5 - x)),
    ],
)
def test_a_formula_means_what_it_does_on_paper(formula, meaning):
    close(on_sites(formula), np.sort(meaning(np.arange(3.0))))


def test_any_text_is_a_formula_or_is_refused():
    rng, pieces = np.random.default_rng(0), [*"x x 1 2.5 ( ( ) ) + - * / ^ e . sin sqrt( pi é".split(), " ", "\0"]
    outcomes = Counter()
    for _ in range(400):
        try:
            outcomes[bool(np.isfinite(on_sites("".join(rng.choice(pieces, rng.integers(6))))).all())] += 1
        except JobError:
            outcomes["refused"] += 1
    assert outcomes[True] > 10 and outcomes["refused"] > 10 and not outcomes[False]


def test_disorder_is_the_same_in_every_release():
    # These are the first outputs of SplitMix64 from the seed 1234567, as its authors' program gives them.
    known = 3 * (np.array([6457827717110365317, 3203168211198807973, 9817491932198370423]) / 2**64 - 0.5)
    random = {"disorder": 3, "disorder_seed": 1234567}
    close(on_sites("x", **random), np.sort(known + np.arange(3)))
    spins = trifci.run(
        {"spins": {"lattice": "chain", "size": [3], "J": 0, **random}, "observables": {"measure": ["magnetization"]}}
    )
    close(spins.disorder, known, 1e-15)
    close(spins.states[0].magnetization[:, 2], -0.5 * np.sign(known))


def ion(f, sector, **keys):
    orbitals = list(range(2 * len(f) - 1))
    shell = {"lattice": "graph", "sites": len(orbitals), "bonds": [], "slater": [{"orbitals": orbitals, "F": f}]}
    return {"hubbard": shell | keys, "sector": sector}


def terms(*pairs):
    return sorted(energy for energy, copies in pairs for _ in range(copies))


def test_slater_shells_have_racahs_terms():
    close(energies(ion([3, 25], {"electrons": 2})), terms((3 - 5, 9), (3 + 1, 5), (3 + 10, 1)))
    a, b, c = 0.7, 0.11, 0.43
    f = [a + 7 * c / 5, 49 * b + 7 * c, 63 * c / 5]
    two = [(-8 * b, 21), (-3 * b + 2 * c, 5), (7 * b, 9), (4 * b + 2 * c, 9), (14 * b + 7 * c, 1)]
    close(energies(ion(f, {"electrons": 2})) - a, terms(*two))
    root = np.sqrt(193 * b**2 + 8 * b * c + 4 * c**2)
    doublets = [
        (-6 * b + 3 * c, 14),
        (-11 * b + 3 * c, 9),
        (9 * b + 3 * c, 7),
        (5 * b + 5 * c + root, 5),
        (5 * b + 5 * c - root, 5),
    ]
    close(energies(ion(f, {"up": 2, "down": 1})) - 3 * a, terms((-15 * b, 7), (0, 3), *doublets))
    # ³H, ³F, ³P, ¹I, ¹G, ¹D and ¹S of f², in Condon and Shortley's F₂, F₄ and F₆.
    factors = [
        [-25, -51, -13],
        [-10, -33, -286],
        [45, 33, -1287],
        [25, 9, 1],
        [-30, 97, 78],
        [19, -99, 715],
        [60, 198, 1716],
    ]
    reduced = np.array([0.04, 0.006, 0.0007])
    expected = terms(*zip(factors @ reduced, [11, 7, 3, 13, 9, 5, 1], strict=True))
    close(energies(ion([1, *reduced * [225, 1089, 184041 / 25]], {"up": 1, "down": 1})) - 1, expected)


@pytest.mark.parametrize(("shell", "f", "lowest"), [("p", [1, 5], 1), ("d", [1, 9, 6], 3), ("f", [1, 9, 6, 4], 5)])
def test_a_weak_spin_orbit_coupling_follows_lande(shell, f, lowest):
    """Both parts must take the orbitals in one order, or a level of 2J + 1 states would split."""
    coupling = [{"orbitals": list(range(2 * len(f) - 1)), "shell": shell, "strength": 1e-3}]
    levels = energies(ion(f, {"electrons": 2}, spin_orbit=coupling))[: 3 * (2 * lowest + 1)]
    shifts = [(0.25e-3 * (j * (j + 1) - lowest * (lowest + 1) - 2), 2 * j + 1) for j in range(lowest - 1, lowest + 2)]
    close(levels - energies(ion(f, {"electrons": 2}))[0], terms(*shifts), 5e-6)
    assert np.count_nonzero(np.diff(levels) > 1e-11) == 2


CUBE = np.array(list(itertools.product([1, -1], repeat=3)))
NAPHTHALENE = [[x * 0.75**0.5, y * s] for x, y in [(0, 0.5), (1, 1), (-1, 1), (2, 0.5), (-2, 0.5)] for s in (1, -1)]


@pytest.mark.parametrize(
    ("places", "irreps"),
    [
        (polygon(6), "A1g E1u E2g B1u"),
        (polygon(5), "A1' E1' E2'"),
        (polygon(4), "A1g Eu B1g"),
        (polygon(12), "A1g E1u E2g E3u E4g E5u B1g"),
        ([[0, 0], [1, 0.6], [2, 0], [3, 0.6]], "Ag Ag Bu Bu"),
        ([[0], [1], [2]], "Ag Ag Bu"),
        ([[0, 0], [1, 0.6], [2, 0]], "A1 A1 B2"),
        (NAPHTHALENE, "Ag Ag Ag B1g B1g B2u B2u B2u B3u B3u"),
        (CUBE[CUBE.prod(axis=1) > 0], "A1 T2"),
        (CUBE, "A1g T1u T2g A2u"),
        ([*np.eye(3), *-np.eye(3)], "A1g T1u Eg"),
        ([*polygon(3), [0, 0, 0.3]], "A1 A1 E"),
        ([*polygon(3, 1), *polygon(3, -1)], "A1' E' A2'' E''"),
        ([*polygon(3, 1), *polygon(3, -1, 0.5)], "A1g Eg A2u Eu"),
        ([*polygon(4, 1), *polygon(4, -1, 0.5)], "A1 B2 E1 E2 E3"),
        ([*polygon(2, 1), *polygon(2, -1, 0.5)], "A1 B2 E"),
        ([*polygon(3), *2 * polygon(3, 0, 0.1)], "A' A' 1E' 1E' 2E' 2E'"),
    ],
)
def test_the_sites_of_a_molecule_span_the_irreps_of_the_tables(places, irreps):
    places, count = np.array(places, float), len(places)
    # D2h names its irreps by the axes. All other names stay when the molecule is turned and rounded.
    if places.shape[1] == 3:
        places = places @ np.linalg.qr(np.random.default_rng(count).normal(size=(3, 3)))[0] + 5
    model = graph(places, U=3, long_range="coulomb", V_long=1) | {"positions": (3 * places).round(5)}
    states = trifci.run({"hubbard": model, "sector": {"up": 1, "down": 0}, "solver": {"states": "all"}}).states
    assert Counter(state.irrep for state in states) == Counter(
        name for name in irreps.split() for _ in range({"E": 2, "T": 3}.get(name[0], 1))
    )
    job = {"hubbard": model, "sector": {"up": 1, "down": 1}, "solver": {"states": "all"}}
    parts = trifci.run({**job, "sweep": {"sector.irrep": "all"}})
    apart = np.linalg.norm(places[:, None] - places, axis=2) * 3 + np.eye(count) / 3
    hop = np.zeros((count, count))
    hop[tuple(np.array(model["bonds"], int)[:, :2].T)] = -1
    h = np.kron(hop + hop.T, np.eye(count)) + np.kron(np.eye(count), hop + hop.T) + np.diag(1 / apart.ravel())
    close(np.sort(np.concatenate([part.energies for part in parts])), np.linalg.eigvalsh(h), 1e-5)


def test_benzene_has_its_known_states_and_structure_factor():
    places = (1.397 * polygon(6)[:, :2]).round(4)
    ppp = graph(places, U=11.26 / 2.4, long_range="ohno", V_long=14.397 / 2.4, neutral=1)
    measure = ["spin_structure_factor", "spin_correlation", "doublons", "double_occupancy"]
    result = trifci.run(
        {"hubbard": ppp, "sector": {"up": 3, "down": 3}, "solver": {"states": 5}, "observables": {"measure": measure}}
    )
    assert [(state.irrep, round(state.spin_squared)) for state in result.states] == [
        ("A1g", 0),
        ("B1u", 2),
        ("B2u", 0),
        ("E1u", 2),
        ("E1u", 2),
    ]
    state = result.states[0]
    waves = np.exp(1j * np.array([entry.q for entry in state.spin_structure_factor]) @ places.T)
    close(
        [entry.value for entry in state.spin_structure_factor],
        np.einsum("qi,ij,qj->q", waves, state.spin_correlation, waves.conj()).real / 6,
    )
    close(state.doublons, [state.double_occupancy] * 6)


@pytest.mark.parametrize("table", ["spins", "tJ", "bosons"])
def test_a_point_group_splits_every_model_into_its_whole_spectrum(table):
    keys, sector = {
        "spins": ({"terms": ["Sz(0) + Sz(1) + Sz(2) + Sz(3) + Sz(4) + Sz(5)"]}, {}),
        "tJ": ({"J": 0.4}, {"electrons": 3}),
        "bosons": ({"U": 2}, {"particles": 3}),
    }[table]
    model = graph([*np.eye(3), *-np.eye(3)], **keys)
    named = trifci.run({table: model, "sector": sector, "solver": {"states": "all"}})
    close(named.energies, energies({table: model | {"positions": None}, "sector": sector}))
    assert all(state.irrep for state in named.states)


@pytest.mark.parametrize("corners", [33, 64, 72, 97, 256])
def test_the_waves_of_a_large_ring_have_their_names(corners):
    job = {"hubbard": graph((corners * polygon(corners)).round(3), U=1), "sector": {"up": 1, "down": 0}}
    names = [state.irrep for state in trifci.run({**job, "solver": {"states": "all"}}).states]
    ends = "''" if corners % 2 else "gu"
    assert names[1:-1:2] == [f"E{k}{ends[k % 2]}" for k in range(1, (corners + 1) // 2)]


@pytest.mark.parametrize("seed", range(20))
def test_four_decimals_split_no_level_and_three_are_pointed_out(seed):
    rng = np.random.default_rng(seed)
    rings = np.array([*polygon(8, 0, turn := rng.uniform()), *1.3 * polygon(8, 0, turn + 0.31)]) + rng.uniform(size=3)
    model, sector = graph(rings, U=3, long_range="coulomb", V_long=1), {"up": 1, "down": 1}
    exact, rounded = (
        energies({"hubbard": model | {"positions": places}, "sector": sector}) for places in (rings, rings.round(4))
    )
    assert np.count_nonzero(np.diff(rounded) < 1e-11) == np.count_nonzero(np.diff(exact) < 1e-11) > 50
    with pytest.warns(trifci.JobWarning, match="four decimals"):
        trifci.run({"hubbard": model | {"positions": rings.round(3)}, "sector": sector})


def test_an_icosahedron_is_solved_without_names():
    corners = [np.roll([0, a, b * (1 + 5**0.5) / 2], k) for a, b, k in itertools.product([1, -1], [1, -1], range(3))]
    states = trifci.run(
        {"hubbard": graph(corners, U=1), "sector": {"up": 1, "down": 0}, "solver": {"states": "all"}}
    ).states
    close([state.energy for state in states], terms((-5, 1), (-(5**0.5), 3), (1, 5), (5**0.5, 3)))
    assert not any(state.irrep for state in states)


def test_doublons_differ_between_sites():
    job = chain(
        5,
        2,
        2,
        hubbard={"onsite": "x"},
        observables={"measure": ["doublons"], "expect": {str(i): f"n({i},up) n({i},down)" for i in range(5)}},
    )
    state = trifci.run(job).states[0]
    close(state.doublons, [state.expect[str(i)][0] for i in range(5)])


def test_a_huge_level_in_a_small_sector_is_averaged_whole():
    """A full t-J ring without J has one level, and so has a flat band. Their searches ask for very many states."""
    job = {"tJ": {"lattice": "chain", "size": [9], "J": 0, "disorder": 1}, "sector": {"up": 5, "down": 4}}
    kagome = {"hubbard": {"lattice": "kagome", "size": [2, 2], "t": -1, "U": 0}, "sector": {"up": 2, "down": 2}}
    for one, expected in ((job, [1] * 9), (kagome, [1 / 3] * 12)):
        result = trifci.run({**one, "observables": {"measure": ["density"], "average": True}})
        assert result.converged
        close(result.states[0].density, expected)


def test_dimension_counts_the_states_of_a_named_spin():
    # Weyl's formula for six electrons in six orbitals.
    for spin, count in enumerate([175, 189, 35, 1]):
        result = trifci.run(chain(sector={"spin": spin}, solver={"states": "all"}))
        assert result.dimension == len(result.states) == trifci.run(chain(sector={"spin": spin})).dimension == count


def integrals(atoms, **keys):
    from pyscf import ao2mo, gto

    mol = gto.M(atom=atoms, basis="sto-3g", verbose=0, **keys)
    field = mol.ROHF().run(conv_tol=1e-12)
    orbitals = field.mo_coeff
    arrays = {
        "h1": orbitals.T @ field.get_hcore() @ orbitals,
        "eri": ao2mo.full(mol, orbitals),
        "core": mol.energy_nuc(),
    }
    return field, arrays | {"dipoles": orbitals.T @ mol.intor("int1e_r") @ orbitals}


@pytest.mark.parametrize("layout", ["array", "C", "F"])
def test_transitions_agree_with_pyscf_in_a_reordered_active_space(layout, tmp_path):
    from pyscf import mcscf

    field, water = integrals("O 0.1 0 0.1; H 0 0.8 -0.5; H 0 -0.7 -0.4")
    casci, active = mcscf.CASCI(field, 5, 6), [5, 2, 7, 4, 6]
    casci.fcisolver.nroots, casci.fcisolver.conv_tol = 7, 1e-13
    casci.kernel(field.mo_coeff[:, np.array([1, 3, *active]) - 1])
    dipoles = water["dipoles"][np.ix_(range(3), *[np.array(active) - 1] * 2)]
    if layout != "array":
        np.save(tmp_path / "d.npy", np.array(water["dipoles"] * (1 + 0j if layout == "F" else 1), order=layout))
        water["dipoles"] = tmp_path / "d.npy"
    job = {"molecule": water | {"frozen": 2, "active": 5, "order": [1, 3, *active]}, "sector": {"up": 5, "down": 5}}
    measure = {"measure": ["transition_rdm1", "oscillator_strength"]}
    result = trifci.run({**job, "solver": {"states": 7, "tolerance": 1e-10}, "observables": measure})
    assert list(result.active_orbitals) == active
    for state, energy, vector in zip(result.states, casci.e_tot, casci.ci, strict=True):
        expected = casci.fcisolver.trans_rdm1(vector, casci.ci[0], 5, 6)
        close(state.transition_rdm1 * np.sign(np.vdot(expected, state.transition_rdm1)), expected, 1e-6)
        moments = np.einsum("xpq,pq->x", dipoles, expected)
        close(state.oscillator_strength, 2 / 3 * (energy - casci.e_tot[0]) * moments @ moments, 1e-7)
    assert max(state.oscillator_strength for state in result.states) > 1e-3


def test_a_complex_transition_density_has_pyscfs_indices():
    from trifci.operators import c, cdag

    job = chain(5, 2, 1, hubbard={"twist": [0.13]}, solver={"states": 4}, observables={"measure": ["transition_rdm1"]})
    result = trifci.run(job)
    bra, ket = result.wavefunction(3), result.wavefunction(0)
    expected = [
        [bra.overlap(ket.apply(sum(cdag(q, s) * c(p, s) for s in ("up", "down")))) for q in range(5)] for p in range(5)
    ]
    close(result.states[3].transition_rdm1, expected)
    assert np.abs(expected).max() > 0.01


@pytest.mark.parametrize(("atoms", "electrons", "states"), [("Li 0 0 0; H 1 1 0.5", (2, 2), 7), ("B 0 0 0", (3, 2), 8)])
def test_no_strength_of_a_degenerate_level_depends_on_the_seed(atoms, electrons, states):
    molecule = integrals(atoms, spin=electrons[0] - electrons[1])[1]
    job = {
        "molecule": molecule,
        "sector": dict(zip(("up", "down"), electrons, strict=True)),
        "observables": {"measure": ["oscillator_strength"]},
    }
    sweep = trifci.run({**job, "solver": {"states": states, "tolerance": 1e-9}, "sweep": {"solver.seed": [0, 1, 2]}})
    strengths = np.array([[state.oscillator_strength for state in result.states] for result in sweep])
    close(strengths - strengths[0], 0 * strengths, 1e-7)
    cut = trifci.run({**job, "solver": {"states": states - 1, "tolerance": 1e-9}})
    close([state.oscillator_strength for state in cut.states], strengths[0, :-1], 1e-7)
    assert sweep[0].states[-1].degenerate and strengths[0, -1] > 1e-3


def test_a_mean_has_every_number_with_its_standard_error():
    tables = {
        "solver": {"states": 2},
        "observables": {
            "measure": ["density", "charge_gap", "spin_structure_factor"],
            "expect": {"residual": "n(0)", "q": "n(1)", "a/b": "n(2)"},
        },
        "spectrum": {"kind": "charge", "sites": [1], "omega": {"from": 0, "to": 9, "points": 4}},
        "thermal": {"temperatures": [1, 2]},
        "sweep": {"hubbard.disorder_seed": range(5), "hubbard.disorder": [1, 3], "mean": "hubbard.disorder_seed"},
    }
    sweep = trifci.run(chain(4, 2, 2, **tables))
    for k, mean in enumerate(sweep.mean()):
        assert dict(mean.sweep) == {"hubbard.disorder": [1, 3][k]} and mean.points == 5
        for read in (
            lambda r: r.energies,
            lambda r: r.states[1].density,
            lambda r: r.states[0].spin_structure_factor[2].value,
            lambda r: r.states[0].expect.residual,
            lambda r: r.states[0].expect.q,
            lambda r: r.gaps.charge,
            lambda r: r.thermal[1].entropy,
            lambda r: r.spectrum.curves[0]["values"],
        ):
            values = np.array([read(result) for result in sweep[k::2]])
            close(read(mean), values.mean(axis=0), 1e-12)
            close(read(mean.errors), values.std(axis=0, ddof=1) / np.sqrt(5), 1e-12)
    assert {"mean-energy", "mean-density", "mean-expect_2", "mean-spectrum", "mean-thermal_entropy"} <= set(
        sweep.figures()
    )
    with pytest.raises(JobError, match="mean"):
        trifci.run(chain(sweep={"hubbard.U": [1, 2]})).mean()
