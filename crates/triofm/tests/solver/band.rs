//! Band Lanczos runs on diagonal matrices, whose resolvents are known.

use bytemuck::{cast_slice, cast_slice_mut};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use triofm::krylov::band::Band;
use triofm::krylov::measure::Measure;
use triofm::krylov::weyl::{Demand, Watch};
use triofm::lanes::Real;
use triofm::matrix::Matrix;
use triofm::{Complex64, Vector};

use crate::lanczos::{Diagonal, measure};

/// The energies, with a row of amplitudes for each. Some starts vanish, are all but equal, or end in a few steps.
fn starts(rng: &mut ChaCha8Rng, is_complex: bool) -> (Vec<f64>, Matrix) {
    let ((Diagonal(energies), sizes), width) = (measure(rng), rng.random_range(1..5));
    let mut entry = |n: usize, _| {
        sizes[n]
            * Complex64::new(rng.random_range(-0.1..0.1), f64::from(is_complex) * rng.random_range(-0.1..0.1))
    };
    let (fresh, kind) = (Matrix::new(energies.len(), width, &mut entry), rng.random_range(0..6));
    let last = |n: usize| match kind {
        0 => Complex64::ZERO,
        1 => fresh[(n, 0)] + 1e-7 * fresh[(n, width - 1)],
        2 => fresh[(n, 0)] * energies[n].min(1.0),
        3 => fresh[(n, width - 1)] * f64::from(n < 3),
        _ => fresh[(n, width - 1)],
    };
    let starts =
        Matrix::new(
            energies.len(),
            width,
            |n, k| if k > 0 && k + 1 == width { last(n) } else { fresh[(n, k)] },
        );
    (energies, starts)
}

/// The largest difference of an element of two resolvents.
fn distance(one: &Measure, other: &Measure, points: &[Complex64]) -> f64 {
    let pairs = one.resolvents(points).into_iter().zip(other.resolvents(points));
    pairs.flat_map(|([one, _], [other, _])| (one - &other).values).map(Complex64::norm).fold(0.0, f64::max)
}

fn bound_holds<R: Real>(allowed: f64) {
    let mut closest = 0.0f64;
    for seed in 0..300 {
        let (rng, is_complex) = (&mut ChaCha8Rng::seed_from_u64(seed), seed % 2 == 1);
        let ((energies, starts), parts) = (starts(rng, is_complex), 1 + usize::from(is_complex));
        let h = Diagonal(energies.iter().flat_map(|&energy| vec![energy; parts]).collect());
        let words = |k: usize| {
            let column = Vec::from_iter((0..starts.rows).map(|n| starts[(n, k)]));
            let mut words = Vector::zeros((h.0.len() * size_of::<R>()).div_ceil(8));
            let reals = cast_slice::<_, f64>(&column).iter().step_by(3 - parts);
            cast_slice_mut::<f64, R>(&mut words).iter_mut().zip(reals).for_each(|(y, &x)| *y = R::of(x));
            words
        };
        let (all, shape) = ((0..starts.columns).map(words).collect(), (h.0.len(), is_complex));
        let (mut band, mut blocks) = Band::begin::<R>(&h, all, shape, 1.0).unwrap();
        let (first, line) = (Complex64::new(rng.random(), 0.05), (seed % 4 < 2).then_some(0.3));
        let mut watch = Watch::new(Demand { points: vec![first], line, allowed });
        while !watch.is_met(&band) {
            band.step::<R>(&h, &mut blocks).unwrap();
            assert!(band.diagonal.len() < 3000, "{seed}");
        }
        let on_line = line
            .into_iter()
            .flat_map(|eta| (-10..150).map(move |k| Complex64::new(0.07 * f64::from(k), eta)));
        let (poles, amplitudes) = band.poles();
        let points = Vec::from_iter(on_line.chain([first]));
        let error =
            distance(&Measure::of_rows(&poles, &amplitudes), &Measure::of_rows(&energies, &starts), &points);
        // Rounding moves a pole by a share of ‖H‖.
        let rounding =
            R::epsilon().as_f64() * energies.iter().copied().fold(0.0, f64::max) / first.im.powi(2);
        assert!(error <= allowed + rounding, "{seed}: {error}");
        closest = closest.max(error / (allowed + rounding));
    }
    assert!(closest > 0.2, "{closest}");
}

#[test]
fn a_run_that_meets_its_demand_has_the_resolvent() {
    bound_holds::<f64>(1e-4);
    bound_holds::<f64>(1e-9);
    bound_holds::<f32>(1e-3);
}

#[test]
fn thinning_keeps_the_moments_and_the_resolvent() {
    let mut thinned = 0;
    for seed in 0..40 {
        let (energies, starts) = starts(&mut ChaCha8Rng::seed_from_u64(seed), true);
        let whole = Measure::of_rows(&energies, &starts);
        let mut thin = whole.clone();
        thin.thin(&|energy| (energy / 0.5).floor() as i64, 6).unwrap();
        thinned += usize::from(2 * thin.count() < whole.count());
        for (thin, whole) in thin.moments(4).into_iter().zip(whole.moments(4)) {
            assert!((thin - &whole).squared_size() <= 1e-22 * whole.squared_size(), "{seed}");
        }
        let points = Vec::from_iter((0..40).map(|k| Complex64::new(0.26 * f64::from(k), 1.0)));
        assert!(distance(&thin, &whole, &points) < 1e-10, "{seed}");
    }
    assert!(thinned >= 15, "{thinned}");
}
