//! The list of the lowest states over all sectors.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use hilbert::{Charges, Irrep, Label, Parities, Parity, QuantumNumbers, TotalSpin};
use itertools::iproduct;
use triofm::sparse::Target;

use super::report::Sparsity;
use crate::plan::Enforcement;
use crate::{Block, SearchPlan};

/// States this near each other, in the model's [unit for levels](hilbert::System::level_unit), belong to one level.
pub const WIDTH: f64 = 1e-8;
/// Those this near are listed by their quantum numbers, and not by their energies.
pub const TIE: f64 = 1e-9;

/// An eigenstate.
#[derive(Clone, Debug)]
pub struct Found {
    pub energy: f64,
    pub residual: f64,
    /// Unknown when the two spins have different orbitals.
    pub spin_squared: Option<f64>,
    pub block: Block,
    /// This is the state's place among those of its block.
    pub column: usize,
    /// Which of the block's degenerate copies it is.
    pub partner: usize,
    /// Twice its Sz, if the problem leaves that open.
    pub twice_sz: Option<isize>,
    /// Which of the sector's unsplit irreps it was measured to have.
    pub irrep: Option<usize>,
    /// The parity that it was measured to have, if its block leaves that open.
    pub particle_hole: Option<Parity>,
    /// Whether another state of the same energy is known.
    pub degenerate: bool,
    /// While only a second start can tell whether its block holds such a state: how to constrain that.
    pub untested: Option<Enforcement>,
    pub sparse: Option<Sparsity>,
    /// See [`Basis::weight_at_cutoff`](hilbert::Basis::weight_at_cutoff).
    pub weight_at_cutoff: Option<f64>,
}

impl Found {
    /// A state of which only the energy is known.
    pub fn unlabelled(block: Block, column: usize, energy: f64, residual: f64) -> Self {
        let (spin_squared, irrep, particle_hole, untested, sparse) = Default::default();
        Self {
            energy,
            residual,
            spin_squared,
            block,
            column,
            partner: 0,
            twice_sz: None,
            irrep,
            particle_hole,
            degenerate: false,
            untested,
            sparse,
            weight_at_cutoff: None,
        }
    }

    /// Whether ⟨S²⟩ misses S (S + 1) by more than the residual explains.
    pub fn misses(&self, spin: TotalSpin, plan: &SearchPlan) -> bool {
        let allowed = (1e-6 + 1e3 * (self.residual / plan.system.energy_unit).powi(2)).min(1e-2);
        self.spin_squared.is_some_and(|value| (value - spin.squared()).abs() > allowed)
    }

    /// (−1)^S, if there are as many up as down electrons and the state has only even or only odd spins.
    pub fn spin_flip(&self, plan: &SearchPlan) -> Option<Parity> {
        let charges = plan.charges_of(self);
        let is_balanced =
            charges.twice_sz == Some(0) && plan.system.conserves_spin() && self.spin_squared.is_some();
        let pure = || plan.spins_at(charges).find(|&spin| is_balanced && !self.misses(spin, plan));
        self.block.parities.at(charges).spin_flip.or_else(|| pure().map(TotalSpin::flip))
    }

