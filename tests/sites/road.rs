//! Levels, observables, wavefunctions, spectra, thermodynamics and the magnetization curve of random models.

use itertools::{Itertools, iproduct};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use trifci::{
    Complex64, Ensemble, Gap, GapSettings, Gaps, Grid, MagnetizationCurve, MagnetizationSettings,
    Measurement, Observable, Probe, Problem, Resources, Saved, Solution, Spectrum, SpectrumSettings, Sz,
    Thermal, ThermalSettings, Wavefunction,
};

use crate::random::{Case, Conserves, case, for_seeds, operator, pick};
use crate::twin::{Op, Site, Sum, Vector, assert_close, distance, dot};

fn solve(problem: &Problem, case: &Case) -> Solution {
    let solved = problem.plan(&Resources::default().threads(1)).and_then(|plan| plan.solve(&mut ()));
    let solution = solved.unwrap_or_else(|error| panic!("{case}: {error}"));
    assert!(solution.converged(), "{case}: {:?}", solution.notes());
    solution
}

/// Names an Sz half of the time, where that is conserved.
fn posed(case: &Case, rng: &mut ChaCha8Rng) -> (Problem, Option<isize>) {
    let top: isize = case.twin.0.iter().map(|site| site.charges().len() as isize - 1).sum();
    let named = case.conserves <= Conserves::Sz && rng.random_bool(0.5);
    let twice_sz = named.then(|| (top % 2 + pick(rng, &[0, 0, 0, 2, -2])).min(top));
    (
        Problem::new(case.model.clone(), twice_sz.map_or(Sz::ANY, Sz::halves)).measure([]).tolerance(1e-9),
        twice_sz,
    )
}

/// The whole vector of a wavefunction, placed by the letters of its configurations.
fn whole(psi: &Wavefunction, case: &Case) -> Vector {
    let place = |letters: &String| {
        let step = |place: usize, (letter, site): (char, &Site)| {
            let count = site.charges().len();
            place * count
                + [('d', 0), ('u', count - 1)]
                    .iter()
                    .find(|known| known.0 == letter)
                    .map_or_else(|| letter as usize - 48, |known| known.1)
        };
        letters.chars().zip(&case.twin.0).fold(0, step)
    };
    let places = psi.basis().unwrap().iter().map(place).collect_vec();
    assert!(places.is_sorted(), "{case}");
    case.twin.embed(&places, &psi.vector().unwrap())
}

fn matrix(measurement: Measurement<'_>) -> Vec<f64> {
    let Measurement::Matrix(rows) = measurement else { panic!("it is no matrix") };
    rows.concat()
}

fn correlations(case: &Case) -> Vec<Sum> {
    iproduct!(0..case.twin.0.len(), 0..case.twin.0.len()).map(|(i, j)| Sum::dot(i, j)).collect()
}

fn components(case: &Case) -> Vec<Sum> {
    iproduct!(0..case.twin.0.len(), [Op::X, Op::Y, Op::Z])
        .map(|(site, op)| Sum::of(1.0, &[(op, site)]))
        .collect()
}

fn means(case: &Case, operators: &[Sum], level: &[Vector]) -> Vec<f64> {
    let mean = |sum: &Sum| level.iter().map(|x| case.twin.mean(sum, x).re).sum::<f64>() / level.len() as f64;
    operators.iter().map(mean).collect()
}

