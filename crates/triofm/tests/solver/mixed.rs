//! Mixed precision, on matrices that are meant to fool it.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use triofm::lanes::Instructions;
use triofm::{
    Complex64, Operator, Options, Outcome, Precision, Scalar, SinglePrecision, Solution, Start, State,
    Subspace, Vector, dense_eigenpairs, solve, solve_observed,
};

use crate::matrices::{complex, dot, norm, random_hermitian, with_spectrum};
use crate::state::{Chain, bits};

/// A matrix whose `f32` product errs by `error` times the size of the input, beside its rounding.
pub struct Rounded<'a, T> {
    matrix: &'a dyn Operator<T>,
    error: f64,
    subspace: Option<Subspace>,
    wide_products: AtomicUsize,
}

pub fn rounded<T>(matrix: &dyn Operator<T>) -> Rounded<'_, T> {
    Rounded { matrix, error: 0.0, subspace: None, wide_products: 0.into() }
}

/// With H itself in the preconditioner on these rows.
fn exact_on<T: Scalar>(matrix: &dyn Operator<T>, rows: Vec<usize>) -> Rounded<'_, T> {
    let row = |&i: &usize| {
        let [mut unit, mut column] = [(); 2].map(|()| vec![T::zero(); matrix.dimension()]);
        unit[i] = T::one();
        matrix.apply(&unit, &mut column);
        rows.iter().map(move |&j| complex(column[j]).conj())
    };
    let elements: Vec<Complex64> = rows.iter().flat_map(row).collect();
    Rounded { subspace: Some(Subspace::new(rows, &elements).unwrap()), ..rounded(matrix) }
}

/// Two matrices that do not touch.
struct Apart<'a, T>([&'a dyn Operator<T>; 2]);

impl<T: Scalar> Operator<T> for Apart<'_, T> {
    fn dimension(&self) -> usize {
        self.0[0].dimension() + self.0[1].dimension()
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        let n = self.0[0].dimension();
        self.0[0].apply(&x[..n], &mut y[..n]);
        self.0[1].apply(&x[n..], &mut y[n..]);
    }
}

/// The subspace's eigenvectors are exact, and the ground state lies wholly outside it.
fn check_misleading_subspace<T: Scalar>(depth: f64, states: usize, seed: u64) {
    let inside: Vec<f64> = (0..12).map(|i| f64::from(i) / 3.0).collect();
    let outside: Vec<f64> = (0..180).map(|i| f64::from(i).sqrt() - depth).collect();
    let [first, second] = [&inside, &outside].map(|values| with_spectrum::<T>(values, seed).0);
    let mut exact = [inside, outside].concat();
    exact.sort_by(f64::total_cmp);
    let mut options = options(states, 1e-6);
    options.seed = seed;
    assert!(check(&exact_on(&Apart([&first, &second]), (0..12).collect()), &exact, &options).1);
}

impl<T: Scalar> Operator<T> for Rounded<'_, T> {
    fn dimension(&self) -> usize {
        self.matrix.dimension()
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        self.wide_products.fetch_add(1, Ordering::Relaxed);
        self.matrix.apply(x, y);
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        self.matrix.diagonal(first, out);
    }

    fn subspace(&self) -> Option<&Subspace> {
        self.subspace.as_ref()
    }

    fn single_precision(&self) -> Option<&dyn SinglePrecision> {
        Some(self)
    }
}

impl<T: Scalar> SinglePrecision for Rounded<'_, T> {
    fn apply(&self, shift: f64, x: &[&[f32]], y: &mut [&mut [f32]]) {
        for (x, y) in x.iter().zip(y) {
            let wide: Vec<f64> = x.iter().map(|&x| x.into()).collect();
            let mut product = vec![0.0; x.len()];
            self.matrix.apply(bytemuck::cast_slice(&wide), bytemuck::cast_slice_mut(&mut product));
            for (k, y) in y.iter_mut().enumerate() {
                let error = self.error * ((k * k) as f64).sin() * wide[k];
                *y = (product[k] + error) as f32 - shift as f32 * x[k];
            }
        }
    }
}

