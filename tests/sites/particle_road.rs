//! Levels, observables, wavefunctions, spectra, thermodynamics and gaps of random models of particles.

use hilbert::Charges;
use itertools::{Itertools, iproduct};
use rand::RngExt;
use trifci::{
    Complex64, Ensemble, Gap, GapSettings, Gaps, Grid, Measurement, Observable, Places, Probe, Problem,
    Resources, Saved, Solution, Spectrum, SpectrumSettings, Thermal, ThermalSettings, Wavefunction,
};

use crate::fock_twin::{Fock, Ket};
use crate::particles::{Case, case, operator};
use crate::random::{for_seeds, pick};
use crate::twin::{Op, Sum, assert_close};

const ANY: usize = usize::MAX;

fn resources() -> Resources {
    Resources::default().threads(1)
}

fn solve(problem: &Problem, case: &Case) -> Solution {
    let solved = problem.plan(&resources()).and_then(|plan| plan.solve(&mut ()));
    let solution = solved.unwrap_or_else(|error| panic!("{case}: {error}"));
    assert!(solution.converged(), "{case}: {:?}", solution.notes());
    solution
}

fn with_vectors(case: &Case, states: usize) -> Solution {
    let mut problem = case.problem().states(states);
    problem.settings.vectors = fci::Vectors::Held;
    solve(&problem, case)
}

fn exact(case: &Case) -> (Vec<f64>, Vec<Ket>) {
    case.twin.eigenpairs(&case.h, &case.configurations(case.charges))
}

fn lowest_level(case: &Case) -> (f64, Vec<Ket>) {
    let (levels, mut states) = exact(case);
    states.truncate(levels.partition_point(|level| level - levels[0] < 1e-8));
    (levels[0], states)
}

fn total(case: &Case, op: Op) -> Sum {
    (0..case.twin.sites()).map(|site| Sum::of(1.0, &[(op, site)])).sum()
}

#[test]
fn every_copy_of_a_level_is_an_orthogonal_eigenstate_with_its_labels() {
    for_seeds(300, |seed, rng| {
        let case = case(seed, rng, [260, ANY]);
        let (twin, levels) = (&case.twin, exact(&case).0);
        let states = pick(rng, &[1, 1, 2, 3, 5, 12, 40]).min(levels.len());
        let solution = with_vectors(&case, states);
        assert_close(&solution.energies(), &levels[..states], 1e-8, &case);
        assert_eq!(solution.plan.dimension(), levels.len() as f64, "{case}");
        let kets = (0..states).map(|k| twin.ket(&solution.state(k).wavefunction().unwrap())).collect_vec();
        for (k, x) in kets.iter().enumerate() {
            let (state, has) =
                (solution.state(k), |sum: &Sum, value: f64| twin.apply(sum, x).distance(value, x) < 1e-6);
            assert!(has(&case.h, levels[k]), "{case}");
            assert!(
                kets.iter().enumerate().all(|(l, y)| (x.dot(y).norm() - f64::from(k == l)).abs() < 1e-6),
                "{case}"
            );
            assert!(state.sz().is_none_or(|sz| has(&total(&case, Op::Z), sz)), "{case}");
            assert!(
                state.particles().is_none_or(|count| has(&total(&case, Op::Number), count as f64)),
                "{case}"
            );
            assert!(state.particles().is_some() || !case.conserves_particles(), "{case}");
            if let Some(squared) = state.spin_squared().filter(|_| k < 3) {
                let whole = iproduct!(0..twin.sites(), 0..twin.sites()).map(|(i, j)| Sum::dot(i, j)).sum();
                assert_close(&[squared], &[twin.mean(&whole, x).re], 1e-6, &case);
            }
        }
    });
}

/// A state that stands for another momentum must have the energy that the sector of that momentum has by itself.
#[test]
fn each_label_names_a_sector_that_has_the_state() {
    for_seeds(200, |seed, rng| {
        let case = case(seed, rng, [400, ANY]);
        let states = case.configurations(case.charges).len().min(12);
        let solution = solve(&case.problem().states(states), &case);
        let state = solution.state(rng.random_range(0..states));
        let Some(momentum) = state.momentum().and_then(|all| all.iter().copied().collect::<Option<Vec<_>>>())
        else {
            return;
        };
        let mut problem =
            state.irrep().cloned().into_iter().fold(case.problem().momentum(momentum), Problem::irrep);
        problem.charges =
            Charges { particles: state.particles(), twice_sz: state.sz().map(|sz| (2.0 * sz) as isize) };
        problem.settings.parity = state.parities().map(trifci::Parity::of).or(case.parity);
        let states = states.min(problem.plan(&resources()).unwrap().dimension() as usize);
        let energies = solve(&problem.states(states), &case).energies();
        assert!(energies.iter().any(|energy| (energy - state.energy()).abs() < 1e-7), "{case}");
    });
}