#[test]
fn every_copy_of_a_level_is_an_orthogonal_eigenstate_with_its_labels() {
    for_seeds(150, |seed, rng| {
        let case = case(seed, rng, 4..=300);
        let (problem, twice_sz) = posed(&case, rng);
        let exact = case.twin.eigenpairs(&case.h, &case.twin.with([None, twice_sz])).0;
        let states = pick(rng, &[1, 1, 2, 3, 5, 12]).min(exact.len());
        let mut problem = problem.states(states);
        problem.settings.vectors = fci::Vectors::Held;
        let solution = solve(&problem, &case);
        assert_close(&solution.energies(), &exact[..states], 1e-8, &case);
        assert_eq!(solution.plan.dimension(), exact.len() as f64, "{case}");
        let vectors =
            (0..states).map(|k| whole(&solution.state(k).wavefunction().unwrap(), &case)).collect_vec();
        for (k, x) in vectors.iter().enumerate() {
            let (state, sz) =
                (solution.state(k), (0..case.twin.0.len()).map(|site| Sum::of(1.0, &[(Op::Z, site)])).sum());
            let times = |z: f64| x.iter().map(|x| z * x).collect_vec();
            assert!(distance(&case.twin.apply(&case.h, x), &times(exact[k])) < 1e-7, "{case}");
            assert!(
                vectors.iter().enumerate().all(|(l, y)| (dot(x, y).norm() - f64::from(k == l)).abs() < 1e-6),
                "{case}"
            );
            assert!(
                state.sz().is_none_or(|own| distance(&case.twin.apply(&sz, x), &times(own)) < 1e-12),
                "{case}"
            );
            assert!(state.sz().is_some() || case.conserves > Conserves::Sz, "{case}");
            assert_close(
                &[state.spin_squared().unwrap()],
                &means(&case, &[case.twin.spin_squared()], &vectors[k..=k]),
                1e-6,
                &case,
            );
            // exp(iπ Sx) reverses the order of the configurations, with the phase i^(2S) from each site.
            let phase =
                Complex64::I.powi(case.twin.0.iter().map(|site| site.charges().len() as i32 - 1).sum());
            let turned = x.iter().rev().map(|x| phase * x).collect_vec();
            assert!(
                state.spin_flip().is_none_or(|flip| distance(&turned, &times(flip.sign())) < 1e-6),
                "{case}"
            );
        }
    });
}

#[test]
fn observables_are_the_means_over_the_lowest_level() {
    for_seeds(100, |seed, rng| {
        let case = case(seed, rng, 4..=260);
        let ((problem, twice_sz), extra) = (posed(&case, rng), operator(rng, case.twin.0.len()));
        let (levels, vectors) = case.twin.eigenpairs(&case.h, &case.twin.with([None, twice_sz]));
        let level = &vectors[..levels.partition_point(|level| level - levels[0] < 1e-8)];
        let mut problem =
            problem.measure([Observable::SpinCorrelation, Observable::Magnetization]).average(true);
        problem.settings.expectations = vec![("extra".into(), extra.symbolic())];
        let solution = solve(&problem, &case);
        let state = solution.state(0);
        assert_close(
            &matrix(state.measure(Observable::SpinCorrelation).unwrap()),
            &means(&case, &correlations(&case), level),
            1e-5,
            &case,
        );
        assert_close(
            &matrix(state.measure(Observable::Magnetization).unwrap()),
            &means(&case, &components(&case), level),
            1e-5,
            &case,
        );
        let z = state.expectations().unwrap()[0];
        assert_close(
            &[z.re, z.im],
            &means(&case, &[extra.clone(), extra.scaled(-Complex64::I)], level),
            1e-5,
            &case,
        );
    });
}

/// A state of the same spins in a field across z, which has no Sz.
fn tilted(case: &Case) -> Wavefunction {
    let model = trifci::Spins::graph(case.twin.0.len(), [(0, 1, 1.0)]).field([0.6, 0.0, 0.3]);
    let model =
        model.spins(case.twin.0.iter().map(|site| 0.5 * (site.charges().len() - 1) as f64).collect_vec());
    solve(&Problem::new(model, Sz::ANY).average(false), case).state(0).wavefunction().unwrap()
}

