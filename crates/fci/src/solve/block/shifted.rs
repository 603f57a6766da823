//! A block's Hamiltonian as a Lanczos run sees it.

use hilbert::Hamiltonian;
use triofm::krylov::lanczos::Product;
use triofm::parallel::{self};

use super::constraint::Constraint;

/// H − `origin`, and zero on the states that break the constraint. Only `f64` can have one.
pub struct Shifted<'a> {
    pub h: &'a dyn Hamiltonian,
    pub origin: f64,
    pub constraint: Option<&'a Constraint<'a>>,
}

impl Product<f64> for Shifted<'_> {
    fn apply(&self, x: &[&[f64]], y: &mut [&mut [f64]]) {
        for (x, y) in x.iter().zip(y) {
            self.h.apply(x, y);
            parallel::zipped(y, x, |y, x| *y -= self.origin * x);
            self.project(y);
        }
    }

    fn reduce(&self, sums: &mut [f64]) {
        self.h.world().sum(sums);
    }

    fn project(&self, x: &mut [f64]) {
        self.constraint.iter().for_each(|constraint| constraint.project(x));
    }
}

impl Product<f32> for Shifted<'_> {
    fn apply(&self, x: &[&[f32]], y: &mut [&mut [f32]]) {
        self.h.single_precision().expect("it was chosen only if H has it").apply(self.origin, x, y);
    }

    fn reduce(&self, sums: &mut [f64]) {
        self.h.world().sum(sums);
    }
}
