//! What a search may take over from an earlier one, such as that of a sweep's previous point.
//!
//! A vector of that point can be an exact eigenvector here too, with a state of another symmetry
//! just below it. Noise does not help: in a large sector it gives that state so small an amplitude
//! that the residual passes. So a solve starts from such a vector only where a second, random start
//! is due anyway, and stands only if that start confirms it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use hilbert::Hamiltonian;
use itertools::Itertools;
use tracing::debug;
use triofm::Vector;

use crate::solve::checkpoint::{Snapshot, UnderWay};
use crate::solve::{Numbering, Search, Shortfall, Trust};
use crate::{Block, SearchPlan};

/// Where a solve begins: by default from nothing, or else from what [`Solution::into_start`](crate::Solution::into_start) kept.
#[derive(Default)]
pub struct Start(pub(crate) Search);

#[doc(hidden)]
impl Start {
    /// The checkpoint of a search that has not begun.
    pub fn checkpoint(&self) -> Snapshot<'_> {
        self.0.snapshot(None, UnderWay::Nothing)
    }

    pub fn has_results(&self) -> bool {
        self.0.finished > 0
    }

    /// A new search that knows where this one found its states.
    pub fn for_next_search(self) -> Self {
        let Search { leading, guesses, .. } = Self::after(&self.0, None).0;
        Self(Search { leading, guesses, numbering: self.0.numbering, ..Search::default() })
    }

    /// A new search that knows where another has found its states, in this `plan` if it has just ended.
    pub(crate) fn after(search: &Search, plan: Option<&SearchPlan>) -> Self {
        let (leading, guesses): (Vec<Block>, _) = match search.queue {
            None => (search.leading.clone(), search.guesses.clone()),
            Some(_) => (search.found.iter().map(|state| state.block).collect(), search.vectors.clone()),
        };
        let numbering = Numbering::Previous(search.names(plan, leading.iter().map(|block| block.sector)));
        Self(Search {
            leading,
            guesses,
            numbering,
            remembered: search.remembered.clone(),
            ..Search::default()
        })
    }

    /// Counts the time from this moment on.
    pub fn begun_at(self, clock: Instant) -> Self {
        Self(Search { clock: Some(clock), ..self.0 })
    }

    /// Lets tasks keep the states that they find for the problems that follow.
    pub fn remembering(mut self) -> Self {
        self.0.remembered.get_or_insert_default();
        self
    }

    /// Says that any guesses are from the same H.
    pub fn trusted(self) -> Self {
        Self(Search { trust: Trust::Same, ..self.0 })
    }
}

impl Search {
    /// The blocks that held the previous states give the best ceilings for the rest, so they go first.
    pub(crate) fn order(&self, plan: &SearchPlan) -> VecDeque<Block> {
        let mut blocks = plan.blocks.iter().map(|&block| (0.0, block)).collect_vec();
        // A sparse solve in a block that turns out not to hold the state costs as much as the right one.
        if plan.settings.is_sparse() {
            blocks.iter_mut().for_each(|(energy, block)| *energy = plan.lowest_diagonal(*block));
            blocks.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        blocks
            .into_iter()
            .map(|(_, block)| block)
            .sorted_by_key(|block| !self.leading.contains(block))
            .collect()
    }

    /// Forgets all states, and queues every block.
    pub(crate) fn solve_all_again(&mut self, plan: &SearchPlan) {
        (self.found, self.displaced, self.next_energies, self.vectors) = Default::default();
        self.queue = Some(self.order(plan));
    }

    /// The number of a block's states that are [followed](Trust::Followed).
    pub(crate) fn followed(&self, block: Block) -> usize {
        self.guesses.iter().filter(|guess| self.trust == Trust::Followed && guess.block == block).count()
    }

    /// Frees the guesses that this search may not start from.
    pub(crate) fn forget_unsafe(&mut self, plan: &SearchPlan) {
        let is_confirmable = |block| plan.blocks.contains(&block) && plan.takes_previous_vector(block);
        self.guesses.retain(|guess| self.trust != Trust::SecondStart || is_confirmable(guess.block));
    }

    /// The starts of a block's columns, where there are any. Collective.
    pub(crate) fn guesses_for(
        &mut self,
        plan: &SearchPlan,
        block: Block,
        h: &dyn Hamiltonian,
    ) -> Vec<Option<Arc<Vector<f64>>>> {
        let guess = |column| self.guesses.iter().find(|guess| (guess.block, guess.column) == (block, column));
        let guesses =
            (0..plan.columns(block)).map(|column| guess(column)?.part_for(&**h.basis())).collect_vec();
        if self.trust == Trust::SecondStart && guesses.iter().any(Option::is_some) {
            self.unconfirmed = Some(block);
        }
        guesses
    }

    /// Queues from random starts whatever rests on a guess that no second start has confirmed.
    /// Returns whether there was any.
    pub(crate) fn redo_unconfirmed(&mut self, plan: &SearchPlan) -> bool {
        let has_run_out = self.shortfall == Some(Shortfall::Iterations);
        let Some(block) = self.unconfirmed.take().filter(|_| !has_run_out) else { return false };
        debug!("the previous point's state is not confirmed as the lowest, so its sector is solved again");
        self.guesses.clear();
        if self.found.iter().all(|state| state.block != block) {
            self.solve_again(vec![block]);
        } else {
            // The other blocks may hold its degenerate partners, which are not kept.
            self.shortfall = None;
            self.solve_all_again(plan);
        }
        true
    }
}
