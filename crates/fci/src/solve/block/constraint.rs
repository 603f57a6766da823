//! Symmetries that a sector's storage does not build in: a total spin, an irrep of plane waves, |Lz|, or a particle-hole parity.

use std::sync::Arc;

use hilbert::{Basis, Ladder, Projector, TotalSpin};
use triofm::Vector;
use triofm::parallel::{self, CHEAP};

use crate::{Block, SearchPlan};

pub fn ladder(basis: &dyn Basis) -> &dyn Ladder {
    basis.ladder().expect("a model that conserves the total spin has its ladder operators")
}

/// Tells spins apart by S⁻S⁺ = S² − Sz (Sz + 1). The wanted one is the lowest that the block holds.
struct SpinFilter<'a> {
    basis: &'a dyn Basis,
    raised: Arc<dyn Basis>,
    /// The eigenvalue on the wanted spin.
    wanted: f64,
    /// How far those of the others lie above it, ascending.
    levels: Vec<f64>,
}

impl SpinFilter<'_> {
    /// y += factor (S⁻S⁺ − wanted) x, where x is `y` itself if it is not given.
    fn add(&self, factor: f64, x: Option<&[f64]>, y: &mut [f64]) {
        let raised = &*self.raised;
        let mut between = Vector::<f64>::zeros(raised.reals());
        ladder(self.basis).turn(x.unwrap_or(y), 1.0, raised, &mut between);
        let factor_of_x = -factor * self.wanted;
        match x {
            Some(x) => parallel::zipped(y, x, |y, x| *y += factor_of_x * x),
            None => parallel::entries(y, CHEAP, |_, y| *y += factor_of_x * *y),
        }
        ladder(raised).turn(&between, factor, self.basis, y);
    }
}

pub struct Constraint<'a> {
    basis: &'a dyn Basis,
    spin: Option<SpinFilter<'a>>,
    projectors: Vec<Projector<'a>>,
}

impl<'a> Constraint<'a> {
    pub fn new(plan: &'a SearchPlan, block: Block, basis: &'a dyn Basis) -> Self {
        let (sector, charges) = (plan.sector(block), plan.charges(block));
        let spin = block.spin.and_then(|spin| {
            let raised = plan.system.space.raised(charges).filter(|&raised| sector.entries(raised) > 0.0)?;

            let levels: Vec<f64> = plan
                .spins_in(block)
                .filter(|other| other.0 > spin.0)
                .map(|higher| higher.squared() - spin.squared())
                .collect();
            let wanted = spin.squared() - TotalSpin::least_at(charges).squared();
            let filter = |levels| SpinFilter { basis, raised: plan.basis(block, raised), wanted, levels };
            (!levels.is_empty()).then(|| filter(levels))
        });
        let spatial =
            sector.restriction().map(|restriction| restriction.projector(basis, &plan.resources.context));
        let named = plan.conjugation(block).zip(block.parities.particle_hole);
        let holes = named.map(|(operation, parity)| operation.projector(basis, parity));
        Self { basis, spin, projectors: spatial.into_iter().chain(holes).collect() }
    }

    pub fn fixes_spin(&self) -> bool {
        self.spin.is_some()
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
            projector(1.0, &whole, x);
        }
    }

    /// Adds to y = Hx a term that is zero on wanted states and at least `energy` on all others.
    pub fn penalise(&self, energy: f64, x: &[f64], y: &mut [f64]) {
        if let Some(spin) = &self.spin {
            spin.add(energy / spin.levels[0], Some(x), y);
        }
        for projector in &self.projectors {
            y.iter_mut().zip(x).for_each(|(y, x)| *y += energy * x);
            projector(-energy, x, y);
        }
    }

    /// Whether a unit vector has all that is asked, apart from the spin.
    pub fn has_symmetry(&self, x: &[f64]) -> bool {
        self.projectors.iter().all(|projector| {
            let mut projected = Vector::<f64>::zeros(x.len());
            projector(1.0, x, &mut projected);
            (self.basis.world().dot(x, &projected) - 1.0).abs() < 1e-6
        })
    }
}
