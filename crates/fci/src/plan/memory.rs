//! What a plan will take, known before anything large is allocated.

use fock::sparse::Rotated;
use hilbert::machine::BASE_BYTES;
use hilbert::{Exchange, Footprint, GroundState, Key, Measuring, Observable, Result, Sector};
use triofm::{Options, Precision};

use super::blocks::{Block, SearchPlan};
use super::enforcement::Enforcement;
use super::settings::Vectors;
use super::turns::Turns;

/// For each state the solver keeps x in `f64`, and its residual, a direction and that direction's product in `f32`.
pub(super) const MIXED_VECTORS: f64 = 2.5;
/// In `f64` a column has six vectors: x, its gradient and its last step, each with its product.
const DOUBLE_VECTORS: f64 = 6.0;
/// A matrix that is diagonalized takes so many vectors for each of its columns, and so many more bytes for each element.
const MATRIX_VECTORS: f64 = 5.0;
const MATRIX_BYTES: f64 = 16.0;
/// The energy units for which `f32` has room to spare at both ends of its range.
const MIXED_UNITS: std::ops::Range<f64> = 1e-6..1e6;
/// `f32` moves an energy by up to this share of the bound on ‖H‖.
const SINGLE_ROUNDING: f64 = 1e-7;
/// Vectors up to this size are kept though nothing is measured.
const KEPT_ANYWAY: f64 = 1e6;
/// Cached tables take at most this share of the memory, which extra columns leave free.
pub(crate) const CACHE_SHARE: f64 = 0.05;
const CACHE_LEAST: f64 = 1e6;
const MANY_BLOCKS: usize = 32;
/// The least memory of a sparse solve, and a generous size for one determinant and for each of its columns.
const SPARSE_LEAST: f64 = 8e6;
const SPARSE_KEY: f64 = 2e3;
const SPARSE_ENTRY: f64 = 200.0;
/// The dense kernels' code, in both precisions.
pub(super) const KERNEL_BYTES: f64 = 5e6;
/// The MPI library's own.
const MPI_BYTES: f64 = 12e6;
const THREAD_BYTES: f64 = 3e5;
/// A thread copies so much of each column into its cache.
const SHEET_BYTES: f64 = 3e4;
/// Up to this many states the extra column, which is the stronger test, costs only milliseconds.
const SMALL_BLOCK: f64 = 1000.0;

/// One state takes so many bytes in a result.
const STATE_BYTES: f64 = 500.0;
/// So many are taken by each number in its lists, with one copy of that number.
const NUMBER_BYTES: f64 = 160.0;
/// For each element of H in a subspace, while that is diagonalized.
const SUBSPACE_BYTES: f64 = 72.0;

/// The entries on which H is diagonalized. That should cost less than a product, and leave most of a small space out.
pub(crate) fn subspace_size(entries: usize) -> usize {
    (entries / 1000).clamp((entries / 16).min(40), 250)
}

/// How a solve finds out whether its last state has a degenerate partner in the same block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DegeneracyTest {
    /// Nothing is measured, or the answer is known anyway.
    Needless,
    /// The method has no way, or the memory is short and no mean depends on the answer.
    Impossible,
    /// One more column is solved, just far enough to see whether it ties.
    Column,
    /// For a single state, where one more column would more than double the cost: the block that
    /// holds it is solved again in the end with that state raised, just far enough to see whether another ties.
    SecondStart,
}

#[doc(hidden)]
impl SearchPlan {
    /// See [`Plan::peak_bytes`](crate::Plan::peak_bytes).
    pub(crate) fn peak(&self) -> f64 {
        let own = self.working_bytes() + self.cache_bytes();
        self.finish.as_ref().map_or(own, |dense| own.max(dense.peak()))
    }

    /// What this plan adds to the memory of another, in the course of which it is solved.
    pub fn bytes_beside_another(&self) -> f64 {
        self.working_bytes() - BASE_BYTES - KERNEL_BYTES
    }

    /// What its solution keeps: the states, the tables of a block, and the results.
    pub fn bytes_once_solved(&self) -> f64 {
        if self.settings.is_sparse() {
            return self.bytes_beside_another();
        }
        let held = self.blocks.iter().map(|&block| self.held_bytes(block)).fold(0.0, f64::max);
        held - BASE_BYTES - KERNEL_BYTES + self.system.bytes + self.result_bytes()
    }

