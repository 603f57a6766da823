//! From a plan to its solution.

use std::any::Any;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use hilbert::{Error, ErrorKind, Memo, Result};
use itertools::Itertools;

use crate::measure::{Components, Levels, Mixture};
use crate::plan::{DegeneracyTest, NeededStates};
use crate::solve::{Completion, Effort, Found, Run, Search, Sparsity};
use crate::tasks::fidelity::PREVIOUS;
use crate::tasks::{Turn, cutoff_caveat};
use crate::{Average, Eigenproblem, Observer, Plan, Problem, Start, State, Trace, Vectors};

/// The lowest states, ascending in energy and within a level in spin.
pub struct Solution {
    #[doc(hidden)]
    pub plan: Plan,
    outcomes: Vec<Arc<dyn crate::tasks::Outcome>>,
    pub(crate) search: Search,
    /// The searches for levels that the list of states has cut, if observables are means.
    completions: Vec<Completion>,
    /// The states are solved again with their levels, if something is measured that the problem did not announce.
    late: OnceLock<Result<Box<Self>>>,
    memo: Memo,
}

impl Plan {
    /// Solves from random starts. A solve that does not converge still gives its best states.
    pub fn solve(self, observer: &mut dyn Observer) -> Result<Solution> {
        self.solve_from(Start::default(), observer)
    }

    /// Solves with what an earlier solution left. That may save time, and cannot change the states.
    pub fn solve_from(mut self, Start(mut search): Start, observer: &mut dyn Observer) -> Result<Solution> {
        if search.keeps_offset && self.system.offset != Default::default() {
            let lowest = Eigenproblem { keeps_offset: true, ..self.problem.clone() };
            self = Problem { lowest, tasks: self.tasks.clone(), guess: None }.plan(&self.resources)?;
        }
        self.require_memory()?;
        search.clock.get_or_insert_with(Instant::now);
        if search.finishes_densely && self.settings.is_sparse() {
            match self.search.finish.take() {
                Some(dense) => {
                    let dense = Self::new(*dense, &self.tasks)?;
                    // Its tables are not in the dense plan's count of the memory.
                    drop(self);
                    return dense.finish_from(search, observer);
                }
                None => search.change_storage(),
            }
        }
        crate::legacy::adapt(&mut search, &self);
        self.resources.context.tables.next_point(self.cache_bytes());
        let is_fresh = search.queue.is_none() && search.leading.is_empty();
        if let Some(guess) = self.guess.take().filter(|_| is_fresh) {
            self.resources.install(usize::MAX, || guess.guide(&self, &mut search))?;
        }
        let mut run = Run::new(&self, search, observer);
        let ended = self.resources.install(usize::MAX, || self.run(&mut run))?;
        let search = run.search;
        let Some((outcomes, mut completions)) = ended else {
            return self.solve_from(Start(search), observer);
        };
        completions.retain(|_| self.settings.averages());
        Ok(Solution {
            search,
            outcomes,
            completions,
            late: OnceLock::new(),
            memo: Memo::default(),
            plan: self,
        })
    }

    /// Finds the lowest states, and gives each task its turn. It is `None` if dense storage should take over first.
    fn run(&self, run: &mut Run<'_>) -> Result<Option<Ended>> {
        let replaces_search = self.settings.replaces_search() || self.settings.solves_nothing();
        if !replaces_search {
            self.search_for_states(run)?;
            if run.search.finishes_densely && self.settings.is_sparse() {
                return Ok(None);
            }
        }
        let (mut outcomes, mut completions) = (Vec::new(), None);
        for (task, planned) in self.tasks.iter().zip(&self.planned) {
            match task.needs().states {
                NeededStates::GroundLevel if completions.is_none() => {
                    completions = Some(run.complete_levels()?)
                }
                NeededStates::Energies if replaces_search => continue,
                _ => {}
            }
            let completions = completions.as_deref().unwrap_or_default();
            outcomes.push(planned.run(&mut Turn { run, kind: task.kind(), completions })?);
        }
        let completions =
            completions.or(replaces_search.then(Vec::new)).map_or_else(|| run.complete_levels(), Ok)?;
        // No checkpoint follows, so what was kept for one can go.
        (run.search.sections, run.search.further) = Default::default();
        Ok(Some((outcomes, completions)))
    }

