//! Solves small blocks side by side, with the results that one thread would get.
//!
//! The ceilings of a wave of blocks are frozen before the first of them is solved. So no solve of a wave depends on
//! another, and idle threads may do any of them ahead of its turn. A checkpoint holds the frozen ceilings, and nothing else of that.

use hilbert::Result;

use crate::solve::checkpoint::UnderWay;
use crate::solve::recording::Recording;
use crate::solve::{Pause, Run, Search};
use crate::{Block, SearchPlan};

/// The most blocks in a wave.
const WAVE: usize = 64;

/// What has come of a block ahead of its turn.
struct Ahead<T> {
    block: Block,
    /// It holds only while the search asks for this resolution.
    resolution: Option<f64>,
    search: Search,
    outcome: T,
}

/// Those of one kind of work.
pub(super) struct Ready<T> {
    done: Vec<(Ahead<T>, Recording)>,
    /// The bytes that it may take.
    room: f64,
}

impl<T> Ready<T> {
    pub fn new(plan: &SearchPlan) -> Self {
        Self { done: Vec::new(), room: plan.room_ahead() }
    }
}

impl Search {
    /// Begins a wave at the front of the queue, unless one is under way. Without pilots the first ceilings are poor, so a
    /// wave is no longer than all before it together.
    pub(super) fn freeze_ceilings(&mut self, plan: &SearchPlan) {
        let length = if self.bounds.is_empty() { self.finished.min(WAVE) } else { WAVE };
        let joins =
            |block: &Block| plan.is_small(*block) && !self.frozen.iter().any(|frozen| frozen.0 == *block);
        let wave = self.queue.iter().flatten().copied().take_while(joins).take(length);
        let wave = Vec::from_iter(wave.map(|block| (block, self.ceilings(plan, block))));
        self.frozen.extend(wave);
    }

    /// The first block of the queue, and those after it whose ceilings are frozen.
    pub(super) fn wave(&self) -> Vec<Block> {
        let is_in = |&(place, block): &(usize, &Block)| {
            place == 0 || self.frozen.iter().any(|frozen| frozen.0 == *block)
        };
        self.queue.iter().flatten().enumerate().take_while(is_in).map(|(_, &block)| block).collect()
    }

    /// What the solve of a block will see of this search, once the blocks before it are done.
    fn at_turn_of(&self, block: Block) -> Self {
        let queue = || self.queue.iter().flatten().copied();
        let before = Vec::from_iter(queue().take_while(|&other| other != block));
        Self {
            finished: self.finished + before.len(),
            queue: Some(queue().skip(before.len()).collect()),
            bounds: self.bounds.iter().filter(|bounds| !before.contains(&bounds.0)).cloned().collect(),
            frozen: self.frozen.iter().filter(|frozen| frozen.0 == block).cloned().collect(),
            pilots: self.pilots.iter().copied().skip_while(|&other| other != block).collect(),
            resolution: self.resolution,
            trust: self.trust,
            ..Self::default()
        }
    }
}

impl Run<'_> {
    /// Does the `work` on the first of these blocks, unless it is `ready`, and then also on as many of the others as
    /// there is room for.
    pub(super) fn side_by_side<T: Send>(
        &mut self,
        blocks: &[Block],
        Ready { done: ready, room }: &mut Ready<T>,
        work: impl Fn(&mut Run<'_>, Block) -> Result<T> + Sync,
    ) -> Result<T> {
        let (plan, resolution) = (self.plan, self.search.resolution);
        ready.retain(|(ahead, _)| ahead.resolution == resolution);
        if let Some(at) = ready.iter().position(|(ahead, _)| ahead.block == blocks[0]) {
            return self.take_over(ready.swap_remove(at));
        }
        let is_open = |block: &&Block| {
            ready.is_empty() && !self.search.guesses.iter().any(|guess| guess.block == **block)
        };
        let later = blocks[1..plan.fitting_side_by_side(blocks, *room)].iter().filter(is_open);
        let later = later.map(|&block| (block, self.search.at_turn_of(block))).collect();
        let (outcome, done) = Recording::beside(
            || work(self, blocks[0]),
            later,
            |(block, search), observer| {
                let mut run = Run::new(plan, search, observer);
                let outcome = work(&mut run, block)?;
                Ok(Ahead { block, resolution, search: run.search, outcome })
            },
        );
        ready.extend(done);
        outcome
    }

    /// Shows the work to the observer, and puts it on this search's account. Its times have passed beside those of another block.
    fn take_over<T>(
        &mut self,
        (Ahead { search, outcome, .. }, recording): (Ahead<T>, Recording),
    ) -> Result<T> {
        let snapshot = || self.search.snapshot(Some(self.plan), UnderWay::Nothing);
        let pause = Pause { is_out_of_iterations: false, snapshot: &snapshot };
        if recording.replay(self.observer, &mut |observer| observer.pause(&pause)).is_break() {
            return Err(self.stopped());
        }
        self.search.history.extend(search.history);
        self.search.resolution = search.resolution;
        self.search.effort.iterations += search.effort.iterations;
        self.search.effort.matvecs += search.effort.matvecs;
        self.search.effort.methods.extend(search.effort.methods);
        Ok(outcome)
    }
}
