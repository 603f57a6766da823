//! The scales of a model's energies.

use hilbert::operator::Symbol;
use hilbert::{slight_asymmetry, weakest_term};
use itertools::Itertools;
use num_complex::Complex64;

use crate::operator::SiteOperator;

/// The fields are those of a [`System`](hilbert::System).
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Scales {
    pub(super) unit: f64,
    pub(super) interaction: f64,
    pub(super) fine_structure: Option<f64>,
    pub(super) weak_terms: Option<f64>,
    pub(super) slight_asymmetry: Option<f64>,
}

/// The sizes of some terms of spins as a user would give them. A spin's own operators grow with S.
pub(super) fn sizes(operator: &SiteOperator) -> impl Iterator<Item = f64> + Clone {
    let growth = |factor: &_| 0.5 * (operator.local(*factor).states.len() - 1) as f64;
    operator.terms().map(move |(product, z)| z.norm() / product.iter().take(2).map(growth).product::<f64>())
}

fn largest(sizes: impl Iterator<Item = f64>) -> f64 {
    sizes.fold(0.0, f64::max)
}

#[doc(hidden)]
impl Scales {
    /// The unit is the first of some `candidates` that is not zero.
    fn new(
        candidates: [f64; 3],
        sizes: impl Iterator<Item = f64> + Clone,
        phases: impl Iterator<Item = f64>,
    ) -> Self {
        let unit = candidates.into_iter().find(|&unit| unit > 0.0).unwrap_or(1.0);
        let (weak_terms, slight_asymmetry) =
            (weakest_term(sizes.clone(), unit), slight_asymmetry(sizes, phases, unit));
        Self { unit, interaction: 0.0, fine_structure: None, weak_terms, slight_asymmetry }
    }

    /// For spins, with an `h` that has no constant and no uniform `field`. The unit is the largest coupling that moves
    /// anything, either `given` by a key or among the written `terms`, or else the largest of all.
    pub(super) fn of_spins([h, terms]: [&SiteOperator; 2], given: f64, field: f64) -> Self {
        let (diagonal, written) = (
            h.filtered(|product| h.is_diagonal(product)),
            terms.filtered(|product| !terms.is_diagonal(product)),
        );
        let candidates = [given.max(0.5 * largest(sizes(&written))), largest(sizes(h)), field.abs()];
        let scales = Self::new(candidates, sizes(h), h.terms().map(|term| term.1.im.abs()));
        let (unit, strongest) = (scales.unit, largest(sizes(&diagonal)));
        Self {
            interaction: largest(diagonal.terms().map(|term| 4.0 * term.1.norm())),
            // Moves split the lowest configurations by J² / Jz, if those lie far below the others.
            fine_structure: (strongest > 4.0 * unit && diagonal.terms().len() < h.terms().len())
                .then(|| unit * (unit / strongest)),
            weak_terms: weakest_term(sizes(h).chain([field.abs()]), unit),
            ..scales
        }
    }

    /// For particles, from the terms of H as products of creators and annihilators. The unit is the largest hop, or else
    /// the largest term that moves anything, or else the largest of all.
    pub fn of_particles(products: impl Iterator<Item = (Complex64, Vec<Symbol>)>) -> Self {
        let term = |(z, product): (Complex64, Vec<Symbol>)| {
            let moves = product.iter().counts()
                != product.iter().map(|one| one.adjoint()).collect_vec().iter().counts();
            let is_one_site = product.iter().map(|one| one.last_site()).all_equal();
            (z, product.len(), moves, moves && !is_one_site && product.len() == 2)
        };
        let terms = products.map(term).filter(|term| term.1 > 0).collect_vec();
        let of = |keeps: fn(&(Complex64, usize, bool, bool)) -> bool| {
            largest(terms.iter().filter(|term| keeps(term)).map(|term| term.0.norm()))
        };
        let (candidates, sizes) =
            ([of(|term| term.3), of(|term| term.2), of(|_| true)], terms.iter().map(|term| term.0.norm()));
        let scales = Self::new(candidates, sizes, terms.iter().map(|term| term.0.im.abs()));
        let (t, u) = (candidates[0], of(|term| term.1 > 2));
        Self { interaction: u, fine_structure: (t > 0.0 && u > 4.0 * t).then(|| 4.0 * t * (t / u)), ..scales }
    }
}