    /// What a task has made of the ground level holds only as long as that level is not solved further.
    fn search_for_states(&self, run: &mut Run<'_>) -> Result<()> {
        let on_the_level = self.tasks.iter().filter(|task| task.needs().states == NeededStates::GroundLevel);
        let sections = on_the_level
            .filter_map(|task| run.search.sections.remove_entry(<&str>::from(task.kind())))
            .collect_vec();
        let iterations = run.search.effort.iterations;
        run.solve_all()?;
        run.search
            .sections
            .extend(sections.into_iter().filter(|_| run.search.effort.iterations == iterations));
        Ok(())
    }

    /// Solves in place of a plan for sparse storage, and gives the states what that would have.
    fn finish_from(self, search: Search, observer: &mut dyn Observer) -> Result<Solution> {
        let mut solution = self.solve_from(Start(search), observer)?;
        let Solution { plan, search, .. } = &mut solution;
        for state in &mut search.found {
            let error = plan.dense_error(state.residual);
            state.sparse = Some(Sparsity {
                nonzeros: plan.labelled(state.block).sector.dimension(plan.system.charges) as usize,
                error_estimate: error,
                corrected: state.energy,
                extrapolated: state.energy,
                extrapolation_error: error,
                ..Sparsity::default()
            });
        }
        Ok(solution)
    }
}

/// The results of the tasks, and the searches that have completed a level.
type Ended = (Vec<Arc<dyn crate::tasks::Outcome>>, Vec<Completion>);

impl Levels for Solution {
    fn count(&self) -> usize {
        self.search.found.len()
    }

    fn numbered(&self, number: usize) -> State<'_> {
        self.state(number)
    }

    fn memo(&self) -> &Memo {
        &self.memo
    }

    fn level(&self, number: usize) -> Result<Option<Mixture<'_>>> {
        if self.plan.settings.averages() || self.plan.settings.average == Average::Never {
            return Ok(self.level_of(number, &mut Components::default()));
        }
        self.late
            .get_or_init(|| self.with_levels().map(Box::new))
            .as_ref()
            .map_err(Error::clone)?
            .level(number)
    }
}

impl Solution {
    /// Whether every sector met the tolerance. If not, lower states may exist, and the notes say why.
    pub fn converged(&self) -> bool {
        self.search.shortfall.is_none()
    }

    /// The energy of each state.
    pub fn energies(&self) -> Vec<f64> {
        self.search.found.iter().map(|state| self.plan.system.origin() + state.energy).collect()
    }

    /// A state by its number, from 0.
    ///
    /// # Panics
    /// If there are not so many.
    pub fn state(&self, number: usize) -> State<'_> {
        self.state_sharing(number, &mut Components::default())
    }

    fn state_sharing<'a>(&'a self, number: usize, measured: &mut Components<'a>) -> State<'a> {
        let found = &self.search.found[number];
        let own = measured.mixture(&self.plan, &self.search, &[found]);
        let sparsity = self.search.sparsity(&self.plan, number);
        State { plan: &self.plan, found, own, level: OnceLock::new(), levels: self, number, sparsity }
    }

    /// The states that one is averaged with, if there are others.
    fn level_of<'a>(&'a self, number: usize, measured: &mut Components<'a>) -> Option<Mixture<'a>> {
        let state = Some(&self.search.found[number]).filter(|_| self.plan.settings.averages())?;
        let completion = self.completions.iter().find(|completion| completion.serves(&self.plan, state));
        let (plan, search) =
            completion.map_or((&self.plan.search, &self.search), |whole| (&whole.plan, &whole.search));
        let numbers = self.plan.shared_numbers(state, self.plan.settings.average);
        let members = search.members(plan, &state.level(&self.plan), &numbers);
        (members.len() > 1).then(|| measured.mixture(plan, search, &members)).flatten()
    }

    /// Searches for the partners that a measurement needs, and returns the states with them.
    fn with_levels(&self) -> Result<Self> {
        let plan = self.plan.for_measuring()?;
        let mut search = Search { shortfall: self.search.shortfall.clone(), ..self.search.states() };
        for state in &mut search.found {
            let test = plan.degeneracy_test(state.block);
            state.untested =
                (test == DegeneracyTest::SecondStart).then(|| plan.first_enforcement(state.block, false));
            search.lacks_ties |= test == DegeneracyTest::Column;
        }
        let solution = Plan::new(plan, &[])?.solve_from(Start(search), &mut ())?;
        match solution.search.shortfall.as_ref().filter(|_| self.converged()) {
            Some(shortfall) => Err(Error::new(ErrorKind::Failed, shortfall.advice())),
            None => Ok(solution),
        }
    }

    /// The result of one of the problem's [tasks](Problem::with_task), found by its type.
    pub fn outcome<T: crate::tasks::Outcome>(&self) -> Option<Arc<T>> {
        self.outcomes
            .iter()
            .find_map(|outcome| (outcome.clone() as Arc<dyn Any + Send + Sync>).downcast().ok())
    }

    /// What a person should know: how the problem was understood, and what is uncertain in the answer.
    pub fn notes(&self) -> Vec<String> {
        self.plan.system.notes.iter().map(|note| note.text.clone()).chain(self.caveats()).collect()
    }

    /// Keeps what helps with the next problem of a sweep, such as the same cluster at another U.
    pub fn into_start(self) -> Start {
        self.next_start()
    }
}

