use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use triofm::{Complex64, Error, Method, Operator, Options, Outcome, Scalar, dense_eigenpairs, solve};

use crate::matrices::{Dense, complex, dot, norm, random_hermitian, with_spectrum};

const METHODS: [Method; 3] = [Method::Rotated, Method::Triangular, Method::Untriangularized];

/// Solves, and rechecks values, residuals and orthogonality with nothing from the solver.
fn check<T: Scalar>(matrix: &Dense<T>, exact: &[f64], states: usize, method: Method, scale: f64) {
    let mut options = Options::new(states);
    (options.method, options.tolerance) = (method, 1e-8 * scale);
    let solution = solve(matrix, &options).unwrap();
    assert_eq!(solution.outcome, Outcome::Converged, "{method:?} {:?}", solution.residuals);
    assert_eq!(solution.values.len(), states);
    for (i, x) in solution.vectors.iter().enumerate() {
        let value = solution.values[i];
        assert!((value - exact[i]).abs() < 1e-9 * scale, "{method:?} state {i}: {value} for {}", exact[i]);
        let mut r = vec![T::zero(); x.len()];
        matrix.apply(x, &mut r);
        r.iter_mut().zip(x.iter()).for_each(|(r, &x)| *r = (*r - x * value) * scale.recip());
        assert!(norm(&r) < 1.001e-8);
        assert!((norm(&r) - solution.residuals[i] / scale).abs() < 1e-11);
        for (j, y) in solution.vectors.iter().enumerate() {
            assert!((complex(dot(x, y)) - f64::from(i == j)).norm() < 1e-6, "{method:?} overlap {i} {j}");
        }
    }
}