    pub(crate) fn degeneracy_test(&self, block: Block) -> DegeneracyTest {
        let settings = &self.settings;
        let is_known = (self.copies(block) * self.least_turns(block) > 1 && !settings.needs_levels())
            || self.columns(block) as f64 == self.states_in(block)
            || settings.window.is_some();
        let takes_guess = settings.has_guess && settings.options.states == 1 && !settings.per_sector;
        if takes_guess && settings.rotates() && self.states_in(block) > 1.0 && !settings.replaces_search() {
            return DegeneracyTest::SecondStart;
        }
        let is_isolated = || matches!(self.ground_state(block), GroundState::Isolated(_));
        if !settings.is_measured() || is_known || settings.replaces_search() || is_isolated() {
            return DegeneracyTest::Needless;
        }
        let is_large = settings.options.states == 1 && self.states_in(block) > SMALL_BLOCK;
        let test = if is_large { DegeneracyTest::SecondStart } else { DegeneracyTest::Column };
        let fits =
            || settings.needs_levels() || self.first_bytes(block, test) <= 0.9 * self.resources.limit();
        if !settings.is_sparse() && settings.rotates() && fits() { test } else { DegeneracyTest::Impossible }
    }

    /// Whether a block may start from the vector of the point before. That needs a second start to confirm it.
    pub(crate) fn takes_previous_vector(&self, block: Block) -> bool {
        (self.settings.has_guess || !self.settings.starts_afresh)
            && self.degeneracy_test(block) == DegeneracyTest::SecondStart
    }

    /// What sharing a block costs each process; `None` if there is only one.
    pub fn exchange(&self, block: Block) -> Option<Exchange> {
        let (threads, ranks) = self.resources.counts();
        self.sector(block).exchange(self.charges(block), ranks, threads).filter(|_| ranks > 1)
    }

    /// One process's part of a vector.
    pub(crate) fn vector_bytes(&self, block: Block) -> f64 {
        self.sector(block).vector_bytes(self.charges(block)) / self.resources.ranks as f64
    }

    /// Whether the vectors of the lowest states outlive their solves: to be measured, or, if they are
    /// small, for a later run to start from.
    pub(crate) fn keeps_vectors(&self) -> bool {
        let bytes = self.kept_vectors() * self.largest_vector;
        self.settings.needs_vectors() || (bytes <= KEPT_ANYWAY && !self.settings.is_sparse())
    }

    /// The exported vectors and density matrices, if the states come from the sectors that need the most.
    pub fn array_bytes(&self) -> f64 {
        let n = self.system.sites;
        let ranks = self.settings.observables.iter().filter_map(|observable| observable.array_rank());
        let mut entries: f64 = ranks.map(|rank| (n as f64).powi(rank as i32)).sum();
        if self.settings.vectors == Vectors::Exported {
            entries += self
                .system
                .fillings
                .iter()
                .map(|&filling| self.system.space.states(filling))
                .fold(0.0, f64::max);
        }
        let is_complex = self.blocks.iter().any(|&block| self.sector(block).has_complex_amplitudes());
        self.settings.options.states as f64 * entries * if is_complex { 16.0 } else { 8.0 }
    }

    /// What the sparse solver may fill. Its results depend on this, so the threads do not enter:
    /// their buffers come out of the solver's slack.
    pub(crate) fn sparse_tables_bytes(&self, block: Block) -> f64 {
        let limit = self.resources.limit();
        let tables = (limit - 2.0 * BASE_BYTES - self.sparse_fixed_bytes(block)).max(1.0);
        // What is free changes from run to run, so it is rounded down to a power of two.
        if self.resources.stated_memory == Some(limit) { tables } else { tables.log2().floor().exp2() }
    }

    /// The peak while one block is solved or measured, or a task follows it.
    pub fn block_bytes(&self, block: Block) -> f64 {
        let of_task = self
            .task_bytes
            .filter(|_| !self.settings.is_sparse())
            .map(|bytes| self.held_bytes(block) + bytes);
        self.bytes_without_tasks(block).max(of_task.unwrap_or(0.0))
    }

