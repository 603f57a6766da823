//! Expectation values of any operators, and the correlators that are made of them.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hilbert::operator::{Budget, Operator};
use hilbert::{Correlator, Symmetry, Tensor, World};
use itertools::{Itertools, iproduct};
use lattice::Field;
use num_complex::Complex64;

use super::action::Reader;
use super::means::Prepared;
use super::passes::Passes;
use crate::operator::SiteOperator;
use crate::space::Sites;

/// The correlators of one vector that every partner takes its own from: of the charge, of the spin, and of one body.
#[derive(Default)]
pub struct Known(pub [OnceLock<Tensor>; 3]);

/// The passes of the correlators that have been measured in one basis, each with the operation of its partner.
#[derive(Default)]
pub struct KeptPasses(Mutex<Vec<(PassKey, Arc<Passes>)>>);

type PassKey = (Correlator, Symmetry);
type Measuring<'a> = (&'a KeptPasses, &'a World);

/// The operators that add one particle at a site.
pub fn creators(sites: &Sites, site: usize) -> Vec<Operator> {
    match sites.has_fermions {
        _ if sites.has_electrons() => {
            hilbert::operator::Spin::BOTH.map(|spin| Operator::cdag(site, spin)).into()
        }
        true => vec![Operator::cdag(site, None)],
        false => Vec::from_iter(sites.has_particles().then(|| Operator::bdag(site))),
    }
}

fn entry(sites: &Arc<Sites>, kind: Correlator, [i, j]: [usize; 2]) -> Option<SiteOperator> {
    let hops =
        || creators(sites, j).into_iter().zip(creators(sites, i)).map(|(to, from)| to * from.adjoint()).sum();
    let operator = if kind == Correlator::OneBody { hops() } else { kind.operator(i, j)? };
    SiteOperator::lower(sites, &operator, &mut Budget::default()).ok()
}

impl Reader<'_> {
    /// The Hermitian A and B of an operator A + iB, as far as they have the symmetry of the state. The rest has no mean.
    pub(super) fn symmetric_parts(self, operator: &SiteOperator) -> [SiteOperator; 2] {
        let symmetry = &self.orbits.symmetry;
        let keeps_filling = |product: &[_]| {
            symmetry.filling.charges.after(operator.change_of(product)) == Some(symmetry.filling.charges)
                && !(symmetry.filling.parity.is_some() && operator.changes_parity(product))
        };
        // In a real state, an imaginary Hermitian operator has no mean.
        let seen = |z: Complex64| if symmetry.field() == Field::Real { z.re.into() } else { z };
        operator.filtered(keeps_filling).hermitian_parts().map(|part| {
            let symmetric = part.averaged(&self.orbits.group.elements);
            symmetric.with(symmetric.terms().map(|(product, z)| (product.to_vec(), seen(z))))
        })
    }

    /// ⟨O⟩ for a Hermitian operator that has the symmetry of the state. Collective, as all of these are.
    pub fn symmetric_mean(self, operator: &SiteOperator, world: &World) -> f64 {
        self.means(&Prepared::new(self.orbits, operator.clone()), world)
            .into_iter()
            .sorted_by_key(|mean| mean.0)
            .map(|mean| mean.1)
            .sum()
    }

    pub fn mean(self, operator: &SiteOperator, world: &World) -> Complex64 {
        let mean =
            |part: SiteOperator| if part.is_zero() { 0.0 } else { self.symmetric_mean(&part, world) + 0.0 };
        let [re, im] = self.symmetric_parts(operator).map(mean);
        Complex64::new(re, im)
    }

    /// The mean of each of the `operators`, which are made only if the basis has no passes under this key yet.
    fn mean_of_each(
        self,
        key: PassKey,
        operators: impl FnOnce() -> Option<Vec<SiteOperator>>,
        (kept, world): Measuring<'_>,
    ) -> Option<Vec<Complex64>> {
        let kept = || kept.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = kept().iter().find(|known| known.0 == key).map(|known| known.1.clone());
        let passes = known.or_else(|| {
            let new = Arc::new(Passes::new(self, &operators()?));
            Some(kept().push_mut((key, new)).1.clone())
        })?;
        Some(passes.means(self, world))
    }

    /// A Hermitian matrix that no turn of the spins changes. Pairs of sites that symmetry makes equal are measured once.
    pub fn of_pairs(self, kind: Correlator, measuring: Measuring<'_>) -> Option<Tensor> {
        let (sites, group) = (&self.orbits.symmetry.sites, &self.orbits.group.elements);
        let is_least = |&[i, j]: &[usize; 2]| {
            group.iter().all(|g| [i, j] <= [g.at(i).min(g.at(j)), g.at(i).max(g.at(j))])
        };
        let pairs = iproduct!(0..sites.count(), 0..sites.count())
            .map(<[usize; 2]>::from)
            .filter(is_least)
            .collect_vec();
        let operators = || pairs.iter().map(|&pair| entry(sites, kind, pair)).collect();
        let means = self.mean_of_each((kind, Symmetry::identity(sites.count())), operators, measuring)?;
        let mut matrix = Tensor::zeros(sites.count(), 2);
        for ((&[i, j], z), g) in iproduct!(pairs.iter().zip(means), group) {
            let z = g.conjugate(z) * if kind == Correlator::OneBody { g.sign(i) * g.sign(j) } else { 1.0 };
            (matrix[[g.at(i), g.at(j)]], matrix[[g.at(j), g.at(i)]]) = (z, z.conj());
        }
        Some(matrix)
    }

    /// The mean of an operator on each site of the state gψ, as the diagonal of a matrix.
    pub fn on_each_site(self, kind: Correlator, g: &Symmetry, measuring: Measuring<'_>) -> Option<Tensor> {
        let (sites, back) = (&self.orbits.symmetry.sites, g.inverse());
        let operators = (0..sites.count()).map(|site| Some(entry(sites, kind, [site; 2])?.moved(&back)));
        let means = self.mean_of_each((kind, g.clone()), || operators.collect(), measuring)?;
        Some(Tensor::matrix(
            sites.count(),
            |i, j| if i == j { g.conjugate(means[i]) } else { Complex64::ZERO },
        ))
    }
}