#[test]
fn wavefunctions_act_add_and_measure_as_plain_vectors_do() {
    for_seeds(120, |seed, rng| {
        let case = case(seed, rng, 4..=1100);
        let (mut problem, twice_sz) = posed(&case, rng);
        problem.settings.vectors = fci::Vectors::Held;
        let states = case.twin.with([None, twice_sz]).len().min(5);
        let (solution, sites) = (solve(&problem.states(states).tolerance(1e-5), &case), case.twin.0.len());
        let mut known =
            (0..2).map(|_| solution.state(rng.random_range(0..states)).wavefunction().unwrap()).collect_vec();
        known.extend(rng.random_bool(0.3).then(|| tilted(&case)));
        for _ in 0..4 {
            let ([psi, phi], sum) = ([(); 2].map(|()| pick(rng, &known)), operator(rng, sites));
            let ([x, y], z) = (
                [&psi, &phi].map(|one| whole(one, &case)),
                pick(rng, &[Complex64::ONE, Complex64::new(0.3, -0.8)]),
            );
            assert!((psi.overlap(&phi).unwrap() - dot(&x, &y)).norm() < 1e-11, "{case}");
            assert!(
                (psi.expect(&sum.symbolic()).unwrap() - case.twin.mean(&sum, &x)).norm() < 1e-10,
                "{case}"
            );
            let next = psi.apply(&sum.symbolic()).unwrap().plus(&phi.times(z).unwrap()).unwrap();
            let exact = case.twin.apply(&sum, &x).iter().zip(&y).map(|(a, b)| a + z * b).collect_vec();
            assert!(distance(&whole(&next, &case), &exact) < 1e-10, "{case}: {}", sum.symbolic());
            assert!((next.norm() - dot(&exact, &exact).re.sqrt()).abs() < 1e-10, "{case}");
            known.extend(next.normalized().ok().filter(|_| next.norm() > 1e-3));
        }
        let (psi, folder) = (known.pop().unwrap(), tempfile::tempdir().unwrap());
        psi.save(folder.path().join("psi")).unwrap();
        let (x, psi) = (
            [whole(&psi, &case)],
            Wavefunction::load(folder.path().join("psi"), &Resources::default().threads(1)).unwrap(),
        );
        assert_close(
            &matrix(psi.measure(Observable::SpinCorrelation).unwrap()),
            &means(&case, &correlations(&case), &x),
            1e-10,
            &case,
        );
        assert_close(
            &matrix(psi.measure(Observable::Magnetization).unwrap()),
            &means(&case, &components(&case), &x),
            1e-10,
            &case,
        );
        let Measurement::Determinants(leading) = psi.measure(Observable::Determinants).unwrap() else {
            panic!()
        };
        let largest = x[0].iter().map(|z| z.norm()).fold(0.0, f64::max);
        let product = Wavefunction::product(
            &Problem::new(case.model.clone(), Sz::ANY),
            &leading[0].0,
            &Resources::default().threads(1),
        )
        .unwrap();
        assert!(
            (leading[0].1.norm() - largest).abs() < 1e-10
                && (product.overlap(&psi).unwrap() - leading[0].1).norm() < 1e-10,
            "{case}"
        );
    });
}

#[test]
fn a_spectrum_is_the_lehmann_sum_from_the_lowest_level() {
    for_seeds(100, |seed, rng| {
        let case = case(seed, rng, 4..=130);
        let ((problem, twice_sz), probe) = (posed(&case, rng), operator(rng, case.twin.0.len()));
        let (own, vectors) = case.twin.eigenpairs(&case.h, &case.twin.with([None, twice_sz]));
        let (levels, states) = case.twin.eigenpairs(&case.h, &case.twin.with([None; 2]));
        let level = &vectors[..own.partition_point(|level| level - own[0] < 1e-8)];
        let (mut settings, grid) = (
            SpectrumSettings::new(Probe::Operator(probe.symbolic())),
            Grid { from: -3.0, to: 6.0, points: 10 },
        );
        (settings.omega, settings.broadening) = (Some(grid), Some(0.4));
        let spectrum = solve(&problem.with_task(settings), &case).outcome::<Spectrum>().unwrap();
        let images = level.iter().map(|x| case.twin.apply(&probe, x)).collect_vec();
        let weights = states
            .iter()
            .map(|state| {
                images.iter().map(|image| dot(state, image).norm_sqr()).sum::<f64>() / level.len() as f64
            })
            .collect_vec();
        let at = |omega: f64| {
            levels
                .iter()
                .zip(&weights)
                .map(|(level, weight)| {
                    weight * 0.4 / std::f64::consts::PI / ((omega - level + own[0]).powi(2) + 0.16)
                })
                .sum()
        };
        assert_close(
            &spectrum.curves[0].values,
            &grid.values().map(at).collect_vec(),
            1e-5,
            &format!("{case}: {}", probe.symbolic()),
        );
    });
}

