//! The states that are wanted of a model, and how they are to be found.

use hilbert::operator::Operator;
use hilbert::{Irrep, Key, Observable, Parity, QuantumNumbers, Splitting, System};
use triofm::sparse::Target;
use triofm::{Method, Options};

/// The most states of a problem that asks for all.
pub(crate) const MAX_ALL_STATES: usize = 100_000;

/// All that a problem can say, of which its methods offer the supported part.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Settings {
    /// That of the number of particles, where the charges leave the number open.
    pub parity: Option<Parity>,
    pub momentum: Option<Vec<i64>>,
    pub irrep: Option<Irrep>,
    pub spin: Option<f64>,
    /// (−1)^S.
    pub spin_flip: Option<Parity>,
    pub particle_hole: Option<Parity>,
    /// Everything but the step, which may depend on the operator.
    pub options: Options,
    /// Whether the options' states count at each momentum, or else in each irrep.
    pub per_sector: bool,
    /// Whether it wants every state, however many there are.
    pub(crate) takes_all: bool,
    pub step: Option<Step>,
    pub storage: Storage,
    pub observables: Vec<Observable>,
    /// Operators to measure, by name.
    pub expectations: Vec<(String, Operator)>,
    /// The components of the dipole, for oscillator strengths.
    pub dipoles: Vec<Operator>,
    /// Whether the current is measured.
    pub measures_current: bool,
    /// The sites whose entanglement with the others is measured.
    pub entanglement: Option<Vec<usize>>,
    /// Whether a state evolves, which it can only on sites.
    pub(crate) evolves: bool,
    pub average: Average,
    pub vectors: Vectors,
    pub(crate) tasks: Vec<Needs>,
    /// Whether the search starts from a guess, which a second start must confirm.
    pub(crate) has_guess: bool,
    /// Whether it takes no vector from the point before. That of another realization of disorder would not help.
    pub starts_afresh: bool,
    /// The energies that are left unsaid. A plan fits them to the scale of H.
    pub scaled: Vec<Scaled>,
    pub(crate) window: Option<Window>,
    /// A task that sums over all states sets this, to get every block and to say how finely they are split.
    pub(crate) all_blocks: Option<Splitting>,
}

/// The states over which a state's observables are a mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum Average {
    /// None: they are those of one arbitrary state of a degenerate level.
    Never,
    /// The mean is over the states that share its energy and its quantum numbers.
    SameLabels,
    /// The mean is over all states that share its energy.
    Level,
}

/// A setting whose default follows the scale of H.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum Scaled {
    Tolerance,
    EnergyTolerance,
}

/// Narrows a search to the blocks that can hold states with these numbers, and to the energies below a ceiling.
#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub numbers: QuantumNumbers,
    pub ceiling: f64,
    /// This is set for states that are only summed over, and so need no order. It is the most that a block gives.
    pub columns: Option<usize>,
}

/// The step of the paper's plain iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub enum Step {
    /// The largest that the proof of global convergence allows.
    Theorem,
    Fixed(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub enum Storage {
    Dense,
    Sparse(Sparse),
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub struct Sparse {
    pub energy_tolerance: f64,
    pub target: Target,
    /// Whether dense storage takes over where it fits and is cheaper.
    pub dense_finish: bool,
    /// Whether a long solve starts again in the natural orbitals of its first rounds.
    pub natural_orbitals: bool,
}

/// What becomes of the eigenvectors.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub enum Vectors {
    /// Dropped, unless they are small or the observables need them.
    Optional,
    /// Not dropped, but no more is solved for their sake.
    Held,
    /// For whatever the caller may measure.
    Kept,
    /// Expanded to all determinants.
    Exported,
}

/// What a task asks of the search for the lowest states.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Needs {
    pub states: NeededStates,
    /// The key that asks for the task, and words that complete "sparse storage cannot". A task that nobody has asked for
    /// has none, and is left out where it cannot run.
    pub asked_by: Option<(Key, &'static str)>,
    pub takes_sparse_storage: bool,
    pub takes_ranks: bool,
    /// The residual that its states should have, if the solver's tolerance may not be enough.
    pub residual: Option<Residual>,
}

/// The lesser of two residuals.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Residual {
    /// This one is in the model's unit.
    pub share: f64,
    pub energy: f64,
}

