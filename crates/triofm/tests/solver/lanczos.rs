//! The Lanczos measure of diagonal matrices, whose own measure is known.

use std::f64::consts::PI;

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use triofm::krylov::lanczos::{BETWEEN_PROBES, Coefficients, PROBES_A_HALF_WIDTH, Product};
use triofm::lanes::Real;

pub struct Diagonal(pub Vec<f64>);

impl<R: Real> Product<R> for Diagonal {
    fn apply(&self, x: &[&[R]], y: &mut [&mut [R]]) {
        for (x, y) in x.iter().zip(y) {
            y.iter_mut().zip(*x).zip(&self.0).for_each(|((y, &x), &d)| *y = R::of(d) * x);
        }
    }

    fn reduce(&self, _: &mut [f64]) {}
}

/// Bands, clusters, far outliers, and weights of very different size: all that makes a curve seem settled.
pub fn measure(rng: &mut ChaCha8Rng) -> (Diagonal, Vec<f64>) {
    let (count, kind) = (rng.random_range(1..600), rng.random_range(0..4));
    let energy = |k: usize| match kind {
        0 => 10.0 * rng.random::<f64>(),
        1 => (k % 4) as f64 + 0.03 * rng.random::<f64>(),
        2 if k.is_multiple_of(50) => 200.0 * rng.random::<f64>(),
        _ => rng.random::<f64>().powi(4),
    };
    let energies = (0..count).map(energy).collect();
    (Diagonal(energies), (0..count).map(|_| 10f64.powf(rng.random_range(-3.0..0.0))).collect())
}

fn bound_holds<R: Real>(rounding: f64) {
    let (mut closest, eta) = (0.0f64, 0.02);
    for rng in &mut (0..40).map(ChaCha8Rng::seed_from_u64).collect::<Vec<_>>() {
        let (h, start) = measure(rng);
        let exact: Vec<(f64, f64)> = h.0.iter().zip(&start).map(|(&energy, x)| (energy, x * x)).collect();
        let mut run =
            Coefficients { weight: exact.iter().map(|pole| pole.1).sum(), ..Coefficients::default() };
        let curve = |poles: &[(f64, f64)], at: f64| -> f64 {
            poles.iter().map(|(e, w)| w * eta / PI / ((at - e).powi(2) + eta * eta)).sum()
        };
        let [mut current, mut previous, mut scratch] =
            [1.0, 0.0, 0.0].map(|scale| start.iter().map(|x| R::of(scale * x)).collect::<Vec<R>>());
        for steps in 1..=243 {
            h.apply(&[&current], &mut [&mut scratch]);
            run.step(&h, &current, &mut previous, &scratch);
            std::mem::swap(&mut current, &mut previous);
            let is_spent = run.beta[steps - 1] < 1e-12;
            for at in (0..100)
                .map(|k| 0.1 * f64::from(k))
                .filter(|_| is_spent || 243usize.is_multiple_of(steps))
                .take(100)
            {
                let error = (curve(&run.poles(), at) - curve(&exact, at)).abs() * PI * eta / run.weight;
                let bound = run.error(at, eta, rounding);
                assert!(error <= bound + rounding, "{error} against {bound}, after {steps} steps");
                closest = closest.max(error / bound);
            }
            if is_spent {
                break;
            }
        }
    }
    assert!(closest > 0.9, "the bound is needlessly loose: {closest}");
}

#[test]
fn the_error_bound_holds_and_is_sharp() {
    bound_holds::<f64>(1e-10);
}

/// Narrow windows also cut a peak of the bound at its flank.
#[test]
fn a_few_energies_to_a_half_width_find_the_largest_bound() {
    for mut rng in (0..60).map(ChaCha8Rng::seed_from_u64) {
        let (h, start) = measure(&mut rng);
        let mut run = Coefficients { weight: start.iter().map(|x| x * x).sum(), ..Coefficients::default() };
        let [mut current, mut previous, mut scratch] = [start.clone(), vec![0.0; start.len()], start];
        for _ in 0..rng.random_range(1..300).min(current.len()) {
            h.apply(&[&current], &mut [&mut scratch]);
            run.step(&h, &current, &mut previous, &scratch);
            std::mem::swap(&mut current, &mut previous);
        }
        for _ in 0..20 {
            let (eta, from) = (10f64.powf(rng.random_range(-3.0..0.0)), h.0[rng.random_range(0..h.0.len())]);
            let (from, width) = (from - eta * rng.random_range(0.0..4.0), eta * rng.random_range(0.0..6.0));
            let worst = |steps: usize| {
                (0..=steps)
                    .map(|k| run.error(from + width * k as f64 / steps as f64, eta, 1e-13))
                    .fold(0.0, f64::max)
            };
            let steps = (PROBES_A_HALF_WIDTH * width / eta) as usize + 1;
            assert!(worst(7 * steps) <= BETWEEN_PROBES * worst(steps));
        }
    }
}

#[test]
fn the_error_bound_holds_in_single_precision() {
    bound_holds::<f32>(1e-4);
}

#[test]
fn the_poles_of_a_uniform_chain_are_its_standing_waves() {
    let run = Coefficients { weight: 2.0, alpha: vec![0.5; 500], beta: vec![1.0; 500] };
    for (k, (energy, weight)) in (1..).zip(run.poles()) {
        let angle = PI * f64::from(k) / 501.0;
        assert!(
            (energy - 0.5 + 2.0 * angle.cos()).abs() < 1e-12
                && (weight - 4.0 / 501.0 * angle.sin().powi(2)).abs() < 1e-12
        );
    }
}
