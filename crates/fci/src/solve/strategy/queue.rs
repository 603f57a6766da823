//! The road through a plan's blocks, for either storage.

use std::time::Instant;

use hilbert::Result;
use tracing::{debug, info};

use super::side_by_side::Ready;
use crate::solve::state::Solved;
use crate::solve::{Run, Search, Trust};
use crate::{Block, SearchPlan, Storage};

impl Search {
    /// A solve that falls short may not reach the states that its pilot has promised, while other blocks have given up
    /// theirs for them. If the list has too few for that reason, this queues all blocks again, without pilots.
    fn refill(&mut self, plan: &SearchPlan) -> bool {
        let has_room = |&block: &Block| {
            let own = self
                .found
                .iter()
                .filter(|state| state.block == block)
                .map(|state| state.column + 1)
                .max()
                .unwrap_or(0);
            self.ceilings(plan, block).get(own) == Some(&f64::INFINITY)
        };
        let is_short =
            self.shortfall.is_some() && plan.pilots(plan.blocks.iter().copied()).iter().any(has_room);
        if is_short {
            self.solve_all_again(plan);
        }
        is_short
    }
}

impl Run<'_> {
    pub fn solve_all(&mut self) -> Result<()> {
        self.search.renumber(self.plan)?;
        if self.search.queue.is_none() {
            let queue = self.search.order(self.plan);
            // The caller's own states say more than a pilot could.
            self.search.pilots =
                self.plan
                    .pilots(queue.iter().copied().filter(|_| {
                        self.search.trust == Trust::SecondStart || self.search.guesses.is_empty()
                    }))
                    .into();
            self.search.queue = Some(queue);
            self.search.effort.setup_seconds = self.search.seconds();
        }
        if self.plan.settings.is_sparse() {
            self.search.guesses.clear();
        }
        self.search.forget_unsafe(self.plan);
        self.run_pilots()?;
        let (ready, mut may_refill) = (&mut Ready::new(self.plan), true);
        loop {
            // A block stays in the queue while it is solved, for the sake of checkpoints.
            while let Some(block) = self.search.queue.iter().flatten().next().copied() {
                self.search.freeze_ceilings(self.plan);
                let (before, wave) = (self.search.effort.iterations, self.search.wave());
                let (solved, seconds) =
                    self.side_by_side(&wave, ready, |run, block| run.solve_block(block))?;
                let Some(solved) = solved else {
                    self.search.change_storage();
                    return Ok(());
                };
                self.log(block, &solved, self.search.effort.iterations - before, seconds);
                self.conclude(block, solved);
            }
            let goes_on = (std::mem::take(&mut may_refill) && self.search.refill(self.plan))
                || self.search.sharpen(self.plan)
                || self.start_again()?
                || self.search.redo_unconfirmed(self.plan);
            if !goes_on {
                self.search.doubt_ties(self.plan);
                return Ok(());
            }
        }
    }

    fn run_pilots(&mut self) -> Result<()> {
        let (ready, all) = (&mut Ready::new(self.plan), self.search.bounds.len() + self.search.pilots.len());
        let pilot = |run: &mut Run<'_>, block: Block| {
            run.title = format!("pilot {}/{all}", all + 1 - run.search.pilots.len());
            run.pilot(block)
        };
        while let Some(&block) = self.search.pilots.front() {
            let bounds = self.side_by_side(&Vec::from(self.search.pilots.clone()), ready, pilot)?;
            self.search.bounds.push((block, bounds));
            self.search.pilots.pop_front();
        }
        Ok(())
    }

    fn sector_title(&self) -> String {
        let left = self.search.queue.iter().flatten().count();
        format!("sector {}/{}", self.search.finished + 1, self.search.finished + left)
    }

    /// The states, or `None` if dense storage should take over, and the seconds that they took.
    fn solve_block(&mut self, block: Block) -> Result<(Option<Solved>, f64)> {
        let started = Instant::now();
        self.title = self.sector_title();
        let solved = match self.plan.settings.storage {
            Storage::Dense => Some(self.solve_dense(block)?),
            Storage::Sparse(settings) => self.solve_sparse(block, settings)?,
        };
        Ok((solved, started.elapsed().as_secs_f64()))
    }

    fn log(&self, block: Block, solved: &Solved, iterations: usize, seconds: f64) {
        let name = self.plan.name(block).map_or(String::new(), |name| format!(" ({name})"));
        let lowest = solved
            .states
            .first()
            .map(|state| format!("E = {}", hilbert::text::energy(self.plan.system.origin() + state.energy)));
        let lowest = lowest.unwrap_or("none of the lowest states".to_owned());

        let line =
            format!("{}{name}: {lowest}, {iterations} iterations, {seconds:.2} s", self.sector_title());
        match seconds > 0.5 {
            true => info!("{line}"),
            false => debug!("{line}"),
        }
    }

    /// Takes a block's states, or else queues its parts. A level may hold several spins or irreps, and
    /// more states than were returned. Then no rotation could separate them, so they are solved one by one.
    fn conclude(&mut self, block: Block, solved: Solved) {
        let Self { plan, search, .. } = self;
        let finer = match &solved.states {
            _ if solved.shortfall.is_some() || plan.settings.is_sparse() || plan.needs_no_labels() => {
                Vec::new()
            }
            states
                if solved.hides_spins
                    || (block.spin.is_none() && states.iter().any(|state| state.mixes_spins(plan))) =>
            {
                plan.by_spin(block)
            }
            states
                if plan.has_irreps_to_measure(block) && states.iter().any(|state| state.irrep.is_none()) =>
            {
                plan.by_irrep(block)
            }
            _ => Vec::new(),
        };
        let rest = search.queue.take().into_iter().flatten().skip(1);
        search.queue = Some(finer.iter().copied().chain(rest).collect());
        search.finished += 1;
        search.guesses.retain(|guess| guess.block != block);
        search.bounds.retain(|bounds| bounds.0 != block);
        search.frozen.retain(|frozen| frozen.0 != block);
        if finer.is_empty() {
            search.accept(plan, block, solved);
        } else {
            search.unconfirmed.take_if(|unconfirmed| *unconfirmed == block);
        }
    }
}
