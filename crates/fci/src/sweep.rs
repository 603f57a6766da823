//! Solves the quick points of a sweep side by side, with the results that one thread would get.
//!
//! All that such a point takes from the one before is the order of its blocks, which seldom changes. So the next points
//! are solved in the present order, and a result is kept if that turns out to be the right one.

use std::ops::ControlFlow;
use std::time::Instant;

use hilbert::Result;

use crate::solve::{Numbering, Recording, Search};
use crate::{Observer, Plan, Solution, Start};

/// The points that were solved ahead of their turn. Each has its number, and a `J` of the caller's.
#[doc(hidden)]
pub struct Sweep<J> {
    ready: Vec<((usize, J, Solution), Recording)>,
    /// The start that they were solved from.
    hint: Search,
}

impl<J> Default for Sweep<J> {
    fn default() -> Self {
        Self { ready: Vec::new(), hint: Search::default() }
    }
}

/// The order that a previous point has left, if that is all that this search is.
fn hint(search: &Search) -> Option<Search> {
    let is_hint = search.queue.is_none() && matches!(search.numbering, Numbering::Previous(_));
    is_hint.then(|| Search {
        leading: search.leading.clone(),
        numbering: search.numbering.clone(),
        ..Search::default()
    })
}

impl<J: Send> Sweep<J> {
    /// The solution of a point that is ready, if it is the one that this `start` leads to.
    pub fn take(
        &mut self,
        point: usize,
        start: &Start,
        observer: &mut dyn Observer,
    ) -> Option<(J, Solution)> {
        let at = self.ready.iter().position(|ready| ready.0.0 == point)?;
        let ((_, job, mut solution), recording) = self.ready.swap_remove(at);
        if hint(&start.0)?.order(&solution.plan) != self.hint.order(&solution.plan) {
            return None;
        }
        // The point has no step left at which it could be stopped.
        let _ = recording.replay(observer, &mut |_| ControlFlow::Continue(()));
        solution.search.clock = Some(Instant::now());
        Some((job, solution))
    }

    /// Solves a point, and beside it as many of the `later` ones as there are threads for.
    pub fn solve(
        &mut self,
        (point, plan): (usize, Plan),
        start: Start,
        observer: &mut dyn Observer,
        later: impl Iterator<Item = (J, Plan)>,
    ) -> Result<Solution> {
        self.ready.clear();
        let Some(first) = hint(&start.0).filter(|_| plan.may_go_ahead()) else {
            return plan.solve_from(start, observer);
        };
        let (resources, mut room) = (plan.resources.clone(), plan.room_ahead());
        let fits = |(_, next): &(J, Plan)| {
            room -= next.bytes_as_later_point();
            next.may_go_ahead() && next.resources.threads == resources.threads && room >= 0.0
        };
        let later = (point + 1..).zip(later.take(resources.threads - 1).take_while(fits));
        let later = later.filter_map(|(point, prepared)| Some((point, prepared, hint(&first)?))).collect();
        let ahead = |(point, (job, plan), start): (usize, (J, Plan), Search), observer: &mut dyn Observer| {
            let mut solution = plan.solve_from(Start(start), observer)?;
            (solution.search.effort.total_seconds, solution.search.clock) = (solution.search.seconds(), None);
            Ok((point, job, solution))
        };
        let solution;
        (solution, self.ready) = resources.install(usize::MAX, || {
            Ok(Recording::beside(|| plan.solve_from(start, observer), later, ahead))
        })?;
        self.hint = first;
        solution
    }
}
