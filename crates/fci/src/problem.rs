//! A problem with its tasks, and their plan.

use std::any::Any;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use hilbert::operator::Operator;
use hilbert::{Charges, Error, Irrep, Key, Model, Observable, Parity, Result};
use itertools::Itertools;
use num_complex::Complex64;

use crate::measure::Hops;
use crate::tasks::evolution::{EvolutionSettings, Initial};
use crate::tasks::{Cost, NeededStates, Planned, Task, TaskKind};
use crate::wavefunction::{Configuration, Cut, ProductState};
use crate::{Average, Eigenproblem, Resources, Scaled, SearchPlan, Settings, Vectors, Wavefunction};

/// The lowest states of a model. What it leaves unsaid is not restricted.
#[derive(Clone)]
pub struct Problem {
    pub(crate) lowest: Eigenproblem,
    /// They stand in the order in which they run.
    pub(crate) tasks: Vec<Arc<dyn Task>>,
    pub(crate) guess: Option<Wavefunction>,
}

impl Wavefunction {
    /// One configuration of a problem's model, with one of `0 u d 2` for every site. The letters alone give its electrons.
    pub fn product(problem: &Problem, letters: &str, resources: &Resources) -> Result<Self> {
        ProductState::new(&problem.for_arrays()?.0, &Configuration::Letters(letters.to_owned()), resources)?
            .wavefunction()
    }

    /// e^(−iHt) ψ, with the H of a problem's model. The time may be negative. The error is at most 1e-10 of the norm.
    pub fn evolve(&self, problem: &Problem, time: f64) -> Result<Self> {
        self.evolve_under(problem, time, &|| Ok(()))
    }

    /// The state of a problem's model and electrons that has this [`vector`](Self::vector). It has no symmetry.
    pub fn from_vector(problem: &Problem, amplitudes: &[Complex64], resources: &Resources) -> Result<Self> {
        Self::of_array(problem, &[amplitudes.len()], bytemuck::cast_slice(amplitudes), resources)
    }
}

impl Problem {
    /// The ground state of a model, such as a `Hubbard` model or a `Molecule` with some `Electrons`.
    pub fn new(model: impl Model, charges: impl Into<Charges>) -> Self {
        Self { lowest: Eigenproblem::new(Arc::new(model), charges.into()), tasks: Vec::new(), guess: None }
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(&mut self.settings);
        self
    }

    /// How many of the lowest states, counted with multiplicity.
    pub fn states(self, states: usize) -> Self {
        self.with(|settings| (settings.options.states, settings.takes_all) = (states, false))
    }

    /// Every state that the problem names. Each sector is then diagonalized whole.
    pub fn all_states(self) -> Self {
        self.with(Settings::take_all_states)
    }

    /// The Cartesian components of the dipole, which [`Observable::OscillatorStrength`] needs.
    pub fn dipoles(self, components: [Operator; 3]) -> Self {
        self.with(|settings| settings.dipoles = components.into())
    }

    /// Whole numbers m, one for each periodic axis, with K·A = 2π m for the cluster's vectors A.
    pub fn momentum(self, momentum: impl Into<Vec<i64>>) -> Self {
        self.with(|settings| settings.momentum = Some(momentum.into()))
    }

    /// An irrep. Each component of one with several counts as a state.
    pub fn irrep(self, irrep: Irrep) -> Self {
        self.with(|settings| settings.irrep = Some(irrep))
    }

    /// Keeps to an even or to an odd number of particles, where the problem leaves their number open.
    pub fn parity(self, parity: Parity) -> Self {
        self.with(|settings| settings.parity = Some(parity))
    }

    /// The total spin S.
    pub fn spin(self, spin: f64) -> Self {
        self.with(|settings| settings.spin = Some(spin))
    }

    /// The parity under the particle-hole operation of a half-filled Hubbard model on two sublattices.
    /// Determinants with one electron on every site are even.
    pub fn particle_hole(self, parity: Parity) -> Self {
        self.with(|settings| settings.particle_hole = Some(parity))
    }

