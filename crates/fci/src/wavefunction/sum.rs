//! Adds parts, and keeps as much of their symmetry as they have in common.

use std::sync::Arc;

use hilbert::{Result, Subspace, Symmetry};
use num_complex::Complex64;

use super::domain::Domain;
use super::part::{Part, is_same_storage};

/// Parts that must go into one vector. Each is g times a state of the subspace, for the g of the first.
struct Gathered {
    subspace: Arc<dyn Subspace>,
    parts: Vec<Part>,
}

impl From<Part> for Gathered {
    fn from(part: Part) -> Self {
        Self { subspace: part.vector.subspace.clone(), parts: vec![part] }
    }
}

impl Gathered {
    fn relative(&self, g: &Symmetry) -> Symmetry {
        self.parts[0].operation.inverse().after(g)
    }

    fn is_orthogonal(&self, other: &Self) -> bool {
        self.subspace.charges().excludes(other.subspace.charges())
            || self.subspace.is_orthogonal(&*other.subspace, &self.relative(&other.parts[0].operation))
    }

    fn joined(mut self, other: Self, domain: &Domain) -> Result<Self> {
        let (own, theirs, g) = (&*self.subspace, &*other.subspace, self.relative(&other.parts[0].operation));
        if !is_same_storage(own, theirs, &g) {
            let is_complex = own.has_complex_amplitudes() || theirs.has_complex_amplitudes();
            let plain = || domain.plain().map(|plain| plain.subspace(own.charges(), is_complex));
            self.subspace = own.union(theirs, &g).map_or_else(plain, Ok)?;
        }
        self.parts.extend(other.parts);
        Ok(self)
    }

    /// Σ zₖ gₖ xₖ = z g Σ wₖ g⁻¹gₖ xₖ. The w are taken relative to the largest z, and if all are real so are the entries.
    fn sum(self, domain: &Domain) -> Result<Option<Part>> {
        if let [only] = &self.parts[..] {
            return Ok(Some(only.clone()));
        }
        let factors = self.parts.iter().map(|part| part.factor);
        let z = factors.max_by(|a, b| a.norm().total_cmp(&b.norm())).expect("there are parts");
        let g = &self.parts[0].operation;
        let weight = |part: &Part| g.conjugate(part.factor / z.norm() * phase(z).conj());
        let is_real = self.parts.iter().all(|part| is_real(weight(part)));
        let subspace = if is_real || self.subspace.is_complex() {
            self.subspace.clone()
        } else {
            self.subspace.complex()
        };
        Part::filled(domain, (z, g), (subspace.clone(), &self.parts), 0.0, |basis, y| {
            let add = |part: &Part| {
                part.add_to(weight(part), &self.relative(&part.operation), (&*subspace, basis), y)
            };
            self.parts.iter().try_for_each(add)
        })
    }
}

pub(super) fn phase(z: Complex64) -> Complex64 {
    z / z.norm()
}

/// Whether its imaginary part is only the rounding of some products of phases.
pub(super) fn is_real(z: Complex64) -> bool {
    z.im.abs() <= 8.0 * f64::EPSILON * z.re.abs()
}

/// The sum of some parts as orthogonal ones. Those that are `known` are orthogonal already.
pub(super) fn direct_sum(domain: &Domain, known: Vec<Part>, more: Vec<Part>) -> Result<Vec<Part>> {
    let mut all = Vec::from_iter(known.into_iter().map(Gathered::from));
    for mut new in more.into_iter().map(Gathered::from) {
        // With less symmetry it may meet one that it was orthogonal to before.
        while let Some(met) = all.iter().position(|other| !other.is_orthogonal(&new)) {
            new = all.remove(met).joined(new, domain)?;
        }
        all.push(new);
    }
    all.into_iter().filter_map(|gathered| gathered.sum(domain).transpose()).collect()
}

/// The sum of parts with the same charges as one vector.
pub(super) fn as_one(domain: &Domain, parts: &[Part]) -> Result<Option<Part>> {
    let mut all = parts.iter().cloned().map(Gathered::from);
    let Some(first) = all.next() else { return Ok(None) };
    all.try_fold(first, |sum, more| sum.joined(more, domain))?.sum(domain)
}