/// Rechecks values, residuals and orthogonality, and says whether the solve ended in mixed precision.
fn check<T: Scalar>(h: &Rounded<'_, T>, exact: &[f64], options: &Options) -> (Solution<T>, bool) {
    let mut is_mixed = false;
    let solution = solve_observed(h, options, Start::Random, &mut |progress| {
        is_mixed = !progress.state.corrections().is_empty();
        ControlFlow::Continue(())
    });
    let solution = solution.unwrap();
    assert_eq!((solution.outcome, solution.values.len()), (Outcome::Converged, options.states));
    let rounding = 1e-14 * exact[0].abs().max(exact[exact.len() - 1].abs());
    for (i, x) in solution.vectors.iter().enumerate() {
        let value = solution.values[i];
        assert!(
            (value - exact[i]).abs() < options.tolerance + 10.0 * rounding,
            "{i}: {value} for {}",
            exact[i]
        );
        let mut r = vec![T::zero(); x.len()];
        h.matrix.apply(x, &mut r);
        r.iter_mut().zip(x.iter()).for_each(|(r, &x)| *r -= x * value);
        assert!(solution.residuals[i] <= options.tolerance);
        assert!((norm(&r) - solution.residuals[i]).abs() < rounding);
        for (j, y) in solution.vectors.iter().enumerate() {
            assert!((complex(dot(x, y)) - f64::from(i == j)).norm() < 1e-12, "overlap {i} {j}");
        }
    }
    (solution, is_mixed)
}

fn options(states: usize, tolerance: f64) -> Options {
    let mut options = Options::new(states);
    options.tolerance = tolerance;
    options
}

fn check_random<T: Scalar>(n: usize, states: usize, seed: u64) {
    let matrix = random_hermitian::<T>(n, seed);
    let exact = dense_eigenpairs(&matrix).unwrap().0;
    let h = rounded(&matrix);
    let (mixed, is_mixed) = check(&h, &exact, &options(states, 1e-11));
    let wide = h.wide_products.load(Ordering::Relaxed);
    let double = solve(&matrix, &options(states, 1e-11)).unwrap();
    assert!(is_mixed && wide <= 4 * states && 5 * mixed.products < 6 * double.products);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn reaches_1e_11_with_few_wide_products(n in 100usize..200, states in 1usize..7, seed: u64) {
        check_random::<f64>(n, states, seed);
        check_random::<Complex64>(n, states, seed);
    }

    #[test]
    fn every_copy_of_a_level_is_found(copies in prop::sample::select(vec![1, 2, 3, 5, 30, 70]), states in 1usize..9, seed: u64) {
        let values: Vec<f64> = (0..140).map(|i| (i / copies) as f64 - 2.0).collect();
        assert!(check(&rounded(&with_spectrum::<f64>(&values, seed).0), &values, &options(states, 1e-9)).1);
        assert!(check(&rounded(&with_spectrum::<Complex64>(&values, seed).0), &values, &options(states, 1e-9)).1);
    }

    #[test]
    fn gaps_below_the_rounding_of_f32_are_resolved(gap in -8.0..-3.0f64, offset in 0.0..3.5f64, states in 1usize..4, seed: u64) {
        let level = |i: i32| if i < 3 { f64::from(i) * 10f64.powf(gap) } else { f64::from(i) / 30.0 };
        let values: Vec<f64> = (0..100).map(|i| level(i) - 10f64.powf(offset)).collect();
        check(&rounded(&with_spectrum::<f64>(&values, seed).0), &values, &options(states, 1e-9));
    }

    #[test]
    fn a_tie_with_the_last_state_is_seen(is_tied: bool, seed: u64) {
        let values: Vec<f64> = (0..150).map(|i| if i == 1 { 1e-8 * f64::from(!is_tied) } else { f64::from(i) }).collect();
        let mut options = options(2, 1e-6);
        options.level_width = Some(1e-9);
        let solution = solve(&rounded(&with_spectrum::<f64>(&values, seed).0), &options).unwrap();
        assert_eq!(solution.values.len(), 1 + usize::from(is_tied));
    }

    #[test]
    fn an_exact_subspace_hides_no_state_outside_it(depth in -3.0..0.0f64, states in 1usize..4, seed: u64) {
        check_misleading_subspace::<f64>(10f64.powf(depth), states, seed);
        check_misleading_subspace::<Complex64>(10f64.powf(depth), states, seed);
    }

    #[test]
    fn a_sloppy_single_product_costs_time_and_not_accuracy(error in -6.0..0.0f64, states in 1usize..4, seed: u64) {
        let matrix = random_hermitian::<f64>(100, seed);
        let h = Rounded { error: 10f64.powf(error), ..rounded(&matrix) };
        check(&h, &dense_eigenpairs(&matrix).unwrap().0, &options(states, 1e-10));
    }

    #[test]
    fn a_state_just_below_its_ceiling_is_kept(depth in -10.0..-1.0f64, seed: u64) {
        let values: Vec<f64> = (0..150).map(|i| f64::from(i).sqrt()).collect();
        let matrix = with_spectrum::<f64>(&values, seed).0;
        let mut options = options(2, 1e-6);
        options.ceilings = vec![10f64.powf(depth); 2];
        let solution = solve(&rounded(&matrix), &options).unwrap();
        assert!(solution.values.len() == 1 && solution.values[0].abs() < 1e-11);
    }
}

