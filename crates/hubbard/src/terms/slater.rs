//! The whole Coulomb interaction of a shell.

use fock::operator::{Factor, FermionOperator};
use hilbert::operator::Spin;
use itertools::iproduct;
use lattice::{merge_close, snap};
use num_complex::Complex64;

use super::harmonics::Shell;

/// ½ Σ (pq|rs) c†_p c†_r c_s c_q on some orbitals of every cell.
#[derive(Clone, Debug)]
pub struct Slater {
    pub orbitals: Vec<usize>,
    /// (pq|rs) in C order.
    integrals: Vec<f64>,
}

impl Slater {
    /// Takes Slater's F⁰, F², … for a whole p, d or f shell, or is `None`.
    pub fn new(orbitals: Vec<usize>, f: &[f64]) -> Option<Self> {
        let shell =
            [Shell::P, Shell::D, Shell::F].into_iter().find(|shell| shell.size() == orbitals.len())?;
        let mut integrals = (2 * f.len() == shell.size() + 1).then(|| vec![0.0; shell.size().pow(4)])?;
        for (k, f) in (0..).step_by(2).zip(f) {
            // Factors that symmetry makes equal or zero must be so to the last bit.
            let factors = shell.coulomb_factors(k);
            let mut sizes =
                Vec::from_iter(factors.iter().map(|x| if x.abs() < 1e-12 { 0.0 } else { x.abs() }));
            merge_close(&mut sizes, |_| 1e-12);
            for ((sum, size), factor) in integrals.iter_mut().zip(sizes).zip(factors) {
                *sum += f * if k == 0 { size.round() } else { size.copysign(factor) };
            }
        }
        Some(Self { orbitals, integrals })
    }

    /// Its terms in the cell that begins with this site. Each electron that moves takes the `twist` between its two sites.
    pub(super) fn operator(
        &self,
        first: usize,
        twist: impl Fn(usize, usize) -> Complex64,
    ) -> FermionOperator {
        let (mut sum, sites) =
            (FermionOperator::default(), self.orbitals.iter().map(|orbital| first + orbital));
        let places = iproduct!(sites.clone(), sites.clone(), sites.clone(), sites);
        for ((p, q, r, s), &integral) in places.zip(&self.integrals).filter(|term| *term.1 != 0.0) {
            let z = 0.5 * integral * snap(twist(p, q) * twist(r, s), 8.0 * f64::EPSILON);
            for (a, b) in iproduct!(Spin::BOTH, Spin::BOTH) {
                sum.add(z, &[Factor::cdag(p, a), Factor::cdag(r, b), Factor::c(s, b), Factor::c(q, a)]);
            }
        }
        sum.without_rounding()
    }
}
