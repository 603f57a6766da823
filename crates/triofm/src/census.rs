//! How fast a job could run on more cores than the machine has.
//!
//! One thread runs every task of every parallel loop in turn, cut as for so many cores, and times it. On those cores a
//! loop lasts at least as long as its longest task, and as its summed work over the cores. All else stays serial. That
//! bounds the speed-up from above: it knows nothing of shared memory and caches, or of the time to wake a thread.

use std::cell::{Cell, RefCell};
use std::time::Instant;

/// Later loops are added to the last stretch.
const MOST_STRETCHES: usize = 1 << 16;

/// The seconds of an outermost loop, and of the serial work before it.
#[derive(Clone, Copy, Debug, Default)]
struct Stretch {
    serial: f64,
    /// The loop's time on one core, and on all.
    work: f64,
    span: f64,
}

#[derive(Clone, Debug)]
pub struct Census {
    pub cores: usize,
    stretches: Vec<Stretch>,
}

/// Where the census of this thread stands.
#[derive(Clone, Copy)]
struct Count {
    cores: usize,
    /// The number of loops that are open.
    depth: usize,
    /// What the cores would save in the loops of the present task.
    saved: f64,
    /// The end of the last outermost loop.
    since: Instant,
}

thread_local! {
    static COUNT: Cell<Option<Count>> = const { Cell::new(None) };
    static STRETCHES: RefCell<Vec<Stretch>> = const { RefCell::new(Vec::new()) };
}

impl Census {
    /// Does some `work` on this thread, which must be the only one of its pool.
    pub fn take<R>(cores: usize, work: impl FnOnce() -> R) -> (R, Self) {
        COUNT.set(Some(Count { cores, depth: 0, saved: 0.0, since: Instant::now() }));
        let result = work();
        drop(Region::open(1));
        COUNT.set(None);
        (result, Self { cores, stretches: STRETCHES.take() })
    }

    /// The cores of this thread's census, if it takes one.
    pub(crate) fn cores() -> Option<usize> {
        COUNT.get().map(|count| count.cores)
    }

    /// Takes each time from the quicker of two runs of one job, since an interruption would pass for a long task.
    pub fn or_quicker(mut self, other: Self) -> Self {
        if self.stretches.len() != other.stretches.len() {
            return if self.seconds() <= other.seconds() { self } else { other };
        }
        for (a, b) in self.stretches.iter_mut().zip(other.stretches) {
            *a = Stretch {
                serial: a.serial.min(b.serial),
                work: a.work.min(b.work),
                span: a.span.min(b.span),
            };
        }
        self
    }

    fn sum(&self, part: impl Fn(&Stretch) -> f64) -> f64 {
        self.stretches.iter().map(part).sum()
    }

    /// The whole time on one thread.
    pub fn seconds(&self) -> f64 {
        self.sum(|stretch| stretch.serial + stretch.work)
    }

    /// The most that the cores could speed the work up.
    pub fn speed_up(&self) -> f64 {
        self.seconds() / self.sum(|stretch| stretch.serial + stretch.span)
    }

    /// The share of the time that was spent outside all parallel loops.
    pub fn serial_share(&self) -> f64 {
        self.sum(|stretch| stretch.serial) / self.seconds()
    }
}

/// One parallel loop, of which at most so many `workers` take tasks.
pub(crate) struct Region {
    outer: Count,
    workers: usize,
    opened: Instant,
    lap: Instant,
    /// The sum and the largest of the times that its tasks would take with the cores to themselves.
    spans: f64,
    longest: f64,
}

impl Region {
    pub fn open(workers: usize) -> Option<Self> {
        let outer = COUNT.get()?;
        let now = Instant::now();
        COUNT.set(Some(Count { depth: outer.depth + 1, saved: 0.0, ..outer }));
        Some(Self { outer, workers, opened: now, lap: now, spans: 0.0, longest: 0.0 })
    }

    /// Ends a task, and begins the next.
    pub fn lap(&mut self) {
        let (now, next) = (Instant::now(), Count { depth: self.outer.depth + 1, saved: 0.0, ..self.outer });
        let saved = COUNT.replace(Some(next)).map_or(0.0, |task| task.saved);
        self.add((now - self.lap).as_secs_f64() - saved);
        self.lap = now;
    }

    fn add(&mut self, span: f64) {
        (self.spans, self.longest) = (self.spans + span, self.longest.max(span));
    }

    fn span(&self, work: f64) -> f64 {
        self.longest.max(work / self.outer.cores as f64).max(self.spans / self.workers.max(1) as f64)
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        self.lap();
        let (outer, work) = (self.outer, (self.lap - self.opened).as_secs_f64());
        let span = self.span(work);
        COUNT.set(Some(Count { saved: outer.saved + work - span, since: self.lap, ..outer }));
        if outer.depth == 0 {
            STRETCHES.with_borrow_mut(|all| {
                let last = all.drain(all.len().min(MOST_STRETCHES)..).next().unwrap_or_default();
                let serial = last.serial + (self.opened - outer.since).as_secs_f64();
                all.push(Stretch { serial, work: last.work + work, span: last.span + span });
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel;

    #[test]
    fn a_loop_lasts_as_long_as_its_longest_task_or_as_its_work_over_those_that_share_it() {
        let span = |cores: usize, workers: usize, tasks: &[f64]| {
            let measure = || {
                let mut region = Region::open(workers).unwrap();
                tasks.iter().for_each(|&task| region.add(task));
                region.span(tasks.iter().sum())
            };
            Census::take(cores, measure).0
        };
        assert_eq!(
            [span(4, 9, &[1.0; 8]), span(4, 2, &[1.0; 8]), span(4, 9, &[5.0, 1.0, 1.0])],
            [2.0, 4.0, 5.0]
        );
    }

    #[test]
    fn only_outermost_loops_begin_a_stretch_and_no_bound_exceeds_the_cores() {
        let inner = |_| parallel::tasks(50, &|k| _ = std::hint::black_box(vec![k; 1000]));
        let (threads, census) = Census::take(7, || {
            (0..3).for_each(|_| parallel::tasks(20, &inner));
            parallel::threads()
        });
        assert_eq!((threads, census.stretches.len(), Census::cores()), (7, 4, None));
        assert!((1.0..=7.0).contains(&census.speed_up()));
    }

    #[test]
    fn an_interruption_in_either_run_drops_out() {
        let run = |spans: [f64; 2]| Census {
            cores: 8,
            stretches: spans.map(|span| Stretch { serial: 1.0, work: 9.0, span }).to_vec(),
        };
        let both = run([1.5, 6.0]).or_quicker(run([7.0, 1.5]));
        assert_eq!((both.speed_up(), both.serial_share()), (4.0, 0.1));
    }
}