    /// The irrep of its sector, or else the one that was measured.
    pub fn irrep<'a>(&self, plan: &'a SearchPlan) -> Option<&'a Irrep> {
        let partner = &plan.labelled(self.block).partners[self.partner];
        partner.label.irrep.as_ref().or_else(|| partner.irreps.get(self.irrep?))
    }

    /// The quantum numbers that a result gives for it.
    pub fn numbers(&self, plan: &SearchPlan) -> QuantumNumbers {
        let QuantumNumbers { label, particles, parities, .. } = plan.numbers(self.block, self.partner);
        let has_spin = plan.system.conserves_spin() && self.spin_squared.is_some();
        QuantumNumbers {
            label: Label { irrep: self.irrep(plan).cloned(), ..label },
            spin: plan.spins_at(plan.filling(self.block)).find(|&spin| has_spin && !self.misses(spin, plan)),
            particles,
            twice_sz: self.twice_sz,
            parities: Parities { particle_hole: parities.particle_hole.or(self.particle_hole), ..parities }
                .at(plan.charges_of(self)),
        }
    }

    /// The energies that count as its own. In sparse storage they are all that its error leaves open.
    pub fn level(&self, plan: &SearchPlan) -> RangeInclusive<f64> {
        let (energy, error) = self.standing(plan);
        let error = error.filter(|_| plan.settings.is_sparse()).unwrap_or(0.0);
        let width = self.blur(plan) + error;
        energy - width..=energy + width
    }

    pub fn mixes_spins(&self, plan: &SearchPlan) -> bool {
        plan.system.conserves_spin()
            && plan.spins_at(plan.filling(self.block)).all(|spin| self.misses(spin, plan))
    }

    pub fn rounding(&self, plan: &SearchPlan) -> f64 {
        2e-14 * self.energy.abs() + 1e-13 * plan.system.energy_unit
    }

    /// The distance within which another state counts as its partner.
    pub fn blur(&self, plan: &SearchPlan) -> f64 {
        WIDTH * plan.system.level_unit() + self.rounding(plan)
    }

    /// The energy by which states are ordered, and its error if sparse storage has estimated one.
    pub fn standing(&self, plan: &SearchPlan) -> (f64, Option<f64>) {
        match (&self.sparse, plan.settings.sparse().map(|settings| settings.target)) {
            (Some(sparse), Some(Target::Corrected)) => {
                (sparse.extrapolated, Some(sparse.extrapolation_error))
            }
            (sparse, _) => (self.energy, sparse.as_ref().map(|sparse| sparse.error_estimate)),
        }
    }

    /// Whether the two count as one level, or those errors leave that open.
    fn may_tie_with(&self, other: &Self, plan: &SearchPlan) -> bool {
        let [(a, first), (b, second)] = [self, other].map(|state| state.standing(plan));
        (a - b).abs() <= first.zip(second).map_or(self.blur(plan), |(first, second)| first.max(second))
    }

    /// What the eigenvalue is taken not to exceed.
    pub fn highest(&self, plan: &SearchPlan) -> f64 {
        let (energy, error) = self.standing(plan);
        self.energy.min(energy + error.unwrap_or(0.0))
    }

    fn ties_with(&self, other: &Self, plan: &SearchPlan) -> bool {
        let width = (self.residual + other.residual).min(TIE * plan.system.level_unit());
        (self.energy - other.energy).abs() <= width + self.rounding(plan)
    }
}

impl SearchPlan {
    /// The definite charges of a state.
    pub(crate) fn charges_of(&self, state: &Found) -> Charges {
        let filling = self.filling(state.block);
        Charges { twice_sz: state.twice_sz.or(filling.twice_sz), ..filling }
    }

    /// The g that makes a state of the vector ψ that was solved for it.
    pub(crate) fn operation(&self, state: &Found) -> &hilbert::Symmetry {
        &self.labelled(state.block).partners[state.partner].operation
    }
}

/// Adds a block's states with their partners. States ascend in energy, and within a level in spin. Returns those that
/// are no longer wanted.
pub fn merge(found: &mut Vec<Found>, states: Vec<Found>, plan: &SearchPlan) -> Vec<Found> {
    for state in states {
        let distance =
            |spin: &TotalSpin| state.spin_squared.map_or(0.0, |squared| (squared - spin.squared()).abs());
        let spin = plan.spins_in(state.block).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let copies = iproduct!(plan.projections(state.block, spin), 0..plan.copies(state.block));
        let copy = |(twice_sz, partner): (Option<isize>, usize)| {
            let flips = plan.labelled(state.block).partners[partner].operation.turn.flips;
            Found {
                partner,
                twice_sz: twice_sz.map(|twice| if flips { -twice } else { twice }),
                ..state.clone()
            }
        };
        found.extend(copies.map(copy));
    }
    found.sort_by(|a, b| a.standing(plan).0.total_cmp(&b.standing(plan).0));
    for next in 1..found.len() {
        if found[next].may_tie_with(&found[next - 1], plan) {
            (found[next - 1].degenerate, found[next].degenerate) = (true, true);
        }
    }
    let mut kept = 0;
    while kept < found.len() {
        let size = found[kept..].iter().take_while(|state| state.ties_with(&found[kept], plan)).count();
        let level = &mut found[kept..kept + size];
        // The level's energies differ by less than their errors, so they can stay in ascending order.
        let energies: Vec<f64> = level.iter().map(|state| state.energy).collect();
        level.sort_by_key(|state| {
            let spin = (state.spin_squared.unwrap_or(0.0) * 100.0).round() as i64;
            (
                spin,
                state.block.sector,
                state.block.parities.particle_hole == Some(Parity::Odd),
                state.column,
                state.partner,
                std::cmp::Reverse(state.twice_sz),
            )
        });
        for (state, energy) in level.iter_mut().zip(energies) {
            state.energy = energy;
            state.degenerate |= size > 1;
        }
        kept += size;
    }
    let mut taken = HashMap::<Label, usize>::new();
    let is_surplus = |state: &mut Found| {
        let taken = taken.entry(plan.group(state.block, state.partner)).or_default();
        *taken += 1;
        *taken > plan.wanted()
    };
    found.extract_if(.., is_surplus).collect()
}
