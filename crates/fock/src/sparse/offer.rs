//! What a sector offers sparse storage, and the basis of the vectors that come of it.

use std::borrow::Cow;
use std::sync::Arc;

use hilbert::operator::Terms;
use hilbert::{Basis, Charges, Correlator, Error, Key, Memo, Result, Sector, Symmetry, Tensor};
use num_complex::Complex64;

use super::integrals::IntegralSource;
use super::measure::unpack;
use super::natural::Rotation;
use crate::Electrons;
use crate::determinants::{DensityMatrices, spelt};

/// The [particulars](Sector::particulars) of a sector that can be solved in sparse storage.
pub struct Offer {
    pub integrals: Arc<dyn IntegralSource>,
    /// The label of the sector's determinants.
    pub total: usize,
    pub has_plane_waves: bool,
}

impl Offer {
    pub fn of(sector: &dyn Sector) -> Option<Self> {
        sector.particulars()?.downcast().ok().map(|offer| *offer)
    }

    /// The basis of a packed vector. It was `solved` at another Sz than the problem's `own`, and perhaps in rotated orbitals.
    pub fn basis(self, solved: Charges, own: Charges, rotation: Option<Rotation>) -> Arc<dyn Basis> {
        let (solved, own) = (Electrons::from(solved), Electrons::from(own));
        let back = rotation.map(|rotation| rotation.inverse());
        Arc::new(Listed { offer: self, electrons: own, turned: solved.up - own.up, back })
    }
}

/// A vector that lists its own determinants.
struct Listed {
    offer: Offer,
    electrons: Electrons,
    /// So many spins must be turned over to reach the problem's Sz.
    turned: usize,
    /// The rotation from the orbitals of the vector to the model's.
    back: Option<Rotation>,
}

impl Basis for Listed {
    /// Each vector has its own number of entries.
    fn dimension(&self) -> usize {
        0
    }

    fn is_complex(&self) -> bool {
        self.offer.integrals.is_complex()
    }

    fn act(&self, _: &dyn Terms, _: &[f64], _: &dyn Basis, _: &mut [f64]) {
        unreachable!("a plan for sparse storage refuses whatever needs an operator")
    }

    fn correlator<'a>(
        &self,
        kind: Correlator,
        x: &[f64],
        g: &Symmetry,
        memo: &'a Memo,
    ) -> Option<Cow<'a, Tensor>> {
        let (matrices, n) = (memo.get::<DensityMatrices>(), g.sites());
        let x = || unpack(x, n, self.is_complex());
        let rotated = |tensor| self.back.iter().fold(tensor, |tensor, rotation| rotation.apply(tensor));
        match (kind, self.offer.has_plane_waves) {
            (Correlator::Charge | Correlator::Spin | Correlator::Magnetization(_), _)
            | (Correlator::Momenta, false) => None,
            (Correlator::Density, true) => {
                Some(Cow::Owned(DensityMatrices::uniform_density(self.electrons, n)))
            }
            (Correlator::TwoBody, _) => {
                Some(matrices.two_body.get_or_init(|| rotated(x().two_body(n))).transformed(g))
            }
            _ => Some(matrices.one_body.get_or_init(|| rotated(x().one_body(n))).transformed(g)),
        }
    }

    fn leading(&self, count: usize, x: &[f64], g: &Symmetry) -> Result<Vec<(String, Complex64)>> {
        let leading =
            unpack(x, g.sites(), self.is_complex()).leading(count, self.turned, g).ok_or_else(|| {
                let message = "at this Sz, a configuration of the state has too many `determinants` to list";
                Error::at(Key::Measure, message).help("set `up` and `down` so that Sz is the state's spin")
            })?;
        Ok(spelt(leading, g.sites()))
    }
}
