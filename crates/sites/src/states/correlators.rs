//! Expectation values of any operators, and the correlators that are made of them.

use std::sync::{Arc, OnceLock};

use hashbrown::HashMap;
use hilbert::operator::{Budget, Operator};
use hilbert::{Correlator, Symmetry, Tensor, World};
use itertools::{Itertools, iproduct};
use lattice::Field;
use num_complex::Complex64;

use super::action::Reader;
use crate::operator::{SiteOperator, support};
use crate::space::{Mask, Sites};

/// The correlators of one vector that every partner takes its own from: of the charge, of the spin, and of one body.
#[derive(Default)]
pub struct Known(pub [OnceLock<Tensor>; 3]);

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
    fn symmetric_parts(self, operator: &SiteOperator) -> [SiteOperator; 2] {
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
        self.means(operator, world).into_iter().sorted_by_key(|mean| mean.0).map(|mean| mean.1).sum()
    }

    pub fn mean(self, operator: &SiteOperator, world: &World) -> Complex64 {
        let mean =
            |part: SiteOperator| if part.is_zero() { 0.0 } else { self.symmetric_mean(&part, world) + 0.0 };
        let [re, im] = self.symmetric_parts(operator).map(mean);
        Complex64::new(re, im)
    }

    /// The mean of each operator. One pass over the state measures a part on every orbit of supports.
    fn mean_of_each(self, operators: &[SiteOperator], world: &World) -> Vec<Complex64> {
        let (mut parts, mut sums) =
            (HashMap::<Mask, Vec<SiteOperator>>::new(), vec![Vec::new(); operators.len()]);
        for (operator, sum) in operators.iter().zip(&mut sums) {
            let own = operator
                .split_by(support)
                .into_values()
                .filter(|part| part.coefficient(&[]) == Complex64::ZERO);
            for (unit, part) in own
                .flat_map(|part| [Complex64::ONE, Complex64::I].into_iter().zip(self.symmetric_parts(&part)))
            {
                let Some(orbit) = part.terms().map(|term| support(term.0)).min() else { continue };
                let known = parts.entry(orbit).or_default();
                let like =
                    known.iter().enumerate().find_map(|(pass, other)| Some((pass, part.ratio(other)?)));
                let (pass, ratio) = like.unwrap_or((known.len(), Complex64::ONE));
                known.extend(like.is_none().then_some(part));
                sum.push((unit * ratio, orbit, pass));
            }
        }
        let mut values = HashMap::new();
        for pass in 0..parts.values().map(Vec::len).max().unwrap_or(0) {
            let (own, mut all) = (
                parts.iter().filter_map(|(&orbit, parts)| Some((orbit, parts.get(pass)?))),
                SiteOperator::default(),
            );
            own.clone().for_each(|(_, part)| all += part.clone());
            let means = self.means(&all, world);
            let total = |part: &SiteOperator| -> f64 {
                part.split_by(support).keys().filter_map(|own| means.get(own)).sum()
            };
            values.extend(own.map(|(orbit, part)| ((orbit, pass), total(part))));
        }
        let whole = |(operator, sum): (&SiteOperator, Vec<(Complex64, Mask, usize)>)| {
            sum.into_iter()
                .fold(operator.coefficient(&[]), |all, (z, orbit, pass)| all + z * values[&(orbit, pass)])
        };
        operators.iter().zip(sums).map(whole).collect()
    }

    /// A Hermitian matrix that no turn of the spins changes. Pairs of sites that symmetry makes equal are measured once.
    pub fn of_pairs(self, kind: Correlator, world: &World) -> Option<Tensor> {
        let (sites, group) = (&self.orbits.symmetry.sites, &self.orbits.group.elements);
        let is_least = |&[i, j]: &[usize; 2]| {
            group.iter().all(|g| [i, j] <= [g.at(i).min(g.at(j)), g.at(i).max(g.at(j))])
        };
        let pairs = iproduct!(0..sites.count(), 0..sites.count())
            .map(<[usize; 2]>::from)
            .filter(is_least)
            .collect_vec();
        let operators = pairs.iter().map(|&pair| entry(sites, kind, pair)).collect::<Option<Vec<_>>>()?;
        let mut matrix = Tensor::zeros(sites.count(), 2);
        for ((&[i, j], z), g) in iproduct!(pairs.iter().zip(self.mean_of_each(&operators, world)), group) {
            let z = g.conjugate(z) * if kind == Correlator::OneBody { g.sign(i) * g.sign(j) } else { 1.0 };
            (matrix[[g.at(i), g.at(j)]], matrix[[g.at(j), g.at(i)]]) = (z, z.conj());
        }
        Some(matrix)
    }

    /// The mean of an operator on each site of the state gψ, as the diagonal of a matrix.
    pub fn on_each_site(self, kind: Correlator, g: &Symmetry, world: &World) -> Option<Tensor> {
        let (sites, back) = (&self.orbits.symmetry.sites, g.inverse());
        let operators = (0..sites.count()).map(|site| Some(entry(sites, kind, [site; 2])?.moved(&back)));
        let means = self.mean_of_each(&operators.collect::<Option<Vec<_>>>()?, world);
        Some(Tensor::matrix(
            sites.count(),
            |i, j| if i == j { g.conjugate(means[i]) } else { Complex64::ZERO },
        ))
    }
}
