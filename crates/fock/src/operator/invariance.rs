//! What an operator conserves, read from its terms.

use hashbrown::HashMap;
use hilbert::operator::Spin;
use hilbert::{Error, Key, Parity, Symmetry};
use itertools::{Itertools, iproduct};
use num_complex::Complex64;

use super::algebra::FermionOperator;
use super::factor::{Factor, added, by_spin};
use crate::{Electrons, Sublattice};

/// Terms cancel if they leave less than this share of their sizes.
const ROUNDING: f64 = 5e-14;

/// Each product has the sum of its coefficients, and the sum of their sizes.
#[derive(Default)]
struct Balance(HashMap<Vec<Factor>, (Complex64, f64)>);

impl Balance {
    fn add(&mut self, operator: &FermionOperator, sign: f64) {
        for (product, coefficient) in operator.terms() {
            let (sum, size) = self.0.entry(product.to_vec()).or_default();
            (*sum, *size) = (*sum + sign * coefficient, *size + coefficient.l1_norm());
        }
    }

    /// The products that do not cancel.
    fn left(self) -> impl Iterator<Item = Vec<Factor>> {
        self.0.into_iter().filter(|(_, (sum, size))| sum.l1_norm() > ROUNDING * size).map(|entry| entry.0)
    }
}

/// Replaces each factor by one that anticommutes with the others as it did. Returns the sign of ordering them.
fn substitute(product: &[Factor], image: impl Fn(Factor) -> Factor, out: &mut Vec<Factor>) -> f64 {
    out.clear();
    out.extend(product.iter().copied().map(image));
    let swaps = out.iter().tuple_combinations().filter(|(a, b)| a > b).count();
    out.sort_unstable();
    if swaps % 2 == 1 { -1.0 } else { 1.0 }
}

/// The coefficient of g P g⁻¹ for a product P, whose ordered factors go into `out`.
fn moved(product: &[Factor], coefficient: Complex64, g: &Symmetry, out: &mut Vec<Factor>) -> Complex64 {
    let signs: f64 = product.iter().map(|factor| g.sign(factor.orbital())).product();
    let image =
        |factor: Factor| if g.turn.flips { factor.flipped() } else { factor }.at(g.at(factor.orbital()));
    let z = g.conjugate(coefficient) * signs * substitute(product, image, out);
    if g.turn.is_none() {
        return z;
    }
    let ([up, down], turned) = (added(out), by_spin(product)[1].len() * usize::from(g.turn.flips));
    z * Parity::of(turned).sign() * g.turn.phase(up - down)
}

/// One term under c_iσ → ±η_i c†_i−σ.
fn holes(product: &[Factor], coefficient: Complex64, sublattice: &Sublattice) -> FermionOperator {
    let is_negative = |c: &&Factor| sublattice.is_odd(c.orbital()) != (c.spin() == Spin::Down);
    let sign = if product.iter().filter(is_negative).count() % 2 == 1 { -1.0 } else { 1.0 };
    FermionOperator::of(
        sign * coefficient,
        &product.iter().map(|factor| factor.flipped().adjoint()).collect_vec(),
    )
}

impl FermionOperator {
    /// g O g⁻¹.
    pub fn transformed(&self, g: &Symmetry) -> Self {
        let (mut image, mut factors) = (Self::default(), Vec::new());
        for (product, coefficient) in self.terms() {
            image.add(moved(product, coefficient, g, &mut factors), &factors);
        }
        image
    }

    /// The operator with the two spins exchanged.
    pub fn flipped(&self) -> Self {
        self.terms().map(|(product, z)| Self::of(z, &product.iter().map(|c| c.flipped()).collect_vec())).sum()
    }

    /// P O P⁻¹, for the particle-hole operation of a [`Sublattice`].
    pub fn of_holes(&self, sublattice: &Sublattice) -> Self {
        self.terms().map(|(product, coefficient)| holes(product, coefficient, sublattice)).sum()
    }