/// Each observable that the model has, with the operator of each of its numbers.
fn observables(twin: &Fock) -> Vec<(Observable, Vec<Sum>)> {
    let (sites, has_spin) = (twin.sites(), twin.spins().len() == 2);
    let pairs = |entry: &dyn Fn(usize, usize) -> Sum| {
        iproduct!(0..sites, 0..sites).map(|(i, j)| entry(i, j)).collect_vec()
    };
    let hops = |p, q| {
        twin.spins()
            .into_iter()
            .map(|spin| Sum::of(1.0, &[(twin.ladders(spin)[0], q), (twin.ladders(spin)[1], p)]))
            .sum()
    };
    let doubles =
        (0..sites).flat_map(|i| [Sum::of(0.5, &[(Op::Number, i); 2]), Sum::of(-0.5, &[(Op::Number, i)])]);
    let all = [
        (Observable::Density, (0..sites).map(|i| Sum::of(1.0, &[(Op::Number, i)])).collect()),
        (Observable::ChargeCorrelation, pairs(&|i, j| Sum::of(1.0, &[(Op::Number, i), (Op::Number, j)]))),
        (Observable::Rdm1, pairs(&hops)),
        (Observable::SpinCorrelation, pairs(&Sum::dot)),
        (
            Observable::Magnetization,
            iproduct!(0..sites, [Op::X, Op::Y, Op::Z]).map(|(i, op)| Sum::of(1.0, &[(op, i)])).collect(),
        ),
        (Observable::DoubleOccupancy, vec![doubles.sum::<Sum>().scaled(1.0 / sites as f64)]),
    ];
    all.into_iter().take(if has_spin { 6 } else { 3 }).collect()
}

fn check_measurement(
    case: &Case,
    measurement: Measurement<'_>,
    operators: &[Sum],
    (level, tolerance): (&[Ket], f64),
) {
    let own = match measurement {
        Measurement::Number(x) => vec![x.into()],
        Measurement::List(list) => list.into_iter().map(Into::into).collect(),
        Measurement::Matrix(rows) => rows.concat().into_iter().map(Into::into).collect(),
        Measurement::Array(values) => values.into_owned(),
        other => panic!("{other:?}"),
    };
    let mean =
        |sum: &Sum| level.iter().map(|x| case.twin.mean(sum, x)).sum::<Complex64>() / level.len() as f64;
    let means = operators.iter().map(mean).collect_vec();
    assert_close(bytemuck::cast_slice(&own), bytemuck::cast_slice(&means), tolerance, case);
}

#[test]
fn observables_are_the_means_over_the_lowest_level() {
    for_seeds(200, |seed, rng| {
        let case = case(seed, rng, [230, ANY]);
        let ((_, level), extra, all) =
            (lowest_level(&case), operator(rng, &case.twin), observables(&case.twin));
        if level.len() > 16 {
            return;
        }
        let mut problem = case.problem().measure(all.iter().map(|one| one.0)).average(true);
        problem.settings.expectations = vec![("extra".into(), extra.symbolic())];
        let solution = solve(&problem, &case);
        let state = solution.state(0);
        for (observable, operators) in all {
            check_measurement(&case, state.measure(observable).unwrap(), &operators, (&level, 1e-5));
        }
        check_measurement(
            &case,
            Measurement::Array(state.expectations().unwrap().into()),
            &[extra],
            (&level, 1e-5),
        );
    });
}

