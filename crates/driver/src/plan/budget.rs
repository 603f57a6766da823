//! The threads and the memory that a job may use, and the refusal of one that needs more.

use fock::{binomial, ranks};

use tracing::warn;

use super::memory::{BASE_BYTES, VECTORS_PER_STATE};
use crate::failure::{Failure, Result};
use crate::job::{Job, Observable, System};
use crate::report::format::gibibytes;
use crate::{cluster, machine};

/// What a job may use in each of its processes.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// In each process.
    pub threads: usize,
    pub ranks: usize,
    /// The threads of a job that does not name any.
    default_threads: usize,
    /// Bytes that the machine has free.
    pub free: f64,
    /// Bytes that resource limits and the machine allow at all.
    ceiling: f64,
    /// Bytes that the job may take: `memory` if that is possible, since what is free is only a guess.
    pub limit: f64,
}

impl Budget {
    pub fn new(job: &Job, threads: Option<usize>) -> Result<Self> {
        // All processes must make the same plan, so the poorest decides.
        let own = cluster::agree(machine::threads(threads, job.solver.threads))?;
        let memory = machine::memory();
        Ok(Self {
            threads: 1,
            ranks: ranks::world().size(),
            default_threads: ranks::least(own as f64) as usize,
            free: ranks::least(memory.free + BASE_BYTES),
            ceiling: ranks::least(memory.ceiling.min(memory.total)),
            limit: 0.0,
        }
        .for_job(job, threads))
    }

    /// The same machine, for another point of a sweep.
    pub fn for_job(&self, job: &Job, threads: Option<usize>) -> Self {
        let threads = threads
            .or(job.solver.threads)
            .filter(|_| self.ranks == 1 || !job.swept.is_empty())
            .unwrap_or(self.default_threads);
        Self {
            threads,
            limit: job.solver.memory.filter(|&stated| stated <= self.ceiling).unwrap_or(self.free),
            ..*self
        }
    }

    /// Says what may slow the job down, or get it killed.
    pub fn warn(&self, job: &Job, needed: f64) {
        if needed > self.free && needed <= self.limit {
            warn!(
                "the job needs {}, and only {} seems to be free; it goes on because `memory` allows that",
                gibibytes(needed),
                gibibytes(self.free)
            );
        }
        let allowed = machine::allowed_cores();
        let wanted = if job.solver.threads.is_some() || self.threads > allowed {
            self.threads
        } else {
            machine::share_of_cores()
        };
        if cluster::is_under_open_mpi() && allowed < wanted.min(machine::share_of_cores()) {
            warn!(
                "mpirun has bound this rank to {allowed} of the machine's cores, though it could use {wanted}; add --bind-to none, or --map-by slot:PE={wanted}"
            );
        }
    }

    /// The same, with another number of threads or processes.
    pub fn with(self, threads: usize, ranks: usize) -> Self {
        Self { threads, ranks, ..self }
    }

    /// Listing the sectors of a large cluster takes seconds, so refuse at once what none could hold.
    pub(super) fn refuse_hopeless(&self, job: &Job) -> Result<()> {
        let [up, down] = [job.electrons.up, job.electrons.down].map(|n| binomial(job.orbitals, n));
        let least = VECTORS_PER_STATE * 8.0 * (up / (48 * job.orbitals) as f64) * down;
        match job.orbitals > 64 && !job.solver.is_sparse() && least > self.limit * self.ranks as f64 {
            true => Err(self.refusal(job, &format!("over {}", gibibytes(least.min(f64::MAX))))),
            false => Ok(()),
        }
    }

    pub(super) fn refusal(&self, job: &Job, needed: &str) -> Failure {
        let mut advice = Vec::new();
        if job.solver.options.states > 1 {
            advice.push("ask for fewer `states`, which take six vectors each");
        }
        if job.observables.contains(&Observable::Rdm2) {
            advice.push("leave out `rdm2`, whose tables grow with the strings of the down spin");
        }
        match &job.system {
            System::Hubbard(hubbard) => {
                if hubbard.model.cluster().is_some() && hubbard.selection.irrep.is_none() {
                    advice.push("name a symmetric `momentum` and an `irrep`, which on a periodic cluster gives the smallest sector");
                }
                advice.push("take fewer sites or electrons");
            }
            System::Molecule(_) => advice.push("keep fewer orbitals with `frozen` and `active`"),
        }
        let message =
            format!("not enough memory: the job needs {needed}, and {} is free", gibibytes(self.free));
        let failure = match job.solver.memory {
            Some(stated) if stated <= self.ceiling => {
                job.blame("solver", "memory", format!("{message}; `memory` allows {}", gibibytes(stated)))
            }
            Some(_) => job.blame(
                "solver",
                "memory",
                format!(
                    "{message}; `memory` is beyond the {} that the machine and `ulimit` allow",
                    gibibytes(self.ceiling)
                ),
            ),
            None => Failure::input(format!("{message}; if more is, say so with `memory`")),
        };
        let sparse = job.sparse_alternative().filter(|_| !job.solver.is_sparse());
        let sparse = sparse.map_or(String::new(), |settings| format!(". At weak correlation, {settings} would give variational energies in the memory that there is"));
        failure.help(format!("to shrink it, {}{sparse}", advice.join("; or ")))
    }
}
