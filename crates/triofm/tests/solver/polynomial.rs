//! Chebyshev directions against dense diagonalization, on spectra that make a polynomial blow up or stall.

use triofm::{Complex64, Options, Outcome, Scalar, dense_eigenpairs};

use crate::matrices::*;
use crate::mixed::rounded;

/// Whether the solve has used polynomials. With products that cost nothing it does so wherever it can.
fn finds_the_lowest<T: Scalar>(h: Dense<T>, states: usize, seed: u64) -> bool {
    let exact = dense_eigenpairs(&h).unwrap().0;
    let mut options = Options::new(states);
    (options.product_seconds, options.seed, options.tolerance) = (Some(0.0), seed, 1e-7);
    let solution = triofm::solve(&rounded(&h), &options).unwrap();
    assert_eq!((solution.outcome, solution.values.len()), (Outcome::Converged, states), "{seed}");
    assert!(
        solution.values.iter().zip(&exact).all(|(a, b)| (a - b).abs() < 1e-8),
        "{seed}: {:?}",
        solution.values
    );
    solution.has_filtered
}

fn spectrum(kind: u64, k: f64) -> f64 {
    match kind {
        // Fourfold levels, one of which the block cuts.
        0 => (k / 4.0).floor().sqrt(),
        // A deep state below a crowd.
        1 => {
            if k == 0.0 {
                -50.0
            } else {
                0.01 * k
            }
        }
        // A lone state far above, which a short Lanczos run must not overlook.
        2 => {
            if k == 239.0 {
                300.0
            } else {
                0.05 * k
            }
        }
        _ => 1e-3 * k * k,
    }
}

#[test]
fn every_copy_of_a_level_is_found() {
    let filtered = (0..16).filter(|&seed| {
        let values = Vec::from_iter((0..240).map(|k| spectrum(seed % 4, f64::from(k))));
        let states = 6 + seed as usize / 2;
        match seed % 3 {
            0 => finds_the_lowest(with_spectrum::<Complex64>(&values, seed).0, states, seed),
            _ => finds_the_lowest(with_spectrum::<f64>(&values, seed).0, states, seed),
        }
    });
    assert!(filtered.count() >= 12);
}

/// At weak coupling the preconditioner is nearly singular on the lowest states, and a polynomial grows fastest there.
#[test]
fn a_nearly_diagonal_matrix_does_not_overflow() {
    for (seed, coupling) in (0..).zip([1e-5, 1e-4, 1e-3, 1e-2, 1e-1].repeat(3)) {
        let mut h = random_hermitian::<f64>(240, seed);
        for (i, row) in h.0.iter_mut().enumerate() {
            row.iter_mut().for_each(|element| *element *= coupling);
            row[i] += (i / (1 + seed as usize % 3)) as f64;
        }
        finds_the_lowest(h, 9, seed);
    }
}