    pub(super) fn bytes_without_tasks(&self, block: Block) -> f64 {
        if self.settings.solves_nothing() {
            return BASE_BYTES + KERNEL_BYTES;
        } else if !self.settings.is_sparse() {
            return self.first_bytes(block, self.degeneracy_test(block)).max(self.measuring_bytes(block));
        }
        // It takes what it is given, or the whole sector if that is less.
        let columns = (self.columns(block) + 4) as f64;
        let least = SPARSE_LEAST * (1.0 + columns / 10.0);
        let most = self.sector(block).dimension(self.charges(block)) * (SPARSE_KEY + SPARSE_ENTRY * columns);
        BASE_BYTES + self.sparse_fixed_bytes(block) + least.max(self.sparse_tables_bytes(block).min(most))
    }

    /// The model, its tables, and tensors with four indices.
    fn sparse_fixed_bytes(&self, block: Block) -> f64 {
        let (tables, tensors) = (self.sector(block).model_bytes(), Rotated::bytes(self.system.sites));
        self.system.bytes
            + match self.rotates_orbitals() {
                true => 2.0 * tables + tensors,
                false => {
                    tables + if self.settings.observables.contains(&Observable::Rdm2) { tensors } else { 0.0 }
                }
            }
    }

    /// What a block takes beside its vectors.
    fn fixed_bytes(&self, block: Block) -> f64 {
        let buffers = self.exchange(block).map_or(0.0, |exchange| MPI_BYTES + exchange.buffers);
        let (sector, charges) = (self.sector(block), self.charges(block));
        let subspace =
            if sector.has_submatrix() { subspace_size(sector.entries(charges) as usize) } else { 0 };
        BASE_BYTES
            + KERNEL_BYTES
            + buffers
            + sector.bytes_of_a_rank(charges, self.resources.counts())
            + sector.scratch_vectors(charges, self.columns(block)) * self.vector_bytes(block)
            + SUBSPACE_BYTES * subspace.pow(2) as f64
    }

    /// What is held while a task follows the solve of this block, whose state may first be turned to the problem's own Sz.
    pub(crate) fn held_bytes(&self, block: Block) -> f64 {
        if self.settings.solves_nothing() {
            return BASE_BYTES + KERNEL_BYTES;
        }
        let (sector, own, solved) = (self.sector(block), self.filling(block), self.charges(block));
        let turned = 2.0 * self.vector_bytes(block) * sector.entries(own) / sector.entries(solved)
            + sector.bytes(own, 0);
        self.fixed_bytes(block)
            + self.kept_vectors() * self.largest_vector
            + if own == solved && self.turns() == Turns::None { 0.0 } else { turned }
    }

    /// The memory that a block's basis takes for some work on a vector.
    fn scratch_bytes(&self, block: Block, work: Measuring<'_>) -> f64 {
        let (charges, vector_bytes, (threads, ranks)) =
            (self.charges(block), self.vector_bytes(block), self.resources.counts());
        self.system.space.scratch_bytes(work, Footprint { charges, vector_bytes, threads, ranks })
    }

    fn measuring_bytes(&self, block: Block) -> f64 {
        let observables =
            self.settings.observables.iter().map(|&observable| Measuring::Observable(observable));
        let operators = self.expectations.iter().map(|operator| Measuring::Expectation(&**operator));
        let most = observables.chain(operators).map(|work| self.scratch_bytes(block, work)).reduce(f64::max);
        let vectors = self.settings.options.states as f64 * self.vector_bytes(block);
        most.map_or(0.0, |most| self.fixed_bytes(block) + vectors + most)
    }

    /// How a block's solve begins, if `several` of its states are certain to be wanted.
    pub(crate) fn first_enforcement(&self, block: Block, several: bool) -> Enforcement {
        match self.is_constrained(block) {
            true if self.is_restricted(block) => Enforcement::Projected,
            true if several && self.is_mixed(block, Enforcement::Rough) => Enforcement::Rough,
            true if several => Enforcement::Projected,
            _ => Enforcement::Free,
        }
    }

