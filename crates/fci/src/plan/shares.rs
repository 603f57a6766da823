//! How the wanted states are likely to fall among the blocks.

use itertools::Itertools;
use triofm::Options;

use super::blocks::{Block, SearchPlan};

/// A product takes about this share of the time of a step.
const PRODUCT_SHARE: f64 = 1.0 / 3.0;
/// A block is expected to hold so many times its share by dimension.
const UNEVEN: f64 = 1.2;
/// Pilots pay from so many wanted states on, and from one for so many blocks.
const LEAST_STATES: usize = 6;
const BLOCKS_A_STATE: usize = 3;

/// With so many columns, dense algebra takes the time of an iteration, and a matrix pays if it is at most so many times
/// as large.
const MANY_COLUMNS: usize = 64;
const ENTRIES_A_COLUMN: f64 = 3.0;

impl SearchPlan {
    /// Whether a block is diagonalized as a matrix.
    pub(crate) fn is_diagonalized(&self, block: Block) -> bool {
        let (settings, columns) = (&self.settings, self.columns(block));
        let pays = || columns >= MANY_COLUMNS && self.entries(block) <= ENTRIES_A_COLUMN * columns as f64;
        settings.rotates()
            && !settings.is_sparse()
            && self.resources.ranks == 1
            && (settings.takes_all || pays())
    }

    /// The solver's settings in one block, before the search has given it ceilings.
    pub(crate) fn options_in(&self, block: Block) -> Options {
        let mut options = self.settings.options.clone();
        options.states = self.columns(block);
        options.scale = Some(self.system.energy_unit);
        options.product_seconds =
            Some(PRODUCT_SHARE * self.sector(block).cost(self.charges(block)).entry_seconds);
        options
    }

    /// The blocks whose states compete with those of this one, itself too.
    fn rivals(&self, block: Block) -> impl Iterator<Item = Block> {
        let group = self.group(block, 0);
        self.blocks.iter().copied().filter(move |&other| self.group(other, 0) == group)
    }

    /// The number of a block's states that are likely to be wanted, and one more.
    pub(crate) fn likely_columns(&self, block: Block) -> usize {
        // Any share gives two columns, so a search for so few need not sum over all blocks for each.
        if self.columns(block) <= 2 {
            return self.columns(block);
        }
        let all: f64 =
            self.rivals(block).map(|other| self.states_in(other) * self.copies_in_group(other) as f64).sum();
        let share = UNEVEN * self.wanted() as f64 * self.states_in(block) / all;
        self.columns(block).min(share.ceil() as usize + 1)
    }

    /// The blocks of a queue that are looked at before any is solved. The first of each group needs no such look, unless others
    /// are solved beside it. That of a constrained block could see states that are not its own.
    pub(crate) fn pilots(&self, queue: impl Iterator<Item = Block>) -> Vec<Block> {
        let settings = &self.settings;
        let may_pay = self.wanted() >= LEAST_STATES
            && settings.rotates()
            && !settings.is_sparse()
            && settings.window.is_none();
        let groups = queue.filter(|_| may_pay).map(|block| (self.group(block, 0), block)).into_group_map();
        let later = groups.into_values().filter(|blocks| blocks.len() <= BLOCKS_A_STATE * self.wanted());
        let later = later
            .flat_map(|blocks| {
                let is_shared = blocks.len() > 1 && self.is_small(blocks[0]) && self.is_small(blocks[1]);
                blocks.into_iter().skip(usize::from(!is_shared))
            })
            .filter(|&block| !self.is_constrained(block) && !self.is_diagonalized(block));
        later.sorted_by_key(|block| self.blocks.iter().position(|other| other == block)).collect()
    }
}
