//! How fast a job could run on more cores than the machine has.
//!
//! One thread runs every task of every parallel loop in turn, cut as for so many cores, and times it. On those cores a
//! loop lasts at least as long as its longest task, and as its summed work over the cores. All else stays serial. That
//! bounds the speed-up from above: it knows nothing of shared memory and caches, or of the time to wake a thread.

use std::cell::Cell;
use std::time::Instant;

/// What the loops so far have added up to, in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Census {
    pub cores: usize,
    /// The whole time on one thread, once the census has ended.
    pub total: f64,
    /// The time that was spent inside parallel loops.
    pub parallel: f64,
    /// The part of that time which the cores would save.
    pub saved: f64,
}

thread_local!(static CENSUS: Cell<Option<Census>> = const { Cell::new(None) });

impl Census {
    /// Does some `work` on this thread, which must be the only one of its pool.
    pub fn take<R>(cores: usize, work: impl FnOnce() -> R) -> (R, Self) {
        let (started, empty) = (Instant::now(), Self { cores, total: 0.0, parallel: 0.0, saved: 0.0 });
        CENSUS.set(Some(empty));
        let result = work();
        (result, Self { total: started.elapsed().as_secs_f64(), ..CENSUS.take().unwrap_or(empty) })
    }

    /// The most that the cores could speed the work up.
    pub fn speed_up(&self) -> f64 {
        self.total / (self.total - self.saved)
    }

    /// The share of the time that was spent outside all parallel loops.
    pub fn serial_share(&self) -> f64 {
        1.0 - self.parallel / self.total
    }

    /// The census of this thread, if it takes one.
    pub(crate) fn current() -> Option<Self> {
        CENSUS.get()
    }
}

/// One parallel loop, of which at most so many `workers` take tasks.
pub(crate) struct Region {
    before: Census,
    workers: usize,
    lap: Instant,
    work: f64,
    /// The sum and the largest of the times that its tasks would take with the cores to themselves.
    spans: f64,
    longest: f64,
}

impl Region {
    pub fn open(workers: usize) -> Option<Self> {
        let open =
            |before| Self { before, workers, lap: Instant::now(), work: 0.0, spans: 0.0, longest: 0.0 };
        Census::current().map(open)
    }

    /// Ends a task, and begins the next. The loops inside it have left what they save in the thread's census.
    pub fn lap(&mut self) {
        let now = Instant::now();
        let work = (now - std::mem::replace(&mut self.lap, now)).as_secs_f64();
        let saved = CENSUS.replace(Some(self.before)).map_or(0.0, |inner| inner.saved - self.before.saved);
        (self.work, self.spans) = (self.work + work, self.spans + work - saved);
        self.longest = self.longest.max(work - saved);
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        self.lap();
        let Self { before: Census { cores, parallel, saved, .. }, work, .. } = *self;
        let span = self.longest.max(work / cores as f64).max(self.spans / self.workers.max(1) as f64);
        CENSUS.set(Some(Census { parallel: parallel + work, saved: saved + work - span, ..self.before }));
    }
}
