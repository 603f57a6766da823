//! A screening must never call a space empty that has a state below its ceiling, however well that state hides.

use triofm::krylov::screening::{Question, Screening, Verdict};
use triofm::{Complex64, Scalar, dense_eigenpairs};

use crate::matrices::*;
use crate::mixed::rounded;

fn verdict<T: Scalar>(h: &Dense<T>, ceiling: f64, seed: u64, is_bipartite: bool) -> (Verdict, usize) {
    let h = rounded(h);
    let mut run = Screening::new(&h, Question { ceiling, floor: 0.1, seed, is_bipartite }, None).unwrap();
    (1..2000).map(|steps| (run.step(), steps)).find(|step| !matches!(step.0, Verdict::Open(_))).unwrap()
}

/// A rising diagonal, with random hops that lead only from even to odd entries if it is `bipartite`.
fn hopping<T: Scalar>(n: usize, seed: u64, bipartite: bool) -> Dense<T> {
    let mut h = random_hermitian::<T>(n, seed);
    for (i, j) in (0..n * n).map(|k| (k / n, k % n)) {
        let is_hop = (i * j + i + j) % 7 < 2 && !(bipartite && i % 2 == j % 2);
        h.0[i][j] = if i == j { (0.1 * i as f64).into() } else { h.0[i][j] * (0.3 * f64::from(is_hop)) };
    }
    h
}

fn tells_near_ties_apart<T: Scalar>() {
    for seed in 0..30 {
        let (n, bipartite) = (90 + seed as usize, seed % 2 == 0);
        let mut h = hopping::<T>(n, seed, bipartite);
        if seed % 3 == 0 {
            // The lowest state lies on the two highest entries, which the preconditioner damps most.
            let hop = 0.1 * n as f64 - dense_eigenpairs(&h).unwrap().0[0];
            (h.0[n - 1][n - 2], h.0[n - 2][n - 1]) = (hop.into(), hop.into());
        }
        let lowest = dense_eigenpairs(&h).unwrap().0[0];
        for distance in [1e-4, 1e-2, 1.0] {
            assert_eq!(verdict(&h, lowest + distance, seed, bipartite).0, Verdict::Occupied, "{seed}");
            assert_eq!(verdict(&h, lowest - distance, seed, bipartite).0, Verdict::Empty, "{seed}");
        }
    }
}

#[test]
fn a_state_just_below_the_ceiling_is_seen_and_one_just_above_is_not() {
    tells_near_ties_apart::<f64>();
    tells_near_ties_apart::<Complex64>();
}

/// The run converges fast on the rest, so nothing but the bound keeps it going.
#[test]
fn a_lone_state_below_a_narrow_band_is_seen_from_every_start() {
    let values = Vec::from_iter((0..200).map(|k| if k == 0 { -1e-3 } else { 1.0 + 1e-3 * f64::from(k) }));
    let h = with_spectrum::<f64>(&values, 5).0;
    assert!((0..500).all(|seed| verdict(&h, 0.0, seed, false).0 == Verdict::Occupied));
}

#[test]
fn a_bipartite_run_ends_sooner() {
    let h = hopping::<f64>(150, 1, true);
    let ceiling = dense_eigenpairs(&h).unwrap().0[0] - 0.3;
    assert!(verdict(&h, ceiling, 1, true).1 < verdict(&h, ceiling, 1, false).1);
}
