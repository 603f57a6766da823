//! Which blocks hold a sector's states: one for each parity that the storage can build in, and each spin.

use fock::{Conjugation, Fold, Parity};
use itertools::{Itertools, iproduct};

use super::blocks::{Block, Plan};
use super::spin::Spin;

impl Plan {
    /// Whether symmetries that are not named may be built in.
    fn may_fold(&self) -> bool {
        self.settings.rotates() && !self.settings.is_sparse()
    }

    /// Whether a sector is stored by spin flip.
    pub(super) fn has_spin_flip(&self, sector: usize) -> bool {
        self.may_fold() && self.stores_spin_flip(sector)
    }

    /// Whether it can be.
    pub(super) fn stores_spin_flip(&self, sector: usize) -> bool {
        let fold = Fold { spin_flip: Some(Parity::Even), particle_hole: None };
        self.system.electrons.up == self.system.electrons.down && self.folded(sector, fold).is_some()
    }

    /// Whether its parts are irreps with names. Those of a graph have none, and are fitted to the product already.
    pub(crate) fn has_irreps_to_measure(&self, block: Block) -> bool {
        !self.labelled(block).unsplit.operations.is_empty()
    }

    pub(super) fn has_particle_hole(&self, sector: usize) -> bool {
        self.folded(sector, Fold { spin_flip: None, particle_hole: Some(Parity::Even) }).is_some()
    }

    /// The particle-hole operation of a block whose storage does not build it in.
    pub(crate) fn conjugation(&self, block: Block) -> Option<&Conjugation> {
        self.sector(block).conjugation(self.system.electrons)
    }

    /// Whether a block's storage holds states of another spatial symmetry or particle-hole parity.
    pub(crate) fn is_restricted(&self, block: Block) -> bool {
        self.sector(block).restriction().is_some()
            || block.fold.particle_hole.and(self.conjugation(block)).is_some()
    }

    /// The same states in the smallest storage, without the empty blocks. The likeliest to hold the lowest
    /// state come first, since they give the best ceilings: the lowest spins, and even parities.
    pub(crate) fn by_fold(&self, blocks: impl IntoIterator<Item = Block>) -> Vec<Block> {
        let both = || vec![Some(Parity::Even), Some(Parity::Odd)];
        let split = |block: Block| {
            let flips = match block.spin {
                _ if block.fold.spin_flip.is_some() || !self.has_spin_flip(block.sector) => {
                    vec![block.fold.spin_flip]
                }
                None => both(),
                // Up to S = 1 no lower spin has the same parity. Higher ones are solved at Sz = S.
                Some(spin) => vec![Some(spin.flip()).filter(|_| spin.0 <= 2)],
            };
            let holes = match block.fold.particle_hole {
                None if self.conjugation(block).is_some() => vec![None],
                None if self.may_fold() && self.has_particle_hole(block.sector) => both(),
                parity => vec![parity],
            };
            iproduct!(flips, holes).map(move |(spin_flip, particle_hole)| Block {
                fold: Fold { spin_flip, particle_hole },
                ..block
            })
        };
        let filled = blocks.into_iter().flat_map(split).filter(|&block| self.states_in(block) > 0.0);
        filled
            .sorted_by_key(|block| {
                (
                    block.spin.map(|spin| spin.0),
                    block.fold.particle_hole == Some(Parity::Odd),
                    block.fold.spin_flip == Some(Parity::Odd),
                )
            })
            .collect()
    }

    /// The same states as one block for each total spin.
    pub(crate) fn by_spin(&self, block: Block) -> Vec<Block> {
        let is_held = |spin: &Spin| block.fold.spin_flip.is_none_or(|parity| parity == spin.flip());
        let fold = Fold { spin_flip: None, ..block.fold };
        self.by_fold(self.spins().into_iter().filter(is_held).map(|spin| Block {
            spin: Some(spin),
            fold,
            ..block
        }))
    }

    /// The same states as one block for each irrep; none if the block cannot be split.
    pub(crate) fn by_irrep(&self, block: Block) -> Vec<Block> {
        self.by_fold(self.finer[block.sector].clone().map(|sector| Block { sector, ..block }))
    }
}
