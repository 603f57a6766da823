//! Splits an operator into parts that each keep the symmetry of a state.
//!
//! If g O g⁻¹ = λ O, then O ψ lies in one small sector. Parts with different λ lead to orthogonal states, so their spectra
//! add up. For the translations those are the Fourier components of O.

use std::f64::consts::TAU;

use hilbert::operator::Lowered;
use hilbert::{Sector, Symmetry};
use itertools::Itertools;
use num_complex::Complex64;

/// An operator stays whole if its parts under one symmetry could have more terms than this together.
const MAX_TERMS: usize = 1 << 22;
/// A part with less than this share of its operator's squared size is what a sum of phases has left.
const ROUNDING: f64 = 1e-24;

/// Unitary symmetries of a sector that commute with each other.
pub struct Commuting(Vec<Symmetry>);

impl Commuting {
    pub fn of(sector: &dyn Sector) -> Self {
        let mut chosen = Vec::<Symmetry>::new();
        for (g, _) in sector.signature().generators.iter().filter(|(g, _)| !g.antiunitary) {
            if chosen.iter().all(|h| g.after(h) == h.after(g)) {
                chosen.push(g.clone());
            }
        }
        Self(chosen)
    }

    /// The parts whose sum is the operator.
    pub fn components(&self, operator: Lowered) -> Vec<Lowered> {
        let whole = if operator.count() == 0 { Vec::new() } else { vec![operator] };
        self.0.iter().fold(whole, |parts, g| parts.into_iter().flat_map(|part| split(part, g)).collect())
    }

    /// The angle of each λ of such a part, as a whole number. The offset keeps simple fractions away from a border.
    pub fn angles(&self, part: &Lowered) -> Vec<Option<i64>> {
        let angle =
            |ratio: Complex64| ((1e6 * ratio.arg() / TAU + 0.2137).floor() as i64).rem_euclid(1_000_000);
        self.0.iter().map(|g| part.transformed(g).ratio_to(&**part).map(angle)).collect()
    }
}

/// The parts Σ_j λ^(−j) g^j O g^(−j) / L, where g^L takes O to λ^L O.
fn split(operator: Lowered, g: &Symmetry) -> Vec<Lowered> {
    let mut images = vec![operator.clone()];
    let closing = loop {
        let next = images[images.len() - 1].transformed(g);
        if operator.fingerprint().is_none() || images.len().pow(2) * operator.count() > MAX_TERMS {
            return vec![operator];
        }
        match next.ratio_to(&*operator) {
            Some(_) if images.len() == 1 => return vec![operator],
            Some(ratio) => break ratio.arg(),
            None => images.push(next),
        }
    };
    let length = images.len();
    let part = |k: usize| {
        let angle = |j: usize| (closing * j as f64 + TAU * (k * j % length) as f64) / length as f64;
        let factor = |j: usize| lattice::snap(Complex64::cis(-angle(j)), 1e-14) / length as f64;
        operator.sum_of(&images.iter().enumerate().map(|(j, image)| (factor(j), image.clone())).collect_vec())
    };
    (0..length).map(part).filter(|part| part.squared_size() > ROUNDING * operator.squared_size()).collect()
}