#[test]
fn thermodynamics_sum_over_the_whole_space_or_the_named_sector() {
    for_seeds(80, |seed, rng| {
        let case = case(seed, rng, 4..=260);
        let ((problem, twice_sz), ensemble) =
            (posed(&case, rng), pick(rng, &[Ensemble::Canonical, Ensemble::Sector]));
        let solution = solve(&problem.with_task(ThermalSettings::new(ensemble, [0.7])), &case);
        let values = solution.outcome::<Thermal>().unwrap().0[0].values;
        let (levels, states) = case
            .twin
            .eigenpairs(&case.h, &case.twin.with([None, twice_sz.filter(|_| ensemble == Ensemble::Sector)]));
        let factors = levels.iter().map(|level| ((levels[0] - level) / 0.7).exp()).collect_vec();
        let mean = |values: &dyn Fn(usize) -> f64| {
            factors.iter().enumerate().map(|(k, factor)| factor * values(k)).sum::<f64>()
                / factors.iter().sum::<f64>()
        };
        let energy = mean(&|k| levels[k]);
        assert_close(
            &[values.energy, values.heat_capacity],
            &[energy, mean(&|k| (levels[k] - energy).powi(2)) / 0.49],
            1e-8,
            &case,
        );
        let sz: Sum = (0..case.twin.0.len()).map(|site| Sum::of(1.0, &[(Op::Z, site)])).sum();
        let [first, second] =
            [sz.clone(), sz.times(&sz)].map(|sum| mean(&|k| case.twin.mean(&sum, &states[k]).re));
        assert!(
            values.electrons.is_none() && (values.susceptibility.is_some() || case.conserves > Conserves::Sz),
            "{case}"
        );
        values
            .susceptibility
            .iter()
            .for_each(|&own| assert_close(&[own], &[(second - first * first) / 0.7], 1e-8, &case));
    });
}

#[test]
fn the_magnetization_curve_and_the_spin_gap_follow_from_the_lowest_state_of_each_sz() {
    for_seeds(100, |seed, rng| {
        let case = case(seed, rng, 4..=520);
        if case.conserves > Conserves::Sz {
            return;
        }
        let (problem, _) = posed(&case, rng);
        let solution = solve(&problem.clone().with_task(MagnetizationSettings::default()), &case);
        let (steps, field) =
            (&solution.outcome::<MagnetizationCurve>().unwrap().0, solution.plan.system.field);
        let top = steps[steps.len() - 1].sz;
        let lowest =
            |sz: f64| case.twin.eigenpairs(&case.h, &case.twin.with([None, Some((2.0 * sz) as isize)])).0[0];
        let all = (0..=(2.0 * top) as usize).map(|k| (k as f64 - top, lowest(k as f64 - top))).collect_vec();
        assert_close(
            &steps.iter().map(|step| step.energy).collect_vec(),
            &all[all.len() - steps.len()..].iter().map(|level| level.1).collect_vec(),
            1e-8,
            &case,
        );
        let at =
            |h: f64| all.iter().map(|(sz, energy)| energy - (field + h) * sz).fold(f64::INFINITY, f64::min);
        let is_lowest =
            |step: &trifci::MagnetizationStep, h: f64| step.energy - (field + h) * step.sz < at(h) + 1e-7;
        for step in steps {
            assert!(
                step.field.is_none_or(|h| is_lowest(step, h) && (h == 0.0 || !is_lowest(step, h - 1e-5))),
                "{case}"
            );
            assert!(
                step.field.is_some()
                    || steps.iter().filter_map(|other| other.field).all(|h| !is_lowest(step, h)),
                "{case}"
            );
        }
        let ground = all
            .iter()
            .copied()
            .filter(|level| level.1 < at(-field) + 1e-8)
            .map(|level| level.0.abs())
            .collect_vec();
        let is_unique = case.conserves == Conserves::Spin
            && field == 0.0
            && case.twin.dimension() < 100
            && ground.len() <= 2;
        if (is_unique || (case.conserves == Conserves::Sz && steps[0].sz >= 0.0 && ground.iter().all_equal()))
            && ground[0] < top
            && !case.is_twisted
        {
            let gap = solve(&problem.with_task(GapSettings(vec![Gap::Spin])), &case)
                .outcome::<Gaps>()
                .unwrap()
                .values[0]
                .1;
            assert_close(
                &[gap.unwrap()],
                &[lowest(-(ground[0] + 1.0) * (field - 1e-99).signum()) - at(-field)],
                1e-8,
                &case,
            );
        }
    });
}