    pub(crate) fn allows_single_precision(&self) -> bool {
        self.settings.options.precision != Precision::Double && MIXED_UNITS.contains(&self.system.energy_unit)
    }

    /// The most that a Lanczos run in `f32` moves an energy of this sector, if there may be such a run.
    pub(crate) fn single_rounding(&self, sector: &dyn Sector) -> Option<f64> {
        let bound =
            sector.norm_bound().filter(|_| self.allows_single_precision() && sector.has_single_precision());
        bound.map(|bound| SINGLE_ROUNDING * bound)
    }

    fn is_mixed(&self, block: Block, enforcement: Enforcement) -> bool {
        self.settings.rotates()
            && self.allows_single_precision()
            && self.sector(block).has_single_precision()
            && matches!(enforcement, Enforcement::Free | Enforcement::Rough)
            && Precision::has_room(self.entries(block) as usize, self.columns(block) + 1)
    }

    /// Lets the solver take what is left of the memory: for extra columns, and then for a retreat to `f64`.
    /// Returns whether the solve fits at all.
    pub(crate) fn fit(&self, block: Block, enforcement: Enforcement, options: &mut Options) -> bool {
        let is_mixed = self.is_mixed(block, enforcement);
        let each = if is_mixed { MIXED_VECTORS } else { DOUBLE_VECTORS };
        let bytes = self.solving_bytes(block, self.degeneracy_test(block), enforcement);
        let spare = (0.9 * self.resources.limit() - bytes) / self.vector_bytes(block);
        if spare < self.filter_vectors(block, options) {
            options.product_seconds = None;
        }
        let unwanted = self.states_in(block) as usize - options.states;
        options.guards = options.guards.min(unwanted).min((spare / each) as usize);
        let retreat =
            DOUBLE_VECTORS * (options.states + options.guards) as f64 - each * options.states as f64;
        options.precision = match is_mixed {
            true if retreat <= spare => Precision::Mixed,
            true => Precision::OnlyMixed,
            false => Precision::Double,
        };
        bytes <= self.resources.limit()
    }

    /// What polynomials take beside the states: extra columns, D, and a product in `f32` for each vector of a batch.
    fn filter_vectors(&self, block: Block, options: &Options) -> f64 {
        let together = self.sector(block).batch(self.charges(block)).max(2).min(options.states);
        let is_wide = options.states > 2
            && !self.sector(block).has_submatrix()
            && self.is_mixed(block, Enforcement::Free);
        if is_wide {
            MIXED_VECTORS * options.first_guards() as f64 + 0.5 * (1 + together) as f64
        } else {
            0.0
        }
    }

    fn first_bytes(&self, block: Block, test: DegeneracyTest) -> f64 {
        let needed = self.solving_bytes(block, test, self.first_enforcement(block, self.columns(block) > 1));
        let ample = needed + self.filter_vectors(block, &self.options_in(block)) * self.vector_bytes(block);
        if ample <= 0.9 * self.resources.limit() { ample } else { needed }
    }

    fn solving_bytes(&self, block: Block, test: DegeneracyTest, enforcement: Enforcement) -> f64 {
        let sector = self.sector(block);
        let charges = self.charges(block);
        let vector = self.vector_bytes(block);
        let threads = self.resources.threads;
        let columns = (self.columns(block) + usize::from(test == DegeneracyTest::Column)) as f64;
        // The projected problem has about ten complex matrices of order 3p; threads sum and mix runs of rows.
        let projected = 10.0 * 16.0 * (3.0 * columns).powi(2);
        let per_thread = THREAD_BYTES + columns * (SHEET_BYTES + 300.0 * columns);
        let each = if self.is_mixed(block, enforcement) { MIXED_VECTORS } else { DOUBLE_VECTORS };
        let solving = match self.is_diagonalized(block) {
            true => (MATRIX_VECTORS * vector + MATRIX_BYTES * self.entries(block)) * self.entries(block),
            false => each * columns * vector + projected + threads as f64 * per_thread,
        };
        let labelling = columns * vector + self.scratch_bytes(block, Measuring::SpinSquared);
        let mut bytes = self.fixed_bytes(block) + solving.max(labelling);
        let filtered = block.spin.filter(|_| enforcement != Enforcement::Free);
        if let Some(raised) = filtered.and_then(|_| self.system.space.raised(charges)) {
            bytes += vector * sector.entries(raised) / sector.entries(charges) + sector.bytes(raised, 0);
        }
        if self.is_restricted(block) {
            bytes += 3.0 * vector;
        }
        // The vectors of earlier solves, or of the previous point.
        if self.keeps_vectors() && (self.blocks.len() > 1 || test == DegeneracyTest::SecondStart) {
            bytes += self.kept_vectors() * self.largest_vector.max(vector);
        }
        bytes
    }