fn check_spectrum(values: &[f64], states: usize, scale: f64, seed: u64) {
    for method in METHODS {
        check(&with_spectrum::<f64>(values, seed).0, values, states, method, scale);
        check(&with_spectrum::<Complex64>(values, seed).0, values, states, method, scale);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn random_matrices_match_dense_diagonalization(n in 1usize..40, share in 0.0..1.0, seed: u64) {
        let states = 1 + (share * n as f64) as usize;
        let (real, hermitian) = (random_hermitian::<f64>(n, seed), random_hermitian::<Complex64>(n, seed));
        for method in METHODS {
            check(&real, &dense_eigenpairs(&real).unwrap().0, states, method, 1.0);
            check(&hermitian, &dense_eigenpairs(&hermitian).unwrap().0, states, method, 1.0);
        }
    }

    #[test]
    fn every_copy_of_a_level_is_found(copies in 1usize..6, states in 1usize..12, seed: u64) {
        let values: Vec<f64> = (0..30).map(|i| (i / copies) as f64 - 2.0).collect();
        check_spectrum(&values, states, 1.0, seed);
    }
}

#[test]
fn any_sign_and_scale_of_the_spectrum() {
    for scale in [1e-200, 1e-12, 1.0, 1e9, 1e200] {
        for offset in [-1000.0, 0.0, 5.0, 1000.0] {
            let values: Vec<f64> = (0..30).map(|i| (offset + f64::from(i)) * scale).collect();
            check_spectrum(&values, 3, scale, 7);
        }
    }
}

#[test]
fn a_narrow_spectrum_does_not_pass_the_default_tolerance_unsolved() {
    let values: Vec<f64> = (0..50).map(|i| f64::from(i - 10) * 1e-9).collect();
    let solution = solve(&with_spectrum::<f64>(&values, 3).0, &Options::new(1)).unwrap();
    assert!((solution.values[0] / values[0] - 1.0).abs() < 1e-7);
}

#[test]
fn graded_diagonal_and_null_matrices() {
    let mut graded = random_hermitian::<f64>(60, 5);
    (0..60).for_each(|i| graded.0[i][i] += 10f64.powf(i as f64 / 12.0));
    let diagonal = |d: &dyn Fn(usize) -> f64| {
        Dense((0..20).map(|i| (0..20).map(|j| f64::from(i == j) * d(i)).collect()).collect())
    };
    for matrix in [graded, diagonal(&|i| (i % 3) as f64), diagonal(&|_| 0.0), diagonal(&|_| 7.0)] {
        for method in METHODS {
            check(&matrix, &dense_eigenpairs(&matrix).unwrap().0, 9, method, 1.0);
        }
    }
}

#[test]
fn a_block_that_ends_inside_a_tight_cluster_converges() {
    let mut values: Vec<f64> = (0..200).map(f64::from).collect();
    (values[1], values[2]) = (1e-6, 3e-6);
    check(&with_spectrum::<f64>(&values, 2).0, &values, 1, Method::Rotated, 1.0);
}

#[test]
fn ceilings_cut_the_list_of_states() {
    let values: Vec<f64> = (0..80).map(|i| f64::from(i / 2)).collect();
    let matrix = with_spectrum::<f64>(&values, 11).0;
    for (ceiling, expected) in [(-0.5, 0), (0.001, 2), (2.5, 6), (100.0, 9)] {
        let mut options = Options::new(9);
        options.ceilings = vec![ceiling; 9];
        let solution = solve(&matrix, &options).unwrap();
        assert_eq!((solution.outcome, solution.values.len()), (Outcome::Converged, expected));
        assert!(solution.values.iter().zip(&values).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}

#[test]
fn limits_and_mistakes_are_reported() {
    let values: Vec<f64> = (0..40).map(f64::from).collect();
    let matrix = with_spectrum::<f64>(&values, 1).0;
    let with = |change: &dyn Fn(&mut Options)| {
        let mut options = Options::new(2);
        change(&mut options);
        solve(&matrix, &options).map(|solution| solution.outcome)
    };
    assert_eq!(with(&|o| o.max_iterations = 2), Ok(Outcome::IterationLimit));
    assert_eq!(with(&|o| o.tolerance = 1e-20), Ok(Outcome::RoundingLimit));
    assert_eq!(with(&|o| o.states = 41), Err(Error::States { states: 41, dimension: 40 }));
    assert_eq!(with(&|o| o.step = Some(0.5)), Err(Error::Diverged(0.5)));
    assert_eq!(with(&|o| o.step = Some(0.02)), Ok(Outcome::Converged));
    assert_eq!(
        with(&|o| (o.method, o.shift) = (Method::Triangular, Some(0.5))),
        Err(Error::ShiftTooLow(0.5))
    );
    assert_eq!(with(&|o| (o.step, o.shift) = (Some(0.02), Some(0.5))), Err(Error::ShiftTooLow(0.5)));
    assert_eq!(solve(&Dense(vec![vec![f64::NAN]]), &Options::new(1)).err(), Some(Error::NotFinite));
}

/// With few distinct levels, or an exact preconditioner, eigenvectors fall into the subspace at once.
#[test]
fn abrupt_convergence_loses_no_copy_with_or_without_room_for_a_test() {
    for seed in 0..300 {
        let level = |i: usize| {
            [0.0, 0.5, 0.5, 0.6, 2.0, 2.0, 2.0, 2.0].get(i).map_or(2.1 + (i / 3) as f64, |&low| low)
        };
        let diagonal =
            Dense((0..66).map(|i| (0..66).map(|j| f64::from(i == j) * level(i)).collect()).collect());
        let mut options = Options::new(8);
        (options.seed, options.guards) = (seed, 4 * (seed as usize % 2));
        let solution = solve(&diagonal, &options).unwrap();
        assert_eq!((solution.outcome, solution.values.len()), (Outcome::Converged, 8));
        assert!(
            (0..8).all(|i| (solution.values[i] - level(i)).abs() < 1e-9),
            "seed {seed}: {:?}",
            solution.values
        );
    }
}

/// Under ceilings the block grows from one column, which by itself holds one copy of each level.
#[test]
fn a_growing_block_finds_every_copy() {
    let values: Vec<f64> = (0..90).map(|i| if i < 5 { 0.0 } else { 0.1 + 0.05 * f64::from(i - 5) }).collect();
    let matrix = with_spectrum::<f64>(&values, 5).0;
    for seed in 0..100 {
        let mut options = Options::new(8);
        (options.seed, options.ceilings) = (seed, vec![1e-9; 8]);
        assert_eq!(solve(&matrix, &options).unwrap().values.len(), 5, "seed {seed}");
    }
}
