//! A problem that leaves a conserved Sz open has states at every Sz. Symmetry often gives most of them for nothing.

use hilbert::{Charges, Reversal, TotalSpin};
use itertools::Itertools;

use super::blocks::{Block, SearchPlan};

/// The states at other Sz that each solved state stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turns {
    None,
    /// The one with every spin turned over. Only Sz ≥ 0 is solved.
    Flip,
    /// The one that time reversal makes of it. Its momentum is the opposite, so it counts among the partners of a sector.
    Reversal,
    /// Its whole multiplet. Only the least Sz is solved.
    Multiplet,
}

/// A field of this size, in the model's unit, puts every state that points against it clearly above its mirror image.
const CLEAR_FIELD: f64 = 1e-3;

impl SearchPlan {
    pub(crate) fn turns(&self) -> Turns {
        match &self.system {
            system if !system.leaves_sz_open() || system.zeeman() != 0.0 => Turns::None,
            system if system.conserves_spin() => Turns::Multiplet,
            system if system.has_spin_flip => Turns::Flip,
            system if system.has_time_reversal => Turns::Reversal,
            _ => Turns::None,
        }
    }

    /// What the sectors of a filling are to do about time reversal.
    pub(super) fn reversal(&self, filling: Charges) -> Option<Reversal> {
        (self.turns() == Turns::Reversal)
            .then(|| if filling.sz() == 0.0 { Reversal::Within } else { Reversal::Beside })
    }

    /// The number of particles in a block, if other blocks of the plan can have another.
    pub fn open_particles(&self, block: Block) -> Option<usize> {
        self.filling(block).particles.filter(|_| self.system.leaves_particles_open())
    }

    /// The Sz at which a block's states are found, if other blocks of the plan can have another.
    pub fn open_sz(&self, block: Block) -> Option<f64> {
        (self.system.leaves_sz_open() && self.turns() != Turns::Multiplet).then(|| self.filling(block).sz())
    }

    /// Twice the Sz of a block, if the problem leaves that open and the block stands for no other.
    pub(super) fn only_twice_sz(&self, block: Block) -> Option<isize> {
        self.filling(block).twice_sz.filter(|_| self.system.leaves_sz_open() && self.turns() == Turns::None)
    }

    /// The charges whose sectors are solved. The numbers of particles with the fewest states come first, since they give
    /// ceilings soonest. Within a number it is the least |Sz|, and of two the one that a field favours.
    pub(super) fn solved_fillings(&self) -> Vec<Charges> {
        let (system, field) = (&self.system, self.system.zeeman());
        let wants_one = self.settings.options.states == 1 && self.settings.all_blocks.is_none();
        let is_one_sided =
            wants_one && system.has_spin_flip && field.abs() > CLEAR_FIELD * system.energy_unit;
        let is_solved = |charges: &Charges| match self.turns() {
            Turns::Multiplet => matches!(charges.twice_sz, Some(0 | 1)),
            Turns::Flip | Turns::Reversal => charges.sz() >= 0.0,
            Turns::None => !(system.leaves_sz_open() && is_one_sided && field * charges.sz() > 0.0),
        };
        let solved = system.fillings.iter().copied().filter(is_solved);
        let size = |charges: Charges| system.space.states(Charges { twice_sz: None, ..charges }).to_bits();
        solved
            .sorted_by_cached_key(|&charges| {
                (
                    system.leaves_particles_open().then(|| size(charges)),
                    TotalSpin::least_at(charges).0,
                    field * charges.sz() > 0.0,
                )
            })
            .collect()
    }

    /// Twice the Sz of each state that one of a block stands for, descending, if it has this total spin. There is one
    /// `None` unless the problem leaves Sz open.
    pub(crate) fn projections(&self, block: Block, spin: Option<TotalSpin>) -> Vec<Option<isize>> {
        let own = self.filling(block).twice_sz.filter(|_| self.system.leaves_sz_open());
        match self.turns() {
            Turns::None | Turns::Reversal => vec![own],
            Turns::Flip => [own, own.map(|own| -own)].into_iter().dedup().collect(),
            Turns::Multiplet => {
                let top = block.spin.or(spin).unwrap_or_else(|| self.least_spin(block)).0 as isize;
                (-top..=top).rev().step_by(2).map(Some).collect()
            }
        }
    }

    /// No state of a block has a lower total spin.
    pub(crate) fn least_spin(&self, block: Block) -> TotalSpin {
        TotalSpin(
            TotalSpin::least_at(self.filling(block)).0
                + 2 * block.parities.spin_flip.map_or(0, |flip| flip as usize),
        )
    }

    /// Each state of a block stands for at least so many with its momentum and irrep.
    pub(crate) fn least_turns(&self, block: Block) -> usize {
        if self.turns() == Turns::None { 1 } else { self.projections(block, None).len() }
    }

    /// It stands for at most so many.
    pub(crate) fn most_turns(&self, block: Block) -> usize {
        self.projections(block, self.spins_in(block).last()).len()
    }

    /// The number of a block's eigenstates, with all that they stand for at other Sz.
    pub(crate) fn states_with_turns(&self, block: Block) -> f64 {
        let of_part = |part: Block| self.states_in(part) * self.least_turns(part) as f64;
        match self.turns() == Turns::Multiplet && block.spin.is_none() {
            true => self.by_spin(block).into_iter().map(of_part).sum(),
            false => of_part(block),
        }
    }
}
