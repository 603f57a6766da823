//! An observer for work that is done ahead of its turn, which the real observer is shown when that turn comes.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::observer::{Iteration, Observer, Pause, TaskProgress};

/// Nothing can be stopped or stored while only such work goes on, so it is given up after so many seconds.
const MOST_SECONDS: f64 = 2.0;

/// A call of an [`Observer`]. The titles stand apart, since those of its arguments are borrowed.
enum Call {
    Iteration(String, Iteration<'static>),
    Progress(String, TaskProgress<'static>),
    SectorDone,
}

#[derive(Default)]
pub struct Recording(Vec<Call>);

struct Recorder<'a> {
    calls: Vec<Call>,
    started: Instant,
    is_needless: &'a AtomicBool,
}

impl Observer for Recorder<'_> {
    fn iteration(&mut self, iteration: &Iteration<'_>) {
        self.calls.push(Call::Iteration(iteration.title.to_owned(), Iteration { title: "", ..*iteration }));
    }

    fn task_progress(&mut self, progress: &TaskProgress<'_>) {
        self.calls.push(Call::Progress(progress.title.to_owned(), TaskProgress { title: "", ..*progress }));
    }

    /// A solve that runs out of iterations must leave a checkpoint, so it too is done again in its turn.
    fn pause(&mut self, pause: &Pause<'_>) -> ControlFlow<()> {
        let gives_up = pause.is_out_of_iterations
            || self.is_needless.load(Ordering::Relaxed)
            || self.started.elapsed().as_secs_f64() > MOST_SECONDS;
        if gives_up { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn sector_done(&mut self) {
        self.calls.push(Call::SectorDone);
    }
}

impl Recording {
    /// Does the work `in_turn`, and beside it the same for each of the `later` items. Those that fail are left out.
    pub fn beside<T: Send, L: Send, U: Send>(
        in_turn: impl FnOnce() -> hilbert::Result<T> + Send,
        later: Vec<L>,
        ahead: impl Fn(L, &mut dyn Observer) -> hilbert::Result<U> + Sync,
    ) -> (hilbert::Result<T>, Vec<(U, Self)>) {
        if later.is_empty() {
            return (in_turn(), Vec::new());
        }
        let is_needless = &AtomicBool::new(false);
        let recorded = |item: L| {
            let mut recorder = Recorder { calls: Vec::new(), started: Instant::now(), is_needless };
            ahead(item, &mut recorder).ok().map(|done| (done, Self(recorder.calls)))
        };
        triofm::parallel::join(
            || in_turn().inspect_err(|_| is_needless.store(true, Ordering::Relaxed)),
            || {
                triofm::parallel::Parallel::par_map(later.into_iter(), recorded)
                    .into_iter()
                    .flatten()
                    .collect()
            },
        )
    }

    /// Makes the calls again, and asks after each step whether to go on.
    pub fn replay(
        self,
        observer: &mut dyn Observer,
        pause: &mut dyn FnMut(&mut dyn Observer) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        for call in self.0 {
            match call {
                Call::Iteration(title, iteration) => {
                    observer.iteration(&Iteration { title: &title, ..iteration })
                }
                Call::Progress(title, progress) => {
                    observer.task_progress(&TaskProgress { title: &title, ..progress })
                }
                Call::SectorDone => {
                    observer.sector_done();
                    continue;
                }
            }
            pause(observer)?;
        }
        ControlFlow::Continue(())
    }
}