    /// The λ with which this is λ times the `other`.
    pub fn ratio_to(&self, other: &Self) -> Option<Complex64> {
        let (product, z) = other.terms().max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()))?;
        let (ratio, slack) = (self.coefficient(product) / z, 1e-12 * self.largest());
        let agrees =
            |(product, _)| (self.coefficient(product) - ratio * other.coefficient(product)).norm() <= slack;
        self.terms().chain(other.terms()).all(agrees).then_some(ratio)
    }

    /// The λ of g O g⁻¹ = λ O.
    pub fn ratio_under(&self, g: &Symmetry) -> Option<Complex64> {
        // A few terms rule out most g.
        let mut factors = Vec::new();
        let mut ratios = self
            .terms()
            .take(4)
            .map(|(product, z)| moved(product, z, g, &mut factors) / self.coefficient(&factors));
        let first = ratios.next().filter(|ratio| (ratio.norm() - 1.0).abs() < 1e-6)?;
        ratios.all(|ratio| (ratio - first).norm() < 1e-6).then(|| self.transformed(g).ratio_to(self))?
    }

    fn is_own_image(&self, image: impl Fn(&[Factor], Complex64, &mut Vec<Factor>) -> Complex64) -> bool {
        let mut factors = Vec::new();
        self.terms().all(|(product, coefficient)| {
            let difference = image(product, coefficient, &mut factors) - self.coefficient(&factors);
            difference.l1_norm() <= 2.0 * ROUNDING * coefficient.l1_norm()
        })
    }

    pub fn commutes_with(&self, g: &Symmetry) -> bool {
        self.is_own_image(|product, coefficient, out| moved(product, coefficient, g, out))
    }

    /// Whether it changes the charge of any orbital, and so depends on the phases of the orbitals.
    pub fn moves_charge(&self) -> bool {
        let charge = |product: &[Factor], orbital: usize| -> i32 {
            product.iter().filter(|c| c.orbital() == orbital).map(|c| if c.creates() { 1 } else { -1 }).sum()
        };
        self.terms().any(|(product, _)| product.iter().any(|factor| charge(product, factor.orbital()) != 0))
    }

    /// Whether the two spins can be exchanged.
    pub fn has_spin_flip(&self) -> bool {
        self.is_own_image(|product, coefficient, out| coefficient * substitute(product, Factor::flipped, out))
    }

    /// Whether a Hermitian operator commutes with the total spin: [S⁺, c†↓] = c†↑ and [S⁺, c↑] = −c↓.
    pub fn conserves_spin(&self) -> bool {
        let mut commutator = Balance::default();
        for (product, coefficient) in self.terms() {
            for k in product.iter().positions(|factor| factor.creates() == (factor.spin() == Spin::Down)) {
                let mut turned = product.to_vec();
                turned[k] = turned[k].flipped();
                commutator.add(&Self::of(coefficient, &turned), if turned[k].creates() { 1.0 } else { -1.0 });
            }
        }
        commutator.left().next().is_none()
    }

    /// Whether it commutes with the particle-hole operation of a [`Sublattice`] at half filling, where
    /// a chemical potential does not count.
    pub fn has_particle_hole(&self, sublattice: &Sublattice) -> bool {
        let mut change = Balance::default();
        change.add(self, -1.0);
        for (product, coefficient) in self.terms() {
            change.add(&holes(product, coefficient, sublattice), 1.0);
        }
        let n = |(orbital, spin)| vec![Factor::cdag(orbital, spin), Factor::c(orbital, spin)];
        let level = |mode| change.0.remove(&n(mode)).unwrap_or_default();
        let levels = iproduct!(0..sublattice.sites(), Spin::BOTH).map(level).collect_vec();
        let (first, size) = levels[0];
        levels.iter().all(|level| (level.0 - first).l1_norm() <= 0.1 * ROUNDING * (level.1 + size))
            && change.left().all(|product| product.is_empty())
    }

    /// Writes a uniform field h Sz as the number that it is for these electrons, and also returns that h. Such a field
    /// keeps the total spin, but a state may be solved at another Sz than its own.
    pub fn with_fixed_sz(&self, orbitals: usize, electrons: Electrons) -> (Self, f64) {
        let level = |spin| self.coefficient(&[Factor::cdag(0, spin), Factor::c(0, spin)]).re;
        let field = level(Spin::Up) - level(Spin::Down);
        let mut rest = self.clone();
        if field != 0.0 {
            rest += (0..orbitals).map(Self::sz).sum::<Self>() * -field;
            rest.add(0.5 * field * (electrons.up as f64 - electrons.down as f64), &[]);
        }
        if field == 0.0 || rest.conserves_spin() { (rest, field) } else { (self.clone(), 0.0) }
    }

    /// The operator as the `terms` of an H on so many orbitals, with its rounding made Hermitian.
    pub fn fit_for_h(&self, orbitals: usize) -> hilbert::Result<Self> {
        let terms = match self.terms().flat_map(|term| term.0).find(|factor| factor.orbital() >= orbitals) {
            Some(factor) => Err(format!("must lie in the {orbitals} orbitals, and {factor} does not")),
            None => self.as_terms(),
        };
        terms.map_err(|why| Error::at(Key::Terms, format!("the sum of `terms` {why}")))
    }

    /// Fails with the reason why it cannot be a part of H.
    pub fn as_terms(&self) -> Result<Self, String> {
        let [_, changing] = self.split_conserving();
        let mut difference = Balance::default();
        difference.add(self, 1.0);
        difference.add(&self.adjoint(), -1.0);
        let unmatched =
            difference.left().filter(|product| self.coefficient(product) != Complex64::ZERO).min();
        let shown = |product: &[Factor]| match product {
            [] => "the constant".to_owned(),
            _ => product.iter().take(8).join(" "),
        };
        if let Some((product, _)) = changing.terms().next() {
            Err(format!("must conserve the electrons of each spin, and {} does not", shown(product)))
        } else if let Some((product, _)) = self.terms().find(|(product, _)| product.len() > 4) {
            Err(format!("must be at most two-body, and one of them begins {}", shown(product)))
        } else if let Some(product) = unmatched {
            let cause = "has no conjugate of the same size; `+ h.c.` adds that";
            Err(format!("must be Hermitian, and {} {cause}", shown(&product)))
        } else {
            Ok(self.clone().plus_adjoint() * 0.5)
        }
    }
}
