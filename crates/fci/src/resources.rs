//! The threads, the memory and the processes that a problem may use.

use std::sync::{Arc, Mutex, PoisonError};

use hilbert::machine::{BASE_BYTES, Memory};
use hilbert::text::gibibytes;
use hilbert::{Context, Error, ErrorKind, Result, World};
use rayon::{ThreadPool, ThreadPoolBuilder};
use triofm::census::Census;

/// What a problem may use. By default that is all cores, and the memory that is free.
#[derive(Clone)]
pub struct Resources {
    pub(crate) threads: usize,
    /// That the plan is made for.
    pub(crate) ranks: usize,
    pub(crate) machine: Memory,
    pub(crate) stated_memory: Option<f64>,
    pub(crate) keeps_tables: bool,
    pub(crate) context: Arc<Context>,
    pool: Arc<Mutex<Option<Pool>>>,
    /// Whether one thread stands in for all, and times their tasks.
    takes_census: bool,
}

/// A pool comes with the id of the process that started its threads. The child of a `fork` has none of them.
type Pool = (Arc<ThreadPool>, u32);

impl Default for Resources {
    fn default() -> Self {
        Self::shared(World::default(), 1)
    }
}

impl Resources {
    /// The number of threads. It changes no bit of a result.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: threads.max(1), ..self }
    }

    /// The most bytes to take, in place of what seems to be free.
    pub fn memory(self, bytes: f64) -> Self {
        Self { stated_memory: Some(bytes), ..self }
    }

    /// Lets the problems that are planned with these resources share tables, in up to 5% of the memory.
    pub fn keep_tables(self) -> Self {
        Self { keeps_tables: true, ..self }
    }
}

#[doc(hidden)]
impl Resources {
    /// For the processes of a `world`, of which this many `tasks` share this machine. Collective.
    pub fn shared(world: World, tasks: usize) -> Self {
        // All processes must make the same plan, so the poorest decides.
        let Memory { free, ceiling } = hilbert::machine::memory(tasks);
        Self {
            threads: hilbert::machine::allowed_cores(),
            ranks: world.size(),
            machine: Memory { free: world.least(free + BASE_BYTES), ceiling: world.least(ceiling) },
            stated_memory: None,
            keeps_tables: false,
            context: Arc::new(Context { world, ..Context::default() }),
            pool: Arc::default(),
            takes_census: false,
        }
    }

    /// Keeps the threads and tables, and looks again at how much memory is free. For one process.
    pub fn renewed(&self) -> Self {
        Self { machine: Self::default().machine, ..self.clone() }
    }

    /// For work that each process does by itself.
    pub(crate) fn alone(&self) -> Self {
        Self { ranks: 1, keeps_tables: false, context: Arc::default(), ..self.clone() }
    }

    /// Refuses what would not fit, which an allocation would answer by ending the process.
    pub fn require_room(&self, bytes: f64, what: &str) -> Result<()> {
        let [needed, allowed] = [bytes, self.limit()].map(gibibytes);
        let message = format!("not enough memory: {what} needs {needed}, and {allowed} is available");
        (bytes <= self.limit()).then_some(()).ok_or_else(|| Error::new(ErrorKind::Memory, message))
    }

    /// Pretends to have so many ranks, for a plan that is only looked at.
    pub fn as_if_on(self, ranks: usize) -> Self {
        Self { ranks, ..self }
    }

    /// The threads of each process, and the processes.
    pub fn counts(&self) -> (usize, usize) {
        (self.threads, self.ranks)
    }

    pub fn free(&self) -> f64 {
        self.machine.free
    }

    /// The bytes that each process may take: as many as stated if that is possible, since what is free
    /// is only a guess.
    pub fn limit(&self) -> f64 {
        self.stated_memory.filter(|&stated| stated <= self.machine.ceiling).unwrap_or(self.machine.free)
    }

    /// What that leaves beside the program itself.
    pub fn spare(&self) -> f64 {
        // Any job needs this much, and is refused by its plan if there is less.
        (self.limit() - BASE_BYTES).max(BASE_BYTES)
    }

    /// Does some `work` on one thread, cut as for all the threads, and finds how much of its time those could save.
    pub fn census<R: Send>(&self, work: impl FnOnce(&Self) -> R + Send) -> Result<(R, Census)> {
        let counting = Self { takes_census: true, ..self.clone() };
        let one = Self { threads: 1, pool: Arc::default(), ..self.clone() };
        one.install(1, || Ok(Census::take(self.threads, || work(&counting))))
    }

    /// Runs parallel work on at most this many of the threads.
    pub fn install<R: Send>(&self, most: usize, work: impl FnOnce() -> Result<R> + Send) -> Result<R> {
        if self.takes_census {
            return work();
        }
        let threads = self.threads.min(most);
        let mut last = self.pool.lock().unwrap_or_else(PoisonError::into_inner);
        let failed =
            |error| Error::new(ErrorKind::Failed, format!("cannot start {threads} threads: {error}"));
        let process = std::process::id();
        std::mem::forget(last.take_if(|last| last.1 != process));
        let kept = last
            .take()
            .map(|last| last.0)
            .filter(|pool| (threads..=self.threads).contains(&pool.current_num_threads()));
        let new = || ThreadPoolBuilder::new().num_threads(threads).build().map(Arc::new).map_err(failed);
        let pool = kept.map_or_else(new, Ok)?;
        *last = Some((pool.clone(), process));
        drop(last);
        pool.install(work)
    }
}