    /// At most so many vectors stand for its states, since partners share one.
    fn kept_vectors(&self) -> f64 {
        let of_all = || self.blocks.iter().map(|&block| self.states_in(block)).sum();
        let columns = self.settings.window.as_ref().and_then(|window| window.columns);
        if self.settings.takes_all {
            of_all()
        } else {
            columns.unwrap_or(self.settings.options.states) as f64
        }
    }

    /// Blocks are solved one after another, so the largest decides.
    pub(crate) fn working_bytes(&self) -> f64 {
        let largest = self.blocks.iter().map(|&block| self.block_bytes(block)).fold(0.0, f64::max);
        match self.settings.is_sparse() {
            // Sparse storage has freed its tables before a task runs.
            true => largest.max(self.task_bytes.map_or(0.0, |bytes| BASE_BYTES + KERNEL_BYTES + bytes)),
            false => largest + self.system.bytes + self.result_bytes() + self.transition_bytes(),
        }
    }

    /// A transition density takes the complex sum of two states, which may have no symmetry. A strength keeps the lowest
    /// state under each component of the dipole.
    fn transition_bytes(&self) -> f64 {
        let whole =
            self.system.fillings.iter().map(|&filling| self.system.space.states(filling)).fold(0.0, f64::max);
        let bytes = |observable: &Observable| match observable {
            Observable::TransitionRdm1 => {
                16.0 * whole.min(2.0 * self.system.sites as f64 * self.largest_vector)
            }
            Observable::OscillatorStrength => 3.0 * 8.0 * whole.min(self.largest_vector / 2.0),
            _ => 0.0,
        };
        self.settings.observables.iter().map(bytes).sum()
    }

    /// What the result takes until it is written: its lists of observables, and what the tasks have found.
    pub fn result_bytes(&self) -> f64 {
        let n = self.system.sites as f64;
        let numbers = |observable: &Observable| match observable {
            Observable::SpinCorrelation | Observable::ChargeCorrelation => n * n,
            // An entry for a momentum is a table of its own.
            _ => 8.0 * n,
        };
        let measured = self.settings.observables.iter().map(numbers).sum::<f64>();
        let each = STATE_BYTES + NUMBER_BYTES * (measured + 4.0 * self.settings.expectations.len() as f64);
        self.settings.options.states as f64 * each + self.task_result_bytes
    }

    /// Refuses a problem that does not fit beside so many bytes of earlier results.
    pub fn require_memory_beside(&self, bytes: f64) -> Result<()> {
        let help = "raise `memory`, or split the sweep into several jobs";
        let room = self
            .resources
            .require_room(self.working_bytes() + bytes, "this point with the results before it");
        room.map_err(|error| error.under(Key::Memory).help(help))
    }

    /// The room for tables that later problems may use: for this one's, and as much again for those
    /// of earlier ones. It never makes a problem too large.
    pub(crate) fn cache_bytes(&self) -> f64 {
        if self.settings.is_sparse() {
            return 0.0;
        } else if !self.resources.keeps_tables {
            // The sectors of one problem share small tables too, which matters where they are many.
            return if self.blocks.len() > MANY_BLOCKS { CACHE_LEAST } else { 0.0 };
        }
        let tables: f64 =
            self.blocks.iter().map(|&block| self.sector(block).cached_bytes(self.charges(block))).sum();
        let spare = (self.resources.limit() - self.working_bytes() - 1.0).max(0.0);
        (2.0 * tables + CACHE_LEAST).min(CACHE_SHARE * self.resources.limit()).min(spare)
    }
}