#[doc(hidden)]
impl Solution {
    /// Every state with its number. Those of a level follow each other, and share their measurements.
    pub fn states_by_vector(&self) -> impl Iterator<Item = (usize, State<'_>)> {
        let (plan, Search { found, vectors, .. }) = (&self.plan, &self.search);
        let place = |state: &Found| vectors.iter().position(|vector| vector.is_of(state));
        let numbers = (0..found.len()).collect_vec();
        let is_one_level = |&a: &usize, &b: &usize| found[a].level(plan).contains(&found[b].standing(plan).0);
        let mut levels = numbers.chunk_by(is_one_level).map(<[usize]>::to_vec).collect_vec();
        // States of one block follow each other too, so that its Hamiltonian is built once.
        levels.iter_mut().for_each(|level| level.sort_by_key(|&number| place(&found[number])));
        levels.sort_by_key(|level| place(&found[level[0]]));
        levels.into_iter().flat_map(move |level| {
            let mut measured = Components::default();
            level.into_iter().map(move |number| {
                if !plan.settings.averages() {
                    measured.keep_only(&found[number]);
                }
                let state = self.state_sharing(number, &mut measured);
                if plan.settings.averages() {
                    state.level.get_or_init(|| Ok(self.level_of(number, &mut measured)));
                }
                (number, state)
            })
        })
    }

    /// Whether any state's observables are a mean over several.
    pub fn has_means(&self) -> bool {
        (0..self.search.found.len()).any(|number| self.level_of(number, &mut Components::default()).is_some())
    }

    pub fn next_start(&self) -> Start {
        let mut start = Start::after(&self.search, Some(&self.plan));
        if self.plan.settings.needs(NeededStates::Vectors) {
            start.0.keep_further(
                PREVIOUS,
                &self.plan,
                &Search { effort: Effort::default(), ..self.search.states() },
            );
        }
        start
    }

    pub fn effort(&self) -> Effort {
        let mut effort = Effort { total_seconds: self.search.seconds(), ..self.search.effort.clone() };
        for Completion { search, .. } in &self.completions {
            effort.iterations += search.effort.iterations;
            effort.matvecs += search.effort.matvecs;
            effort.methods.extend(&search.effort.methods);
        }
        effort
    }

    pub fn history(&self) -> &[Trace] {
        &self.search.history
    }

    pub fn significant_entries(&self) -> Option<usize> {
        self.search.significant_entries
    }

    /// What is uncertain in the answer. If it has not converged, the first says why.
    pub fn caveats(&self) -> Vec<String> {
        let Self { plan, search, .. } = self;
        let mut notes: Vec<String> =
            search.shortfall.iter().map(|shortfall| shortfall.advice().to_owned()).collect();
        notes.extend(self.outcomes.iter().flat_map(|outcome| outcome.caveats()));
        let cut = search.found.iter().filter_map(|state| state.weight_at_cutoff).fold(0.0, f64::max);
        notes.extend(cutoff_caveat(cut));
        let is_untestable = |block| plan.degeneracy_test(block) == DegeneracyTest::Impossible;
        let is_open = |last: &Found| last.untested.is_some() || is_untestable(last.block);
        let shows_amplitudes = plan.settings.vectors == Vectors::Exported
            || plan.settings.entanglement.is_some()
            || !plan.settings.observables.iter().all(|observable| observable.has_a_mean());
        let averages = plan.settings.average != Average::Never;
        let is_measured = plan.settings.measures_states() && (!averages || shows_amplitudes);
        if is_measured && search.found.iter().any(|state| state.degenerate) {
            let basis = "depend on the choice of basis in its level";
            notes.push(match averages {
                true => format!("the determinants, the entanglement, the transition density and the vector of a state marked degenerate {basis}"),
                false => {
                    format!("the observables of a state marked degenerate {basis}, since average = false")
                }
            });
        } else if is_measured && !plan.settings.averages() && search.found.last().is_some_and(is_open) {
            notes.push("the last state may have a degenerate partner, and what is measured in it would then depend on the choice of basis".to_owned());
        }
        notes
    }
}
