"""Evolutions, against dense exponentials and a tight solver of differential equations."""

import itertools
import pickle

import numpy as np
import pytest
import trifci
from conftest import chain, close
from ensembles import KINDS, Fock, hermitian, hops, local, random_model
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import jv
from test_spins import components, exchange
from trifci import JobError, Wavefunction
from trifci.operators import Sz
from twin import c, cdag, n, text

pytestmark = pytest.mark.filterwarnings("ignore::trifci.JobWarning")

# Each formula has its twin, and the times at which the other solver must stop to see it.
AMPLITUDES = [
    ("1.5 sin(2 t)", lambda t: 1.5 * np.sin(2 * t), []),
    ("3 cos(60 t)", lambda t: 3 * np.cos(60 * t), []),
    ("4000 exp(-((t - 0.77) / 0.0002)^2)", lambda t: 4e3 * np.exp(-(((t - 0.77) / 2e-4) ** 2)), [0.768, 0.77, 0.772]),
    ("700 step(t - 1.2) step(1.201 - t)", lambda t: 700.0 * (1.2 < t < 1.201), [1.2, 1.201]),
    ("tanh(50 (t - 1)) - t^2 / 4", lambda t: np.tanh(50 * (t - 1)) - t**2 / 4, [1]),
    ("sqrt(t) step(sin(5 t))", lambda t: np.sqrt(t) * (np.sin(5 * t) > 0), np.arange(1, 4) * np.pi / 5),
    ("2 / (1 + t)", lambda t: 2 / (1 + t), []),
]


def integrated(h_at, psi, times, stops=()):
    """The state at each time. No step crosses a stop, and H is read only between two of them."""
    states = {0: psi.astype(complex)}
    for start, end in itertools.pairwise(sorted({0, *times, *(stop for stop in stops if stop < times[-1])})):

        def slope(t, y, start=start, end=end):
            return -1j * h_at(np.clip(t, start + 1e-14, end - 1e-14), y)

        states[end] = solve_ivp(slope, (start, end), states[start], "DOP853", rtol=3e-14, atol=1e-14).y[:, -1]
    return [states[time] for time in times]


def distance(psi, twin, want):
    """‖ψ − want‖ with the best phase. The density matrix of all sites has ψ in the twin's signs."""
    order = np.lexsort([twin.bits >> 2 * site & 3 for site in reversed(range(twin.sites))])
    got = psi.reduced_density_matrix(range(twin.sites)) @ want[order]
    return np.linalg.norm(got / np.linalg.norm(got) - want[order])


