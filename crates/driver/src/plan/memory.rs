//! What a plan will take, known before anything large is allocated.

use fock::measure::Footprint;
use fock::{Exchange, Strings, binomial, spin_squared_bytes};

use super::{Budget, Channel, Plan, Probe};
use crate::failure::Result;
use crate::job::Observable;
use crate::report::format::gibibytes;

/// The solver keeps x, its gradient and its last step, each with its product with H.
pub(super) const VECTORS_PER_STATE: f64 = 6.0;
/// The program's code and small tables.
pub(super) const BASE_BYTES: f64 = 8e6;
/// Vectors up to this size are kept though nothing is measured.
const KEPT_ANYWAY: f64 = 1e6;
/// A sweep's tables take at most this share of the memory, which extra columns leave free.
const SHELF_SHARE: f64 = 0.05;
const SHELF_LEAST: f64 = 1e6;
/// The least memory of a sparse solve, and a generous size for one cached row of H.
const SPARSE_LEAST: f64 = 8e6;
const SPARSE_ROW: f64 = 2e4;
/// The MPI library's own.
const MPI_BYTES: f64 = 12e6;
const THREAD_BYTES: f64 = 3e5;

impl Plan<'_> {
    /// What sharing a channel costs each process; `None` if there is only one.
    pub fn exchange(&self, channel: Channel) -> Option<Exchange> {
        let Budget { ranks, threads, .. } = self.budget;
        self.part(channel).sector.exchange(self.electrons(channel), ranks, threads).filter(|_| ranks > 1)
    }

    /// One process's part of a vector.
    pub fn vector_bytes(&self, channel: Channel) -> f64 {
        let sector = &self.part(channel).sector;
        sector.entries(self.electrons(channel)) * if sector.is_complex() { 16.0 } else { 8.0 }
            / self.budget.ranks as f64
    }

    /// Whether the vectors of the lowest states outlive their solves: to be measured, or, if they are
    /// small, for a later run to start from.
    pub fn keeps_vectors(&self) -> bool {
        let bytes = self.job.solver.options.states as f64 * self.largest_vector;
        self.job.needs_vectors() || (bytes <= KEPT_ANYWAY && !self.job.solver.is_sparse())
    }

    /// The size of the `.npy` files, if the states come from the sectors that need the most.
    pub fn array_bytes(&self) -> f64 {
        let (job, n) = (self.job, self.job.orbitals);
        let vector = if job.output.vectors {
            binomial(n, job.electrons.up) * binomial(n, job.electrons.down)
        } else {
            0.0
        };
        let matrices: f64 = job
            .observables
            .iter()
            .filter_map(|observable| observable.file_rank())
            .map(|rank| (n as f64).powi(rank))
            .sum();
        let has_phases = |&channel: &Channel| self.part(channel).sector.has_complex_amplitudes();
        let bytes = if self.channels.iter().any(has_phases) { 16.0 } else { 8.0 };
        bytes * job.solver.options.states as f64 * (vector + matrices)
    }

    /// What the sparse solver may fill. Its results depend on this, so the threads do not enter:
    /// their buffers come out of the solver's slack.
    pub fn sparse_tables_bytes(&self, channel: Channel) -> f64 {
        let tables =
            (self.budget.limit - 2.0 * BASE_BYTES - self.part(channel).sector.sparse_bytes()).max(1.0);
        // What is free changes from run to run, so it is rounded down to a power of two.
        if self.job.solver.memory == Some(self.budget.limit) { tables } else { tables.log2().floor().exp2() }
    }

    /// The peak while one channel is solved or measured.
    pub fn channel_bytes(&self, channel: Channel) -> f64 {
        let job = self.job;
        if job.solver.is_sparse() {
            // It takes what it is given, or the whole sector if that is less.
            let (sector, columns) = (&self.part(channel).sector, (self.columns(channel) + 4) as f64);
            let (least, most) = (
                SPARSE_LEAST * (1.0 + columns / 10.0),
                sector.dimension(job.electrons) * (SPARSE_ROW + 64.0 * columns),
            );
            return BASE_BYTES
                + sector.sparse_bytes()
                + least.max(self.sparse_tables_bytes(channel).min(most));
        }
        self.solving_bytes(channel, self.probe(channel)).max(self.measuring_bytes(channel))
    }

    fn measuring_bytes(&self, channel: Channel) -> f64 {
        let (job, electrons, threads) = (self.job, self.electrons(channel), self.budget.threads);
        let vector_bytes = self.vector_bytes(channel);
        let state = Footprint { orbitals: job.orbitals, electrons, vector_bytes, threads };
        let scratch = |observable: &Observable| match observable {
            Observable::Rdm2 => state.two_body(),
            Observable::Rdm1 | Observable::NaturalOccupations | Observable::MomentumDistribution => {
                state.one_body()
            }
            Observable::Density | Observable::Determinants => state.diagonal(),
            _ if job.system.plane_waves().is_some() => state.structure_factors(),
            Observable::SpinCorrelation | Observable::SpinStructureFactor => state.spin_correlation(),
            _ => state.diagonal(),
        };
        job.observables.iter().map(scratch).reduce(f64::max).map_or(0.0, |scratch| {
            let states = job.solver.options.states;
            let tables = self.part(channel).sector.bytes(electrons, threads);
            BASE_BYTES + self.buffer_bytes(channel) + states as f64 * vector_bytes + tables + scratch
        })
    }

    fn buffer_bytes(&self, channel: Channel) -> f64 {
        self.exchange(channel).map_or(0.0, |exchange| MPI_BYTES + exchange.buffers)
    }

    pub(super) fn solving_bytes(&self, channel: Channel, probe: Probe) -> f64 {
        let columns = self.columns(channel) + usize::from(probe == Probe::Column);
        let (sector, electrons, threads) =
            (&self.part(channel).sector, self.electrons(channel), self.budget.threads);
        let (columns, vector) = (columns as f64, self.vector_bytes(channel));
        // The projected problem has about ten complex matrices of order 3p; threads sum and mix runs of rows.
        let projected = 10.0 * 16.0 * (3.0 * columns).powi(2);
        let per_thread = THREAD_BYTES + columns * (8192.0 + 300.0 * columns);
        let solving = VECTORS_PER_STATE * columns * vector + projected + threads as f64 * per_thread;
        let labelling = columns * vector + spin_squared_bytes(self.job.orbitals, electrons, threads);
        let raised = channel.spin.and_then(|_| electrons.raised(self.job.orbitals));
        let ladder = raised.map_or(0.0, |raised| vector + sector.bytes(raised, 0));
        let projecting = if sector.restriction().is_some() { 3.0 * vector } else { 0.0 };
        let dense = if self.job.escape.is_some() {
            crate::escape::BYTES_PER_ELEMENT * vector * sector.entries(electrons)
        } else {
            0.0
        };
        // Those of earlier solves, or of the previous point.
        let is_kept = self.keeps_vectors() && (self.channels.len() > 1 || probe == Probe::SecondStart);
        let kept = if is_kept {
            self.job.solver.options.states as f64 * self.largest_vector.max(vector)
        } else {
            0.0
        };
        BASE_BYTES
            + self.buffer_bytes(channel)
            + kept
            + dense
            + sector.bytes(electrons, threads)
            + ladder
            + projecting
            + solving.max(labelling)
    }

    /// Sectors are solved one after another, so the largest decides.
    fn working_bytes(&self) -> f64 {
        self.channels.iter().map(|&channel| self.channel_bytes(channel)).fold(0.0, f64::max)
    }

    /// The room for tables that later points of a sweep may use: for this point's, and as much
    /// again for those of earlier ones. It never makes a job too large.
    pub fn shelf_bytes(&self) -> f64 {
        if self.job.swept.is_empty() || self.job.solver.is_sparse() {
            return 0.0;
        }
        let tables = |&channel: &Channel| self.part(channel).sector.shelved_bytes(self.electrons(channel));
        let wanted = 2.0 * self.channels.iter().map(tables).sum::<f64>() + SHELF_LEAST;
        let spare = (self.budget.limit - self.working_bytes() - 1.0).max(0.0);
        wanted.min(SHELF_SHARE * self.budget.limit).min(spare)
    }

    pub fn peak_bytes(&self) -> f64 {
        self.working_bytes() + self.shelf_bytes()
    }

    /// How many more columns would still fit.
    pub fn spare_columns(&self, channel: Channel) -> usize {
        ((0.9 * self.budget.limit - self.channel_bytes(channel))
            / (VECTORS_PER_STATE * self.vector_bytes(channel))) as usize
    }

    pub fn require_memory(&self) -> Result<()> {
        let (job, needed) = (self.job, self.working_bytes());
        if needed > self.budget.limit {
            return Err(self.budget.refusal(job, &gibibytes(needed)));
        }
        let spins = self.channels.iter().map(|&channel| self.electrons(channel)).flat_map(|e| [e.up, e.down]);
        match spins
            .map(|n| binomial(job.orbitals, n))
            .find(|&strings| strings > Strings::MAX_LEN && !job.solver.is_sparse())
        {
            Some(strings) => Err(job.blame(
                "sector",
                "up",
                format!("one spin has {strings} strings, over the limit of {}", Strings::MAX_LEN),
            )),
            None => Ok(()),
        }
    }
}
