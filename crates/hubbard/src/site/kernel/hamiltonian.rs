//! The product as the solver calls it.

use std::sync::Arc;

use hilbert::machine::lanes::{Real, WIDTH};
use hilbert::operator::Spin;
use hilbert::{Basis, Hamiltonian};
use lattice::Field;
use triofm::SinglePrecision;

use super::tables::SiteHamiltonian;

impl SiteHamiltonian {
    fn is_plain(&self) -> bool {
        self.crossed.is_none() && self.layout.world.size() == 1
    }

    fn multiply<R: Real>(&self, shift: f64, x: &[R], y: &mut [R]) {
        if self.layout.world.size() == 1 {
            self.product(shift, [x], [y])
        } else {
            self.shared_product(shift, x, y)
        }
    }
}

impl SinglePrecision for SiteHamiltonian {
    fn apply(&self, shift: f64, x: &[&[f32]], y: &mut [&mut [f32]]) {
        let is_wide = [Spin::Up, Spin::Down].iter().all(|&spin| self.panel_kind(spin).lanes == WIDTH);

        let pairs = is_wide && self.is_plain() && self.layout.field == Field::Real;
        for (x, y) in x.chunks(WIDTH).zip(y.chunks_mut(WIDTH)) {
            if self.is_plain() && self.layout.gains_from_a_batch(x.len()) {
                self.batch_product(shift, x, y);
                continue;
            }
            for (x, y) in x.chunks(2).zip(y.chunks_mut(2)) {
                match (x, y) {
                    (&[a, b], [c, d]) if pairs => self.product(shift, [a, b], [c, d]),
                    (x, y) => x.iter().zip(y).for_each(|(x, y)| self.multiply(shift, x, y)),
                }
            }
        }
    }

    fn constant(&self) -> f64 {
        self.constant
    }

    fn together(&self) -> usize {
        if self.is_plain() && self.layout.gains_from_a_batch(WIDTH) { WIDTH } else { 2 }
    }
}

impl Hamiltonian for SiteHamiltonian {
    fn basis(&self) -> &Arc<dyn Basis> {
        &self.basis
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.multiply(0.0, x, y);
    }

    fn single_precision(&self) -> Option<&dyn SinglePrecision> {
        Some(self)
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        self.spin_free.as_ref().unwrap_or(&self.diagonal).fill(&self.layout, first, out);
    }

    fn start_width(&self) -> f64 {
        self.start_width
    }
}