#[test]
fn wavefunctions_act_add_and_measure_as_plain_vectors_do() {
    for_seeds(200, |seed, rng| {
        let case = case(seed, rng, [500, 4100]);
        let (twin, states) = (&case.twin, case.configurations(case.charges).len().min(6));
        let solution = with_vectors(&case, states);
        let mut known =
            (0..2).map(|_| solution.state(rng.random_range(0..states)).wavefunction().unwrap()).collect_vec();
        // This one has no symmetry, and may lie in another kind of storage.
        let amplitudes = (0..solution.plan.system.space.states(case.charges) as usize)
            .map(|k| Complex64::cis((k * k) as f64))
            .collect_vec();
        known.push(Wavefunction::from_vector(&case.problem(), &amplitudes, &resources()).unwrap());
        assert!(
            known[2].vector().unwrap().iter().zip_eq(&amplitudes).all(|(a, b)| (a - b).norm() < 1e-12),
            "{case}"
        );
        known[2] = known[2].normalized().unwrap();
        for _ in 0..if twin.capacity() < 100 { 4 } else { 1 } {
            let ([psi, phi], sum) = ([(); 2].map(|()| pick(rng, &known)), operator(rng, twin));
            let ([x, y], z) = (
                [&psi, &phi].map(|one| twin.ket(one)),
                pick(rng, &[Complex64::ONE, Complex64::new(0.3, -0.8)]),
            );
            assert!((psi.overlap(&phi).unwrap() - x.dot(&y)).norm() < 1e-11, "{case}");
            assert!((psi.expect(&sum.symbolic()).unwrap() - twin.mean(&sum, &x)).norm() < 1e-10, "{case}");
            let (next, mut exact) = (
                psi.apply(&sum.symbolic()).unwrap().plus(&phi.times(z).unwrap()).unwrap(),
                twin.apply(&sum, &x),
            );
            exact.add(z, &y);
            assert!(twin.ket(&next).distance(1.0, &exact) < 1e-10, "{case}: {}", sum.symbolic());
            assert!((next.norm() - exact.norm()).abs() < 1e-10, "{case}");
            known.extend(next.normalized().ok().filter(|_| next.norm() > 1e-3));
        }
        let (psi, folder) = (pick(rng, &known), tempfile::tempdir().unwrap());
        psi.save(folder.path().join("psi")).unwrap();
        let (x, psi) =
            ([twin.ket(&psi)], Wavefunction::load(folder.path().join("psi"), &resources()).unwrap());
        let (observable, operators) = pick(rng, &observables(twin));
        check_measurement(&case, psi.measure(observable).unwrap(), &operators, (&x, 1e-10));
        let Measurement::Determinants(leading) = psi.measure(Observable::Determinants).unwrap() else {
            panic!()
        };
        let (letters, z) = pick(rng, &leading);
        let product = Wavefunction::product(&case.problem(), &letters, &resources()).unwrap();
        assert!(
            (x[0].0[&twin.read(&letters)] - z).norm() < 1e-10
                && (product.overlap(&psi).unwrap() - z).norm() < 1e-10,
            "{case}"
        );
    });
}

#[test]
fn the_matrix_and_a_guess_take_plain_arrays() {
    for_seeds(80, |seed, rng| {
        let case = Case { parity: None, ..case(seed, rng, [500, ANY]) };
        let (problem, twin) = (case.problem(), &case.twin);
        let matrix = problem.matrix(&resources()).unwrap();
        let x = (0..matrix.dimension() * matrix.entries() as usize)
            .map(|_| rng.random_range(-1.0..1.0))
            .collect_vec();
        let [psi, image] = [&x, &matrix.apply(&x)]
            .map(|x| Wavefunction::of_array(&problem, &[matrix.dimension()], x, &resources()).unwrap());
        assert!(twin.ket(&image).distance(1.0, &twin.apply(&case.h, &twin.ket(&psi))) < 1e-9, "{case}");
        assert_close(
            &solve(&problem.clone().start(psi), &case).energies(),
            &solve(&problem, &case).energies(),
            1e-8,
            &case,
        );
    });
}

/// Σ |⟨n|O|0⟩|² L(ω − `sign` (Eₙ − E₀)) on a grid, as a mean over the lowest level.
fn lehmann(case: &Case, probe: &Sum, sign: f64, grid: Grid) -> Vec<f64> {
    let ((origin, level), twin) = (lowest_level(case), &case.twin);
    let images = level.iter().map(|x| twin.apply(probe, x)).collect_vec();
    let reached = images.iter().flat_map(|image| image.0.keys()).map(|modes| twin.charges(modes)[0] as usize);
    let numbers = if case.conserves_particles() {
        reached.unique().map(|count| count..=count).collect()
    } else {
        vec![0..=twin.capacity()]
    };
    let mut values = vec![0.0; grid.points];
    for numbers in numbers {
        let (levels, states) =
            twin.eigenpairs(&case.h, &numbers.flat_map(|count| twin.with(count)).collect_vec());
        for ((energy, state), image) in iproduct!(levels.iter().zip(&states), &images) {
            let weight = state.dot(image).norm_sqr() / level.len() as f64 * 0.4 / std::f64::consts::PI;
            values.iter_mut().zip(grid.values()).for_each(|(sum, omega)| {
                *sum += weight / ((omega - sign * (energy - origin)).powi(2) + 0.16)
            });
        }
    }
    values
}

