//! The running sums of a density matrix.

use num_complex::Complex64;

use crate::Fold;
use crate::fold::Rows;
use crate::ranks::world;

/// The most partial sums that threads share out.
const MAX_LEAVES: usize = 256;

/// A flat array of complex numbers that stores no imaginary parts for a real state.
pub(super) struct Sums {
    planes: usize,
    values: Vec<f64>,
}

impl Sums {
    pub fn zeros(len: usize, planes: usize) -> Self {
        Self { planes, values: vec![0.0; len * planes] }
    }

    /// What `leaf` adds for all rows of a fold, in runs of at least `together` where there are that
    /// many. Collective.
    pub fn over(fold: Fold<'_>, len: usize, together: usize, leaf: impl Fn(&Rows, &mut Self) + Sync) -> Self {
        // Each partial sum must be cleared and added, which only enough amplitudes repay.
        let repaid = 32 * fold.rows.len() * fold.basis.down().count() / len.max(1);
        let (leaves, planes) = (repaid.clamp(2, MAX_LEAVES), super::panel::planes(fold.basis));
        let mut sums = fold.share(
            leaves.min(fold.rows.len() / together),
            |rows| {
                let mut sums = Self::zeros(len, planes);
                leaf(rows, &mut sums);
                sums
            },
            |sums, more| sums.values.iter_mut().zip(more.values).for_each(|(sum, more)| *sum += more),
        );
        world().sum(&mut sums.values);
        sums
    }

    #[inline(always)]
    pub fn add(&mut self, at: usize, z: Complex64) {
        self.values[at * self.planes] += z.re;
        if self.planes == 2 {
            self.values[2 * at + 1] += z.im;
        }
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> Complex64 {
        Complex64::new(
            self.values[at * self.planes],
            if self.planes == 2 { self.values[2 * at + 1] } else { 0.0 },
        )
    }
}
