//! The search for another problem's states, in the course of a run.

use std::ops::ControlFlow;

use hilbert::Result;

use crate::solve::checkpoint::UnderWay;
use crate::solve::{Eigenvector, Numbering, Run, Search, Trust};
use crate::{Iteration, Observer, Pause, SearchPlan, TaskProgress};

/// Shows that search under a name, and puts its checkpoints inside those of the run that it serves.
struct Nested<'a, 'b> {
    outer: &'a mut Run<'b>,
    name: &'a str,
    key: &'a str,
}

impl Observer for Nested<'_, '_> {
    fn iteration(&mut self, iteration: &Iteration<'_>) {
        let title = &format!("{}, {}", self.name, iteration.title);
        self.outer.observer.iteration(&Iteration { title, ..*iteration });
    }

    fn task_progress(&mut self, progress: &TaskProgress<'_>) {
        let title = &format!("{}, {}", self.name, progress.title);
        self.outer.observer.task_progress(&TaskProgress { title, ..*progress });
    }

    fn pause(&mut self, pause: &Pause<'_>) -> ControlFlow<()> {
        self.outer.pause(pause.is_out_of_iterations, || {
            UnderWay::Further(self.key.to_owned(), pause.checkpoint().into())
        })
    }

    fn sector_done(&mut self) {
        self.outer.observer.sector_done();
    }
}

/// Tells a further search from the others of a run. It holds all in which their problems differ.
fn key_of(name: &str, plan: &SearchPlan) -> String {
    let window = plan
        .settings
        .window
        .as_ref()
        .map(|window| (window.ceiling, plan.blocks.len(), plan.name(plan.blocks[0])));
    let window = window.map_or(String::new(), |(ceiling, blocks, first)| {
        format!(" below {ceiling:e} in {blocks} blocks from {}", first.unwrap_or_default())
    });
    format!("{name}: {} states of {}{window}", plan.settings.options.states, plan.system.charges)
}

impl Run<'_> {
    /// Solves another plan, or goes on with it if a checkpoint holds it. If that search falls short, so does this one.
    /// A search that begins takes some `guesses`, which need no second start to confirm them.
    pub(crate) fn solve_further(
        &mut self,
        name: &str,
        mut plan: SearchPlan,
        guesses: Vec<Eigenvector>,
    ) -> Result<(SearchPlan, Search)> {
        let key = &key_of(name, &plan);
        let trust = if guesses.is_empty() { Trust::default() } else { Trust::Same };
        let new = Search { resolution: self.search.resolution, guesses, trust, ..Search::default() };
        let mut search = self.search.further.remove(key).unwrap_or(new);
        loop {
            if search.finishes_densely && plan.settings.is_sparse() {
                match plan.finish.take() {
                    Some(dense) => plan = *dense,
                    None => search.change_storage(),
                }
            }
            plan.require_room()?;
            let observer = &mut Nested { outer: self, name, key };
            let mut inner = Run::new(&plan, search, observer);
            inner.solve_all()?;
            search = inner.search;
            if !(search.finishes_densely && plan.settings.is_sparse()) {
                break;
            }
        }
        self.search.shortfall = self.search.shortfall.take().or(search.shortfall.clone());
        Ok((plan, search))
    }
}

impl Search {
    /// Puts a finished further search into all later checkpoints, so that a resumed run need not repeat it.
    pub(crate) fn keep_further(&mut self, name: &str, plan: &SearchPlan, search: &Search) {
        let mut kept = Search {
            effort: search.effort.clone(),
            finishes_densely: search.finishes_densely,
            ..search.states()
        };
        let sectors = kept.blocks_mut().map(|block| block.sector).collect::<Vec<_>>();
        kept.numbering = Numbering::Stored(kept.names(Some(plan), sectors.into_iter()));
        self.further.insert(key_of(name, plan), kept);
    }
}
