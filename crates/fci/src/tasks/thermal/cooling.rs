//! The vectors e^(−βH/2) v of one start v. A Lanczos run finds their factors, and is then repeated to sum them.

use std::sync::Arc;

use hilbert::World;
use itertools::Itertools;
use triofm::Vector;
use triofm::krylov::lanczos::Coefficients;

use super::sampler::Sampler;
use super::summand::{Place, Weighted};

/// A state is dropped if it weighs less than this beside the lowest.
pub(super) const NEGLIGIBLE: f64 = 1e-13;
/// The error of a cooled vector, in the root of the partition function.
pub(super) const COOLING_ERROR: f64 = 1e-7;
/// One pass cools a start to so many temperatures.
pub(super) const TEMPERATURES_TOGETHER: usize = 16;

/// e^(−βH/2) start for one chunk of the temperatures, with the run that has given it.
pub(super) fn cool(
    place: &Place<'_>,
    sampler: &Sampler<'_>,
    start: Vec<f64>,
    chunk: usize,
) -> (Vec<Weighted>, Coefficients) {
    let (Sampler { weights, member, sampling, .. }, space) = (sampler, place.space());
    let all = sampler.ensemble.settings.temperatures.iter().copied().enumerate();
    let own = all.skip(chunk * TEMPERATURES_TOGETHER).take(TEMPERATURES_TOGETHER).collect_vec();
    let at_floor = |temperature: f64| weights.of_state(member, sampling.floor, temperature);
    let is_done = |run: &Coefficients| {
        let error = run.exponential_error(sampling.floor);
        own.iter()
            .all(|&(_, t)| at_floor(t).sqrt() * error(0.5 / t) <= COOLING_ERROR.max(weights.rounding() / t))
    };
    let run = space.runs(vec![start.clone()], sampler.most_steps, &is_done).swap_remove(0).0;
    let pairs = run.eigenvectors();
    let lowest = pairs.iter().map(|pair| pair.0).fold(f64::MAX, f64::min);
    let factors = |&(_, temperature): &(usize, f64)| {
        let mut sum = vec![0.0; pairs.len()];
        for (energy, vector) in &pairs {
            let factor = run.weight.sqrt() * vector[0] * (0.5 * (lowest - energy) / temperature).exp();
            sum.iter_mut().zip(vector).for_each(|(sum, x)| *sum += factor * x);
        }
        sum
    };
    let weighted = |(x, &(number, temperature)): (Vec<f64>, &(usize, f64))| {
        let square = World::alone().dot(&x, &x);
        let weight = square * weights.of_state(member, lowest, temperature);
        (weight > NEGLIGIBLE).then(|| {
            let mut unit = Vector::zeros(x.len());
            unit.iter_mut().zip(&x).for_each(|(unit, x)| *unit = x / square.sqrt());
            Weighted { x: Arc::new(unit), weights: vec![(number, weight)] }
        })
    };
    let sums = space.sums(start, &own.iter().map(factors).collect_vec());
    (sums.into_iter().zip(&own).filter_map(weighted).collect(), run)
}