def random_letters(rng, kind, twin):
    bits = twin.bits[rng.integers(len(twin.bits))]
    if kind in ("ring", "tJ", "ladder") and twin.sites % 2 == 0 and rng.random() < 0.4:
        bits = int("1001" * (twin.sites // 2), 2)
    return "".join("0ud2"[bits >> 2 * site & 3] for site in range(twin.sites)), 1.0 * (twin.bits == bits)


def random_operator(rng, kind, twin):
    """It may keep all symmetries, or break the translations, Sz or the number of electrons."""
    sites = [site for site in range(twin.sites) if site not in twin.moments]
    i, j = (int(site) for site in rng.choice(sites, 2, replace=False))
    choices = [
        [(1, n(site, spin)) for site in sites[::2] for spin in twin.spins],
        [(1, n(i, 0))],
        hermitian([(0.3 + 0.4j, [cdag(i, 0), c(j, 0)])]),
        hermitian([(0.5j, [cdag(a, s), c(b, s)]) for a, b in itertools.pairwise([*sites, 0]) for s in twin.spins]),
    ]
    if kind != "spinless":
        choices.append([(1, n(site, 0) + n(site, 1)) for site in sites] if kind != "tJ" else choices[1])
    if kind not in ("spinless", "molecule"):
        choices.append(hermitian([(0.5, [cdag(site, 0), c(site, 1)]) for site in sites]))
    if kind in ("ring", "pairs", "impurity"):
        choices.append(hermitian([(0.4, [cdag(i, 0), cdag(j, 1)])]))
    return choices[rng.integers(len(choices))]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", KINDS)
def test_the_tolerance_bounds_the_error_of_the_state(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    job, twin = random_model(rng, kind, 4)
    tolerance, is_driven = rng.choice([1e-3, 1e-6, 1e-9]), seed % 4 > 0
    times = [0.3, 1.9, 2] if is_driven else [0, 1e-9, 7, 7.001, 300]
    evolution, core = {"times": times, "tolerance": tolerance}, job.get("molecule", {}).get("core", 0)
    level = twin.ensemble(job["sector"], 0)
    if seed % 2 and sum(len(block[1]) for block in level) == 1:
        start = np.zeros(len(twin.bits), complex)
        start[twin.block(level[0][0])[0]] = level[0][3][:, 0]
        kick = [(1, [c(1, 0)]), (0.5j, [cdag(0, 0)])] if rng.random() < 0.5 else [(1, n(1, 0)), (0.3, [])]
        if np.linalg.norm(image := twin.matrix(kick) @ start) > 0.1:
            start, evolution["apply"] = image / np.linalg.norm(image), text(kick).replace("i)  +", "i) +")
    else:
        del job["sector"]
        evolution["start"], start = random_letters(rng, kind, twin)
    drives = [
        (random_operator(rng, kind, twin), AMPLITUDES[rng.integers(len(AMPLITUDES))])
        for _ in range(is_driven * rng.integers(1, 3))
    ]
    evolution["drive"] = [{"operator": text(terms), "amplitude": amplitude[0]} for terms, amplitude in drives]
    probe, matrices = [(1, [cdag(0, 0), c(1, 0)])], [(twin.matrix(terms), own[1]) for terms, own in drives]

    def h_at(t, y):
        return twin.h @ y + sum(amplitude(t) * (matrix @ y) for matrix, amplitude in matrices)

    if is_driven:
        wanted = integrated(h_at, start, times, [stop for _, amplitude in drives for stop in amplitude[2]])
    else:
        energies, vectors = np.linalg.eigh(twin.h.toarray())
        wanted = [vectors @ (np.exp(-1j * energies * t) * (vectors.conj().T @ start)) for t in times]
    result = trifci.run({**job, "evolution": evolution, "observables": {"expect": {"probe": text(probe)}}})
    assert result.converged
    assert distance(result.evolved(), twin, wanted[-1]) < tolerance
    for entry, psi in zip(result.evolution, wanted, strict=True):
        assert abs(entry.norm_drift) <= entry.error + 1e-11 <= tolerance
        close(entry.return_probability, abs(np.vdot(start, psi)) ** 2, 2 * tolerance)
        close(complex(*entry.expect.probe), np.vdot(psi, twin.matrix(probe) @ psi), 2 * tolerance)
        close(entry.energy - core, np.vdot(psi, h_at(entry.time, psi)).real, 50 * tolerance)
        assert entry.get("energy_drift") is None if is_driven else abs(entry.energy_drift) < 50 * tolerance


@pytest.mark.parametrize("start", ["udududud", "uuuudddd", "uudduudd", "uuuuuuud", None])
@pytest.mark.parametrize("change", ["none", "Delta", "field", "uniform drive", "local drive"])
def test_spins_keep_only_the_symmetry_that_everything_shares(start, change):
    spin, times = components([0.5] * 8), [0.5, 3]

    def ring(delta):
        return sum(exchange(spin, i, (i + 1) % 8, np.diag([1, 1, delta])) for i in range(8))

    job = {"spins": {"lattice": "chain", "size": [8], "J": 1}, "observables": {"expect": {"m": "Sz(1)"}}}
    h, drive, evolution = ring(1), 0 * ring(1), {"times": times}
    match change:
        case "Delta":
            h, evolution["quench"] = ring(-0.4), {"Delta": -0.4}
        case "field":
            h, evolution["quench"] = h - 0.7 * sum(own[0] for own in spin), {"field": [0.7, 0, 0]}
        case "uniform drive":
            terms = " + ".join(f"Sz({i}) Sz({(i + 1) % 8})" for i in range(8))
            drive, evolution["drive"] = ring(1) - ring(0), [{"operator": terms, "amplitude": "sin(3 t)"}]
        case "local drive":
            drive, evolution["drive"] = spin[2][1], [{"operator": "Sy(2)", "amplitude": "sin(3 t)"}]
    if start:
        evolution["start"], psi = start, np.eye(256)[int(start.replace("u", "1").replace("d", "0"), 2)]
    else:
        psi = np.linalg.eigh(ring(1).toarray())[1][:, 0]
    wanted = integrated(lambda t, y: h @ y + np.sin(3 * t) * (drive @ y), psi, times)
    result = trifci.run({**job, "evolution": evolution})
    close(result.evolution.expect.m[:, 0], [np.vdot(own, spin[1][2] @ own).real for own in wanted], 2e-8)
    close(result.evolution.return_probability, [abs(np.vdot(psi, own)) ** 2 for own in wanted], 2e-8)
    got = result.evolved().reduced_density_matrix(range(8))
    close(got, np.outer(wanted[-1], wanted[-1].conj()), 2e-8)


def test_a_boson_spreads_with_bessel_functions():
    job = {"bosons": {"lattice": "chain", "size": [41], "U": 3}, "observables": {"measure": ["density"]}}
    result = trifci.run({**job, "evolution": {"times": [1, 3], "start": [int(i == 20) for i in range(41)]}})
    close(result.evolution.density, jv(np.arange(-20, 21), [[2], [6]]) ** 2, 2e-8)


def test_bosons_on_two_sites_follow_their_three_states():
    h = np.diag([3.0, 0, 3]) - 2**0.5 * (np.eye(3, k=1) + np.eye(3, k=-1))
    job = {"bosons": {"lattice": "chain", "size": [2], "boundary": "open", "U": 3}}
    result = trifci.run({**job, "evolution": {"times": [4], "start": [2, 0]}})
    close(result.evolution[0].return_probability, abs(expm(-4j * h)[0, 0]) ** 2, 2e-8)


@pytest.mark.parametrize("basis", ["site", "momentum"])
@pytest.mark.parametrize("twist", [0, 0.13])
def test_a_pulse_gives_the_current_and_the_doublons(basis, twist):
    """The work of the field is dE/dt = −J dA/dt, which fixes the sign of the current."""
    bonds = [(i, (i + 1) % 5, np.exp(2j * np.pi * twist / 5)) for i in range(5)]
    twin, times = Fock(5, hops(bonds) + local([4] * 5, [])), [0, 1, 2, 2.001, 5]
    forward = twin.matrix([(-np.conj(t), [cdag(j, s), c(i, s)]) for i, j, t in bonds for s in (0, 1)])
    doublons = twin.matrix(local([1] * 5, []))
    ((label, _, _, vectors),) = twin.ensemble({"up": 3, "down": 3}, 0)
    start = np.zeros(4**5, complex)
    start[twin.block(label)[0]] = vectors[:, 0]

    def potential(t):
        return 0.8 * np.exp(-((t - 2) ** 2)) * np.cos(4 * t)

    def h_at(t, y):
        phase = np.exp(-1j * potential(t))
        return 4 * doublons @ y + phase * (forward @ y) + (forward.conj().T @ y) / phase

    evolution = {"times": times, "vector_potential": ["0.8 exp(-(t - 2)^2) cos(4 t)"]}
    observables = {"measure": ["current", "double_occupancy"]}
    job = chain(5, hubbard={"twist": [twist], "basis": basis}, evolution=evolution, observables=observables)
    entries = trifci.run(job).evolution
    for entry, psi in zip(entries, integrated(h_at, start, times), strict=True):
        close(entry.current, [2 * np.vdot(psi, 1j * np.exp(-1j * potential(entry.time)) * (forward @ psi)).real], 1e-7)
        close(entry.double_occupancy, np.vdot(psi, doublons @ psi).real / 5, 2e-8)
    work = -entries.current[2:4].mean() * (potential(2.001) - potential(2))
    close(entries[3].energy - entries[2].energy, work, 1e-7)


def test_free_electrons_on_a_torus_follow_the_potential_along_each_axis():
    """Each momentum stays filled, and has the energy of k − A."""
    job = {"hubbard": {"lattice": "square", "size": [3, 3], "U": 0}, "sector": {"up": 5, "down": 1}}
    evolution = {"times": [0.7, 2], "vector_potential": ["0.4 t", "sin(t)"]}
    entries = trifci.run({**job, "evolution": evolution, "observables": {"measure": ["current"]}}).evolution
    filled = 2 * np.pi / 3 * np.array([[0, 0], [0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    shifted = filled + np.array([[[0.4 * t, np.sin(t)]] for t in entries.time])
    close(entries.energy, -2 * np.cos(shifted).sum(axis=(1, 2)), 1e-7)
    close(entries.current, -2 * np.sin(shifted).sum(axis=1), 1e-7)


def test_the_current_of_a_state_is_the_slope_of_its_energy():
    def state(twist):
        return trifci.run(chain(hubbard={"twist": [twist]}, observables={"measure": ["current"]})).states[0]

    slope = (state(0.1001).energy - state(0.0999).energy) / (0.0002 * 2 * np.pi / 6)
    close(state(0.1).current, [-slope], 1e-5)


def test_a_wavefunction_evolves_with_its_phase_and_its_norm():
    job, spin = {"spins": {"lattice": "chain", "size": [6], "J": 1, "field": 0.3}}, components([0.5] * 6)
    h = sum(exchange(spin, i, (i + 1) % 6, np.eye(3)) - 0.3 * spin[i][2] for i in range(6)).toarray()
    start = 2 * Wavefunction.product(job, "uududd") + 1j * Wavefunction.product(job, "uuuudu")
    later = start.evolve(job, 2.5)
    first, second = np.eye(64)[[0b110100, 0b111101]]
    psi = 2 * first + 1j * second
    close(start.overlap(later), np.vdot(psi, expm(-2.5j * h) @ psi))
    close((later.evolve(job, -2.5) - start).norm(), 0)
    entries = trifci.run({**job, "evolution": {"times": [2.5]}, "observables": {"expect": {"m": "Sz(0)"}}}, start=start)
    close(entries.evolution[0].expect.m[0], later.expect(Sz(0)), 2e-8)
    close(abs(entries.evolved().overlap(later)), 5**0.5, 1e-8)


def test_a_degenerate_start_is_refused_with_labels_that_single_one_out():
    job = chain(5, 2, 1, evolution={"times": [1], "quench": {"U": 1}})
    with pytest.raises(JobError, match=r"(?s)has 2 states.*momentum = \[(\d)\]") as refusal:
        trifci.run(job)
    job["sector"]["momentum"] = [int(str(refusal.value).split("momentum = [")[1][0])]
    assert 0.5 < trifci.run(job).evolution[0].return_probability < 0.999


def test_sweeps_threads_and_pickles_keep_an_evolution():
    job = {
        "hubbard": {"lattice": "chain", "size": [8], "U": 2},
        "evolution": {"times": [0.5, 1], "start": "ud20ud02", "vector_potential": ["sin(t)"]},
        "observables": {"measure": ["density"], "entanglement": [0, 3]},
    }
    sweep = trifci.run({**job, "sweep": {"hubbard.U": [1, 2]}}, threads=1)
    alone = pickle.loads(pickle.dumps(trifci.run(job, threads=2)))
    assert (sweep[1].evolution.density == alone.evolution.density).all()
    assert (sweep[1].evolution.entanglement.entropy == alone.evolution.entanglement.entropy).all()
    assert abs(sweep[0].evolution.density - alone.evolution.density).max() > 1e-3
    assert "return" in repr(sweep) and "evolution-density" in sweep.figures() and "<img" in alone._repr_html_()


def test_a_mean_over_disorder_has_each_time():
    job = {
        "hubbard": {"lattice": "chain", "size": [4], "U": 2, "disorder": 3},
        "evolution": {"times": [1, 2], "start": "u0d0"},
        "sweep": {"hubbard.disorder_seed": [1, 2, 3], "mean": "hubbard.disorder_seed"},
    }
    sweep = trifci.run(job)
    (mean,) = sweep.mean()
    wanted = np.mean([point.evolution.return_probability for point in sweep], axis=0)
    close([entry.return_probability for entry in mean.evolution], wanted, 1e-14)
    assert "last return probability" in repr(sweep)


def test_a_quench_is_swept_as_a_whole():
    job = chain(evolution={"times": [1]})
    with pytest.raises(JobError, match="whole table"):
        trifci.run({**job, "sweep": {"evolution.quench.U": [4, 0]}})
    same, other = trifci.run({**job, "sweep": {"evolution.quench": [{"U": 4}, {"U": 0}]}})
    assert same.evolution[0].return_probability > 1 - 1e-8 > other.evolution[0].return_probability + 0.1


def test_a_limit_that_the_bosons_reach_on_the_way_is_named():
    model = {"lattice": "chain", "size": [3], "U": 0, "max_occupation": 2}
    early, late = (trifci.run({"bosons": model, "evolution": {"times": [t], "start": [1, 1, 1]}}) for t in (1e-3, 1))
    assert early.notes == [] and "`max_occupation` is reached" in late.notes[0]


def test_what_cannot_be_measured_at_a_time_is_refused():
    evolution = {"times": [1], "drive": [{"operator": "cdag(0,up) c(1,up) + h.c.", "amplitude": "t"}]}
    for name, cause in ("current", "a drive moves charge"), ("transition_rdm1", "between two states"):
        with pytest.raises(JobError, match=cause):
            trifci.run(chain(evolution=evolution, observables={"measure": [name]}))


@pytest.mark.parametrize(
    ("evolution", "cause"),
    [
        ({"times": [2, 1]}, "ascend"),
        ({"times": []}, "times"),
        ({"times": [-1]}, "times"),
        ({"times": [1e12]}, "too long"),
        ({"times": {"from": 0, "to": 1, "points": 10**9}}, "100"),
        ({"start": "udu"}, "6"),
        ({"start": "ududux"}, "x"),
        ({"start": "uuuuud"}, "does not allow"),
        ({"apply": "c(0,up) c(0,up)"}, "nothing"),
        ({"quench": {"size": [4]}}, "different|sites"),
        ({"quench": {"UU": 4}}, "UU"),
        ({"drive": [{"operator": "cdag(0,up) c(1,up)", "amplitude": "t"}]}, "Hermitian"),
        ({"drive": [{"operator": "n(9)", "amplitude": "t"}]}, "9"),
        ({"drive": [{"operator": "n(0)", "amplitude": "1 / (t - 0.3)"}]}, "amplitude"),
        ({"drive": [{"operator": "n(0)", "amplitude": "sqrt(0.5 - t)"}]}, "amplitude"),
        ({"drive": [{"operator": "n(0)", "amplitude": "sin(1e9 t)"}]}, "amplitude"),
        ({"drive": [{"operator": "n(0)", "amplitude": "sin(x)"}]}, "no formula"),
        ({"vector_potential": ["t", "t"]}, "1 formula"),
        ({"tolerance": 0}, "1e-12"),
    ],
)
def test_what_has_no_meaning_is_refused(evolution, cause):
    with pytest.raises(JobError, match=cause):
        trifci.run(chain(evolution={"times": [1], **evolution}))
