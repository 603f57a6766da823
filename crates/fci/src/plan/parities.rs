//! Which blocks hold a sector's states: one for each parity that the storage can build in, and each spin.

use hilbert::{Conjugation, Parities, Parity};
use itertools::{Itertools, iproduct};

use super::blocks::{Block, SearchPlan};

impl SearchPlan {
    /// Whether symmetries that are not named may be built in.
    fn may_use_parities(&self) -> bool {
        self.settings.rotates() && !self.settings.is_sparse()
    }

    /// Whether a sector is stored by spin flip.
    pub(super) fn has_spin_flip(&self, sector: usize) -> bool {
        self.may_use_parities() && self.stores_spin_flip(sector)
    }

    /// Whether a sector can be stored by spin flip.
    pub(super) fn stores_spin_flip(&self, sector: usize) -> bool {
        let parities = Parities { spin_flip: Some(Parity::Even), particle_hole: None };
        let may_flip = self.fillings[sector].twice_sz.map_or(self.system.has_spin_flip, |twice| twice == 0);
        may_flip && self.with_parities(sector, parities).is_some()
    }

    /// Whether its parts are irreps with names. Those of a graph have none, and are fitted to the product already.
    pub(crate) fn has_irreps_to_measure(&self, block: Block) -> bool {
        !self.labelled(block).unsplit.operations.is_empty()
    }

    pub(super) fn has_particle_hole(&self, sector: usize) -> bool {
        self.with_parities(sector, Parities { spin_flip: None, particle_hole: Some(Parity::Even) }).is_some()
    }

    /// The particle-hole operation of a block whose storage does not build it in.
    pub(crate) fn conjugation(&self, block: Block) -> Option<&dyn Conjugation> {
        self.sector(block).conjugation(self.filling(block))
    }

    /// Whether a block's storage holds states of another spatial symmetry or particle-hole parity.
    pub(crate) fn is_restricted(&self, block: Block) -> bool {
        self.sector(block).restriction().is_some()
            || block.parities.particle_hole.and(self.conjugation(block)).is_some()
    }

    /// Splits blocks into those of the smallest storage, and leaves out the empty ones. The likeliest to hold the
    /// lowest state come first, since they give the best ceilings: the lowest spins, and even parities.
    pub(crate) fn by_parities(&self, blocks: impl IntoIterator<Item = Block>) -> Vec<Block> {
        let both = || vec![Some(Parity::Even), Some(Parity::Odd)];
        let split = |block: Block| {
            let flips = match block.spin {
                _ if block.parities.spin_flip.is_some() || !self.has_spin_flip(block.sector) => {
                    vec![block.parities.spin_flip]
                }
                None => both(),
                // Up to S = 1 no lower spin has the same parity. Higher ones are solved at Sz = S.
                Some(spin) => vec![Some(spin.flip()).filter(|_| spin.0 <= 2)],
            };
            let holes = match block.parities.particle_hole {
                None if self.conjugation(block).is_some() => vec![None],
                None if self.may_use_parities() && self.has_particle_hole(block.sector) => both(),
                parity => vec![parity],
            };
            iproduct!(flips, holes).map(move |(spin_flip, particle_hole)| Block {
                parities: Parities { spin_flip, particle_hole },
                ..block
            })
        };
        let filled = blocks.into_iter().flat_map(split).filter(|&block| self.states_in(block) > 0.0);
        filled
            .sorted_by_key(|block| {
                (
                    block.spin.map(|spin| spin.0),
                    block.parities.particle_hole == Some(Parity::Odd),
                    block.parities.spin_flip == Some(Parity::Odd),
                )
            })
            .collect()
    }

    /// Splits a block into one for each total spin.
    pub(crate) fn by_spin(&self, block: Block) -> Vec<Block> {
        let parities = Parities { spin_flip: None, ..block.parities };
        self.by_parities(self.spins_in(block).map(|spin| Block { spin: Some(spin), parities, ..block }))
    }

    /// Splits a block into one for each irrep. The list is empty if the block cannot be split.
    pub(crate) fn by_irrep(&self, block: Block) -> Vec<Block> {
        self.by_parities(self.finer[block.sector].clone().map(|sector| Block { sector, ..block }))
    }
}