    /// The bound on ‖Hx − Ex‖. At first it is 1e-6 for a hopping of 1, and follows the scale of H.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.settings.scaled.retain(|&setting| setting != Scaled::Tolerance);
        self.with(|settings| settings.options.tolerance = tolerance)
    }

    /// At first a state's observables are the mean over all states that share its energy and its labels. With `true`
    /// they are that over all states of its energy, and with `false` those of one arbitrary state among them.
    pub fn average(self, over_the_level: bool) -> Self {
        self.with(|settings| settings.average = if over_the_level { Average::Level } else { Average::Never })
    }

    /// Selects the random starts.
    pub fn seed(self, seed: u64) -> Self {
        self.with(|settings| settings.options.seed = seed)
    }

    /// Takes a first guess of the lowest state. That may save time, and cannot change the states. In a problem with an
    /// evolution, it is the state that evolves.
    pub fn start(self, guess: Wavefunction) -> Self {
        Self { guess: Some(guess), ..self }.with(|settings| settings.has_guess = true)
    }

    /// Says what will be measured, so that the plan counts its memory. An empty list asks for energies only,
    /// and saves the search for a degenerate partner of the last state, on which observables depend.
    pub fn measure(self, observables: impl IntoIterator<Item = Observable>) -> Self {
        let observables = observables.into_iter().unique().collect();
        self.with(|settings| (settings.observables, settings.vectors) = (observables, Vectors::Optional))
    }

    /// Says that the entanglement of these sites will be measured, so that the plan counts its memory. An evolution
    /// measures it at each time.
    pub fn entanglement(self, sites: impl Into<Vec<usize>>) -> Self {
        self.with(|settings| settings.entanglement = Some(sites.into()))
    }

    /// The same for the current.
    pub fn current(self) -> Self {
        self.with(|settings| settings.measures_current = true)
    }

    /// The same problem with those charges of a product state that its H conserves.
    #[doc(hidden)]
    pub fn with_charges_of(mut self, configuration: &Configuration) -> Result<Self> {
        let on_sites = Eigenproblem {
            model: self.model.on_sites().unwrap_or(self.model.clone()),
            ..self.lowest.clone()
        };
        self.charges = configuration.pose(&on_sites)?.0.charges;
        Ok(self)
    }

    /// The same problem with its guess as the start of its evolution, if it has both.
    fn starting_its_evolution(&self) -> Result<Option<Self>> {
        let evolution =
            self.tasks.iter().find_map(|task| (&**task as &dyn Any).downcast_ref::<EvolutionSettings>());
        let Some((mut settings, psi)) = evolution.cloned().zip(self.guess.clone()) else { return Ok(None) };
        if !matches!(std::mem::replace(&mut settings.start, Initial::Given(psi)), Initial::Lowest) {
            return Err(Error::at(
                Key::Other("evolution.start"),
                "a wavefunction is given as the start, and so is this",
            )
            .help("keep one"));
        }
        Ok(Some(
            Self { guess: None, ..self.clone() }
                .with(|settings| settings.has_guess = false)
                .with_task(settings),
        ))
    }

    /// Validates the problem and finds its sectors, whether or not they fit into the memory.
    pub fn plan(&self, resources: &Resources) -> Result<Plan> {
        if let Some(problem) = self.starting_its_evolution()? {
            return problem.plan(resources);
        }
        resources.install(hilbert::machine::allowed_cores(), || {
            let plan = Plan::new(self.search_plan(resources)?, &self.tasks)?;
            self.guess.iter().try_for_each(|guess| guess.check_as_guess(&plan))?;
            Ok(Plan { guess: self.guess.clone(), ..plan })
        })
    }

    /// Also asks for a spectrum, thermodynamics or gaps, in place of any other task of that kind.
    /// [`Solution::outcome`](crate::Solution::outcome) gives the result.
    pub fn with_task(mut self, task: impl Task) -> Self {
        self.tasks.retain(|other| other.kind() != task.kind());
        self.tasks.push(Arc::new(task));
        self.tasks.sort_by_key(|task| task.kind());
        self.lowest.settings.evolves = self.tasks.iter().any(|task| task.kind() == TaskKind::Evolution);
        self.lowest.settings.tasks = self.tasks.iter().map(|task| task.needs()).collect();
        self
    }
}

#[doc(hidden)]
impl Deref for Problem {
    type Target = Eigenproblem;

    fn deref(&self) -> &Eigenproblem {
        &self.lowest
    }
}

#[doc(hidden)]
impl DerefMut for Problem {
    fn deref_mut(&mut self) -> &mut Eigenproblem {
        &mut self.lowest
    }
}

/// How a problem will be solved. Nothing large has been allocated yet.
pub struct Plan {
    pub(crate) search: SearchPlan,
    pub(crate) tasks: Vec<Arc<dyn Task>>,
    /// The plan of each of those tasks.
    pub(crate) planned: Vec<Box<dyn Planned>>,
    pub(crate) guess: Option<Wavefunction>,
    task_seconds: f64,
}