/// Each upper level of the cluster passes the tolerance with a few percent of the lowest in it.
#[test]
fn the_lowest_level_of_a_cluster_is_told_from_the_others() {
    let level = |i: u32| if i < 5 { 2e-5 * f64::from(i) } else { 0.3 + f64::from(i) / 50.0 };
    let values: Vec<f64> = (0..100).map(level).collect();
    let matrix = with_spectrum::<f64>(&values, 4).0;
    for (seed, precision) in (0..600).zip([Precision::Mixed, Precision::Double].into_iter().cycle()) {
        let mut options = options(1, 1e-6);
        (options.seed, options.precision) = (seed, precision);
        let solution = solve(&rounded(&matrix), &options).unwrap();
        assert_eq!(solution.outcome, Outcome::Converged);
        assert!(solution.values[0] < 1e-9, "seed {seed}: {}", solution.values[0]);
    }
}

#[test]
fn scales_that_defeat_f32_fall_back_unless_that_is_forbidden() {
    for scale in [1e-30, 1e30] {
        let values: Vec<f64> = (0..40).map(|i| f64::from(i) * scale).collect();
        assert!(!check(&rounded(&with_spectrum::<f64>(&values, 1).0), &values, &options(1, 1e-9 * scale)).1);
    }
    // The width of this spectrum is lost in the rounding of its offset.
    let values: Vec<f64> = (0..100).map(|i| f64::from(i) / 100.0 + 1e4).collect();
    let matrix = with_spectrum::<f64>(&values, 1).0;
    let mut options = options(1, 1e-6);
    assert!(!check(&rounded(&matrix), &values, &options).1);
    options.precision = Precision::OnlyMixed;
    assert!(check(&rounded(&matrix), &values, &options).1);
}

#[test]
fn threads_instructions_and_resuming_change_no_bit() {
    for (states, h) in [(1, rounded(&Chain)), (3, rounded(&Chain)), (2, exact_on(&Chain, (0..9).collect()))] {
        let options = options(states, 1e-10);
        let mut saved = Vec::new();
        let whole = solve_observed(&h, &options, Start::Random, &mut |progress| {
            let zip = |[a, b]: [&[f32]; 2]| a.iter().zip(b).map(|(&a, &b)| bytemuck::cast([a, b])).collect();
            let pairs: Vec<Vec<f64>> = progress.state.corrections().into_iter().map(zip).collect();
            let vectors = progress.state.vectors().into_iter().chain(pairs.iter().map(Vec::as_slice));
            let state = State::from_parts(
                progress.state.recurrence().clone(),
                vectors.map(Vector::from_slice).collect(),
            );
            saved.extend(state.ok().filter(|_| progress.iteration % 4 == 1));
            ControlFlow::Continue(())
        });
        let whole = bits(&whole.unwrap());
        assert!(saved.len() > 1 && !saved[0].corrections().is_empty());
        for state in saved {
            let rest = solve_observed(&h, &options, Start::Resume(state), &mut |_| ControlFlow::Continue(()));
            assert!(bits(&rest.unwrap()) == whole);
        }
        for (set, threads) in Instructions::available().into_iter().zip([1, 5, 3]) {
            let solution = set.pool(threads).install(|| solve(&h, &options).unwrap());
            let is_fused = set != Instructions::Baseline || cfg!(target_arch = "aarch64");
            assert!(solution.outcome == Outcome::Converged && (bits(&solution) == whole || !is_fused));
            assert!((solution.values[0] - f64::from_bits(whole[whole.len() - states])).abs() < 1e-10);
        }
    }
}
