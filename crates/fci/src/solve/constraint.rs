//! Symmetries that a sector's storage does not build in: a total spin, an irrep of plane waves, |Lz|, or a particle-hole parity.

use fock::{AngularMomentum, Conjugate, Hamiltonian, Image, Ladder, Parity, Restriction};
use num_complex::Complex64;
use rayon::prelude::*;
use triofm::Vector;

use crate::plan::{Block, Plan, Spin};

/// Tells spins apart by S⁻S⁺ = S² − Sz (Sz + 1). The wanted one is the lowest that the block holds.
struct SpinFilter<'a> {
    h: &'a dyn Hamiltonian,
    raised: Box<dyn Hamiltonian>,
    /// The eigenvalue on the wanted spin.
    wanted: f64,
    /// How far those of the others lie above it, ascending.
    levels: Vec<f64>,
}

impl SpinFilter<'_> {
    /// y += factor (S⁻S⁺ − wanted) x, where x is `y` itself if it is not given.
    fn add(&self, factor: f64, x: Option<&[f64]>, y: &mut [f64]) {
        let h = self.h;
        let raised = &*self.raised;
        let mut between = Vector::<f64>::zeros(raised.reals());
        Ladder::apply(h, x.unwrap_or(y), 1.0, raised, &mut between);
        let factor_of_x = -factor * self.wanted;
        match x {
            Some(x) => y.par_iter_mut().zip(x).with_min_len(1 << 14).for_each(|(y, x)| *y += factor_of_x * x),
            None => y.par_iter_mut().with_min_len(1 << 14).for_each(|y| *y += factor_of_x * *y),
        }
        Ladder::apply(raised, &between, factor, h, y);
    }
}

pub struct Constraint<'a> {
    h: &'a dyn Hamiltonian,
    spin: Option<SpinFilter<'a>>,
    projectors: Vec<Projector<'a>>,
}

enum Projector<'a> {
    /// The terms χ(g)* g / |G|.
    Irrep(Vec<(Image<'a>, Complex64)>),
    /// Π (M² − Lz²) / (M² − m²) over all M ≠ m, with H in the sector that a rotation leads to.
    AngularMomentum(&'a AngularMomentum, Box<dyn Hamiltonian>),
    /// (1 ± P) / 2.
    ParticleHole(Conjugate<'a>, Parity),
}

impl Projector<'_> {
    /// y += factor P x.
    fn add(&self, h: &dyn Hamiltonian, factor: f64, x: &[f64], y: &mut [f64]) {
        match self {
            // Only plane waves have these, and they are not shared between processes.
            Self::Irrep(terms) => h.add(y, &|_| (), &|up, row| {
                let downs = h.support(up);
                let mut amplitudes = vec![Complex64::ZERO; downs.len()];
                for (image, weight) in terms {
                    fock::Basis::gather(image, x, up, downs, &mut amplitudes);
                    for (&down, z) in downs.iter().zip(&amplitudes) {
                        row[down as usize] += z * weight * factor;
                    }
                }
            }),
            Self::AngularMomentum(lz, neighbour) => {
                let mut projected = Vector::from_slice(x);
                let mut turned = Vector::<f64>::zeros(neighbour.reals());
                for square in lz.unwanted(h).into_iter().map(|m| m.pow(2) as f64) {
                    let gap = square - lz.wanted.pow(2) as f64;
                    turned.fill(0.0);
                    lz.apply(h, &projected, 1.0, &**neighbour, &mut turned);
                    projected.iter_mut().for_each(|z| *z *= square / gap);
                    lz.apply(&**neighbour, &turned, gap.recip(), h, &mut projected);
                }
                y.iter_mut().zip(&*projected).for_each(|(y, z)| *y += factor * z);
            }
            Self::ParticleHole(conjugate, parity) => {
                y.iter_mut().zip(x).for_each(|(y, x)| *y += 0.5 * factor * x);
                conjugate.add(h, 0.5 * factor * parity.sign(), x, y);
            }
        }
    }
}

impl<'a> Constraint<'a> {
    pub fn new(plan: &'a Plan, block: Block, h: &'a dyn Hamiltonian) -> Self {
        let sector = plan.sector(block);
        let electrons = plan.electrons(block);
        let spin = block.spin.and_then(|spin| {
            let raised =
                electrons.raised(plan.system.orbitals).filter(|&raised| sector.entries(raised) > 0.0)?;
            let is_held = |other: &Spin| {
                other.0 > spin.0 && block.fold.spin_flip.is_none_or(|parity| parity == other.flip())
            };
            let higher = plan.spins().into_iter().filter(is_held);
            let levels: Vec<f64> = higher.map(|higher| higher.squared() - spin.squared()).collect();
            let wanted = spin.squared() - Spin(electrons.up - electrons.down).squared();
            (!levels.is_empty()).then(|| SpinFilter { h, raised: plan.build(block, raised), wanted, levels })
        });
        let projector = sector.restriction().map(|restriction| match restriction {
            Restriction::Irrep(terms) => Projector::Irrep(
                terms.iter().map(|(g, chi)| (Image::new(h, g), chi.conj() / terms.len() as f64)).collect(),
            ),
            Restriction::AngularMomentum(lz, neighbour) => {
                Projector::AngularMomentum(lz, neighbour.build(electrons, &plan.resources.context))
            }
        });
        let named = plan.conjugation(block).zip(block.fold.particle_hole);
        let holes =
            named.map(|(operation, parity)| Projector::ParticleHole(Conjugate::new(h, operation), parity));
        Self { h, spin, projectors: projector.into_iter().chain(holes).collect() }
    }

    /// Removes everything that breaks the constraint.
    pub fn project(&self, x: &mut [f64]) {
        if let Some(spin) = &self.spin {
            // Löwdin's projector (Rev. Mod. Phys. 36, 966, 1964). Highest spin first, so that no factor enlarges what is left.
            spin.levels.iter().rev().for_each(|level| spin.add(-level.recip(), None, x));
        }
        for projector in &self.projectors {
            let whole = Vector::from_slice(x);
            x.fill(0.0);
            projector.add(self.h, 1.0, &whole, x);
        }
    }

    /// Adds to y = Hx a term that is zero on wanted states and at least `energy` on all others.
    pub fn penalise(&self, energy: f64, x: &[f64], y: &mut [f64]) {
        if let Some(spin) = &self.spin {
            spin.add(energy / spin.levels[0], Some(x), y);
        }
        for projector in &self.projectors {
            y.iter_mut().zip(x).for_each(|(y, x)| *y += energy * x);
            projector.add(self.h, -energy, x, y);
        }
    }

    /// Whether a unit vector has all that is asked, apart from the spin.
    pub fn has_symmetry(&self, x: &[f64]) -> bool {
        self.projectors.iter().all(|projector| {
            let mut projected = Vector::<f64>::zeros(x.len());
            projector.add(self.h, 1.0, x, &mut projected);
            (self.h.world().dot(x, &projected) - 1.0).abs() < 1e-6
        })
    }
}