/// Plans the tasks, and reserves their memory in the plan of the search. It also returns their time on one core.
fn reserve(search: &mut SearchPlan, tasks: &[Arc<dyn Task>]) -> Result<(Vec<Box<dyn Planned>>, f64)> {
    let others = tasks.iter().map(|task| task.needs()).filter(|needs| needs.states != NeededStates::Given);
    if let Some((key, _)) =
        others.filter_map(|needs| needs.asked_by).find(|_| search.settings.solves_nothing())
    {
        return Err(Error::at(
            key,
            "this needs the lowest states, and an evolution with a start of its own solves for none",
        )
        .help("run it as a job of its own"));
    }
    let planned: Vec<_> = tasks.iter().map(|task| task.plan(search)).try_collect()?;
    let mut costs = planned.iter().map(|planned| planned.cost(search)).collect_vec();
    if !search.settings.solves_nothing() {
        costs.push(Cost { working_bytes: Cut::bytes_for_states(search)?, ..Cost::default() });
        if search.settings.measures_current {
            Hops::for_measuring(&*search.problem.model, &*search.system.space)?;
        }
    }
    search.task_bytes = costs.iter().filter_map(|cost| cost.working_bytes).reduce(f64::max);
    search.task_result_bytes = costs.iter().map(|cost| cost.result_bytes).sum();
    search.system.savings.splice(0..0, costs.iter().filter_map(|cost| cost.saving));
    let notes = planned.iter().flat_map(|planned| planned.notes(search)).collect_vec();
    search.system.notes.extend(notes);
    Ok((planned, costs.iter().map(|cost| cost.core_seconds).sum()))
}

impl Plan {
    pub(crate) fn new(mut search: SearchPlan, tasks: &[Arc<dyn Task>]) -> Result<Self> {
        let (planned, task_seconds) = reserve(&mut search, tasks)?;
        search.finish.take_if(|dense| reserve(dense, tasks).is_err() || dense.require_room().is_err());
        Ok(Self { search, tasks: tasks.to_vec(), planned, guess: None, task_seconds })
    }

    /// The number of states that the electrons, the momentum, the irrep and the spin name.
    pub fn dimension(&self) -> f64 {
        self.search.states_of_its_spin.unwrap_or(self.search.dimension)
    }

    /// The most bytes that solving and measuring will take, unless the solver finds that it needs more and
    /// that more is allowed: for extra columns, for `f64`, or to keep out another spin.
    pub fn peak_bytes(&self) -> f64 {
        let of_tasks = self.planned.iter().map(|planned| planned.bytes_ahead()).fold(0.0, f64::max);
        let ahead = self.side_by_side_bytes().max(of_tasks) + self.sweep_bytes();
        self.search.peak() + ahead.min(self.room_ahead())
    }

    /// Refuses a plan that does not fit, as solving it would.
    pub fn require_memory(&self) -> Result<()> {
        self.search.require_room()
    }
}

#[doc(hidden)]
impl Plan {
    /// About how long it takes, where that can be foreseen.
    pub fn seconds(&self) -> Option<f64> {
        let (threads, ranks) = self.resources.counts();
        Some((self.core_seconds()? + self.task_seconds) / (threads * ranks) as f64)
    }

    /// The plan of one of its tasks.
    pub fn task<T: Planned>(&self) -> Option<&T> {
        self.planned.iter().find_map(|planned| (&**planned as &dyn Any).downcast_ref())
    }
}

/// A point is quick if one core is expected to take no longer than this, in seconds.
const QUICK: f64 = 0.25;

impl Plan {
    /// Whether it may be solved beside other points of a sweep: it is quick, and starts from no vector.
    pub(crate) fn may_go_ahead(&self) -> bool {
        let is_free = |&block: &_| self.is_small(block) && !self.takes_previous_vector(block);
        let threads = self.resources.threads as f64;
        threads > 1.0
            && self.guess.is_none()
            && !self.settings.needs(NeededStates::Vectors)
            && self.seconds().is_some_and(|seconds| seconds * threads <= QUICK)
            && self.blocks.iter().all(is_free)
    }

    /// The most memory that the points after this one take, if they are like it.
    fn sweep_bytes(&self) -> f64 {
        let others =
            if self.resources.keeps_tables && self.may_go_ahead() { self.resources.threads - 1 } else { 0 };
        others as f64 * self.bytes_as_later_point()
    }

    pub(crate) fn bytes_as_later_point(&self) -> f64 {
        self.bytes_beside_another() + self.side_by_side_bytes()
    }
}

#[doc(hidden)]
impl Deref for Plan {
    type Target = SearchPlan;

    fn deref(&self) -> &SearchPlan {
        &self.search
    }
}