#[test]
fn a_spectrum_is_the_lehmann_sum_from_the_lowest_level() {
    for_seeds(200, |seed, rng| {
        let case = case(seed, rng, [60, 260]);
        let (probe, grid) = (operator(rng, &case.twin), Grid { from: -3.0, to: 6.0, points: 10 });
        let (kind, exact) = if rng.random_bool(0.25) {
            let channels = iproduct!(case.twin.spins(), [(0, 1.0), (1, -1.0)]);
            let curves = channels
                .map(|(spin, (k, sign))| {
                    lehmann(&case, &Sum::of(1.0, &[(case.twin.ladders(spin)[k], 0)]), sign, grid)
                })
                .collect_vec();
            let mean =
                |k: usize| curves.iter().map(|curve| curve[k]).sum::<f64>() / case.twin.spins().len() as f64;
            (Probe::Electron(Places::Sites(Some(vec![0]))), (0..grid.points).map(mean).collect())
        } else {
            (Probe::Operator(probe.symbolic()), lehmann(&case, &probe, 1.0, grid))
        };
        let mut settings = SpectrumSettings::new(kind);
        (settings.omega, settings.broadening, settings.tolerance) = (Some(grid), Some(0.4), 1e-7);
        let spectrum = solve(&case.problem().with_task(settings), &case).outcome::<Spectrum>().unwrap();
        assert_close(&spectrum.curves[0].values, &exact, 1e-5, &format!("{case}: {}", probe.symbolic()));
    });
}

#[test]
fn thermodynamics_sum_over_each_ensemble() {
    for_seeds(150, |seed, rng| {
        let case = case(seed, rng, [130, 260]);
        let may_be_grand = case.conserves_particles() && case.parity.is_none() && case.twin.capacity() < 100;
        let ensemble = pick(
            rng,
            &[Ensemble::Canonical, Ensemble::Sector, Ensemble::Grand(0.6)][..2 + usize::from(may_be_grand)],
        );
        let solution = solve(&case.problem().with_task(ThermalSettings::new(ensemble, [0.7])), &case);
        let (values, number) = (solution.outcome::<Thermal>().unwrap().0[0].values, total(&case, Op::Number));
        let (charges, mu) = match ensemble {
            Ensemble::Sector => (case.charges, 0.0),
            Ensemble::Grand(mu) => (Charges::default(), mu),
            _ => (Charges { twice_sz: None, ..case.charges }, 0.0),
        };
        let (levels, states) = case.twin.eigenpairs(
            &[case.h.clone(), number.scaled(-mu)].into_iter().sum(),
            &case.configurations(charges),
        );
        let factors = levels.iter().map(|level| ((levels[0] - level) / 0.7).exp()).collect_vec();
        let mean = |sum: &Sum| {
            states.iter().zip(&factors).map(|(x, factor)| factor * case.twin.mean(sum, x).re).sum::<f64>()
                / factors.iter().sum::<f64>()
        };
        let (sz, doubles) = (total(&case, Op::Z), observables(&case.twin).pop().unwrap().1.remove(0));
        assert_close(&[values.energy], &[mean(&case.h)], 1e-7, &case);
        assert!(values.electrons.is_some() || !case.conserves_particles(), "{case}");
        assert!(values.electrons.is_none_or(|own| (own - mean(&number)).abs() < 1e-8), "{case}");
        assert!(
            values
                .susceptibility
                .is_none_or(|own| (own - (mean(&sz.times(&sz)) - mean(&sz).powi(2)) / 0.7).abs() < 1e-8),
            "{case}"
        );
        assert!(values.double_occupancy.is_none_or(|own| (own - mean(&doubles)).abs() < 1e-8), "{case}");
    });
}

#[test]
fn gaps_follow_from_the_lowest_state_of_each_number() {
    for_seeds(120, |seed, rng| {
        let case = case(seed, rng, [100, 4100]);
        let Some(count) = case.charges.particles else { return };
        let all = |added: isize| {
            count.checked_add_signed(added).map(|count| case.twin.with(count)).filter(|all| !all.is_empty())
        };
        if (-2..=1).filter_map(all).any(|all| all.len() > 260) {
            return;
        }
        let [two_fewer, fewer, own, more] =
            [-2, -1, 0, 1].map(|added| all(added).map(|all| case.twin.eigenpairs(&case.h, &all).0[0]));
        let second_difference = |a: Option<f64>, b: Option<f64>, c: Option<f64>| Some(a? + c? - 2.0 * b?);
        let exact = [second_difference(fewer, own, more), second_difference(two_fewer, fewer, own)];
        let gaps = solve(&case.problem().with_task(GapSettings(vec![Gap::Charge, Gap::PairBinding])), &case)
            .outcome::<Gaps>()
            .unwrap();
        for (own, exact) in gaps.values.iter().zip(exact) {
            assert_close(own.1.as_slice(), exact.as_slice(), 1e-7, &case);
        }
    });
}
