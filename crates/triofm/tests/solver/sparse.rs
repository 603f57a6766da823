use std::collections::HashMap;
use std::ops::ControlFlow;

use triofm::sparse::{Columns, Options, Solution, State, solve};
use triofm::{Complex64, Outcome};

/// Twenty oscillators, each pushed by its own force: H = Σ ω n + f a† + f* a. The space is
/// infinite, and the energies are Σ ω n − |f|² / ω.
struct Oscillators;

type Key = [u8; 20];

fn frequency(mode: usize) -> f64 {
    1.0 + 0.3 * mode as f64
}

fn force(mode: usize) -> Complex64 {
    Complex64::from_polar(0.25, mode as f64)
}

impl Columns<Key, Complex64> for Oscillators {
    fn diagonal(&self, key: &Key) -> f64 {
        key.iter().enumerate().map(|(mode, &n)| frequency(mode) * f64::from(n)).sum()
    }

    fn column(&self, key: &Key, out: &mut Vec<(Key, Complex64)>) {
        for (mode, &n) in key.iter().enumerate() {
            let with = |n: u8| std::array::from_fn(|k| if k == mode { n } else { key[k] });
            out.push((with(n + 1), force(mode) * f64::from(n + 1).sqrt()));
            out.extend(n.checked_sub(1).map(|lower| (with(lower), force(mode).conj() * f64::from(n).sqrt())));
        }
    }
}

fn run(memory: usize, tolerance: f64) -> Solution<Key, Complex64> {
    let mut options = Options::new(2);
    (options.memory, options.energy_tolerance) = (memory, tolerance);
    let seeds = (0..8).map(|excited| std::array::from_fn(|mode| u8::from(mode + 1 == excited))).collect();
    solve(&Oscillators, &options, State::new(seeds), &mut |_| ControlFlow::Continue(())).unwrap()
}

#[test]
fn energies_are_rayleigh_quotients_with_honest_estimates_however_tight_the_memory() {
    let ground: f64 = (0..20).map(|mode| -force(mode).norm_sqr() / frequency(mode)).sum();
    for (memory, tolerance, outcome) in
        [(1 << 28, 2e-5, Outcome::Converged), (1 << 23, 1e-9, Outcome::MemoryLimit)]
    {
        let solution = run(memory, tolerance);
        assert_eq!(solution.outcome, outcome);
        assert!(solution.keys.len() > 4000 && !solution.estimates.is_empty());
        assert_eq!(solution.estimates.len(), solution.vectors.len());
        for (state, (estimate, x)) in solution.estimates.iter().zip(&solution.vectors).enumerate() {
            let amplitudes: HashMap<Key, Complex64> =
                solution.keys.iter().copied().zip(x.iter().copied()).collect();
            let mut quotient = 0.0;
            for (key, x) in &amplitudes {
                let mut column = vec![(*key, Oscillators.diagonal(key).into())];
                Oscillators.column(key, &mut column);
                quotient += column
                    .iter()
                    .filter_map(|(other, element)| Some((amplitudes.get(other)?.conj() * element * x).re))
                    .sum::<f64>();
            }
            assert!(
                (quotient - estimate.value).abs() < 1e-11
                    && (x.iter().map(|x| x.norm_sqr()).sum::<f64>() - 1.0).abs() < 1e-11
            );
            let error = estimate.value - ground - state as f64;
            assert!((1.0 / 3.0..3.0).contains(&(estimate.error / error)), "{estimate:?} for {error}");
        }
    }
}