impl Residual {
    pub fn at(self, system: &System) -> f64 {
        self.energy.min(self.share * system.energy_unit)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum NeededStates {
    /// It runs after the search, and may look at the energies.
    Energies,
    /// It takes the vectors of the states.
    Vectors,
    /// It has a state of its own, so nothing is solved. No other task can run beside it.
    Given,
    /// It takes every state of the lowest level as a wavefunction.
    GroundLevel,
    /// It needs no search, and finds the states itself, with the whole H. No other task can run beside it.
    None,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            parity: None,
            momentum: None,
            irrep: None,
            spin: None,
            spin_flip: None,
            particle_hole: None,
            options: Options::new(1),
            per_sector: false,
            takes_all: false,
            dipoles: Vec::new(),
            measures_current: false,
            entanglement: None,
            evolves: false,
            step: None,
            storage: Storage::Dense,
            observables: Vec::new(),
            expectations: Vec::new(),
            average: Average::SameLabels,
            vectors: Vectors::Kept,
            tasks: Vec::new(),
            has_guess: false,
            starts_afresh: false,
            scaled: vec![Scaled::Tolerance],
            window: None,
            all_blocks: None,
        }
    }
}

impl Settings {
    pub fn take_all_states(&mut self) {
        (self.takes_all, self.options.states) = (true, MAX_ALL_STATES);
    }

    pub fn sparse(&self) -> Option<Sparse> {
        if let Storage::Sparse(sparse) = self.storage { Some(sparse) } else { None }
    }

    /// See [`Window::columns`].
    pub(crate) fn summed_columns(&self) -> Option<usize> {
        self.window.as_ref()?.columns
    }

    /// Whether any task needs these states.
    pub(crate) fn needs(&self, states: NeededStates) -> bool {
        self.tasks.iter().any(|needs| needs.states == states)
    }

    /// Whether a task finds the states in place of the search.
    pub fn replaces_search(&self) -> bool {
        self.needs(NeededStates::None)
    }

    /// Whether any symmetry beside the electrons narrows the sector.
    pub fn names_a_symmetry(&self) -> bool {
        let Self { momentum, irrep, spin, spin_flip, particle_hole, .. } = self;
        momentum.is_some() || irrep.is_some() || spin.is_some() || spin_flip.or(*particle_hole).is_some()
    }

    pub fn is_sparse(&self) -> bool {
        self.storage != Storage::Dense
    }

    /// Whether this is the default method, the only one that can give up a sector early.
    pub fn rotates(&self) -> bool {
        self.options.method == Method::Rotated && self.step.is_none()
    }

    /// Whether anything may be measured, so that it matters whether a state is degenerate.
    pub fn is_measured(&self) -> bool {
        self.measures_states() || self.needs(NeededStates::GroundLevel)
    }

    /// Whether that is in single states, and not over a whole level.
    pub fn measures_states(&self) -> bool {
        self.vectors == Vectors::Kept || self.asks_for_measurements() || self.needs(NeededStates::Vectors)
    }

    pub(crate) fn asks_for_measurements(&self) -> bool {
        !self.observables.is_empty()
            || !self.expectations.is_empty()
            || self.measures_current
            || self.entanglement.is_some()
    }

    /// Whether no state is solved for, since a task has one.
    pub fn solves_nothing(&self) -> bool {
        self.needs(NeededStates::Given)
    }

    /// Whether something is measured as a mean over degenerate states. Determinants never are.
    pub fn averages(&self) -> bool {
        let has_mean =
            self.measures_current || self.observables.iter().any(|observable| observable.has_a_mean());
        self.average != Average::Never
            && (has_mean || self.vectors == Vectors::Kept || !self.expectations.is_empty())
    }

    /// Whether a missed partner of a state would spoil the result.
    pub(crate) fn needs_levels(&self) -> bool {
        self.averages() || self.needs(NeededStates::GroundLevel)
    }

    /// Whether the eigenvectors are needed once the solver is done.
    pub fn needs_vectors(&self) -> bool {
        self.vectors != Vectors::Optional || self.is_measured() || self.has_guess
    }
}
