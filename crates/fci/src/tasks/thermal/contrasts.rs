//! A sum over an ensemble, with what its noise may have done to it.
//!
//! The R samples of a block have R − 1 of Helmert's contrasts: sums of their differences that are uncorrelated, and each
//! as noisy as one sample. Those of all blocks are scaled, and dealt into a few sums D. Then Σ f(D)² estimates the variance
//! of any linear f of the mean, with up to as many degrees of freedom as there are sums, however few the samples are.

use serde::{Deserialize, Serialize};

/// The number of those sums.
pub const CONTRASTS: usize = 32;

/// Where a part of a sum comes from.
#[derive(Clone, Copy, Debug)]
pub enum Origin {
    /// Eigenstates, or the low states of a sampled block, have no noise.
    Known,
    /// This sample is one of so many, in the block with this number.
    Sample { block: usize, number: usize, samples: usize },
}

/// Checkpoints store these fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Contrasts<T> {
    pub mean: T,
    /// It is empty while nothing has been sampled.
    pub deviations: Vec<T>,
}

impl<T: Default> Contrasts<T> {
    /// Calls `add` with each sum that a part goes into, and with its factor there.
    pub fn add(&mut self, origin: Origin, add: impl Fn(&mut T, f64)) {
        let Origin::Sample { block, number, samples } = origin else { return add(&mut self.mean, 1.0) };
        add(&mut self.mean, (samples as f64).recip());
        self.deviations.resize_with(CONTRASTS, T::default);
        let count = (samples - 1).min(CONTRASTS);
        // A variance from few contrasts is often too small. This is Student's quantile over Gauss's, at two errors.
        let widening = 1.0 + 1.25 / count as f64 + 2.1 / (count * count) as f64;
        for k in number.saturating_sub(1)..count {
            let factor = if number == k + 1 { -(number as f64) } else { 1.0 };
            let length = (((k + 1) * (k + 2) * samples * count) as f64).sqrt();
            add(&mut self.deviations[(block * count + k) % CONTRASTS], widening * factor / length);
        }
    }
}
