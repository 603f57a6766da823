//! All states of a level, however few the problem asked for.

use std::ops::RangeInclusive;

use hilbert::{Error, ErrorKind, Key, QuantumNumbers, Result, TotalSpin};
use triofm::Method;

use crate::plan::{DegeneracyTest, NeededStates, Turns, Window};
use crate::solve::{Found, Run, Search, Shortfall};
use crate::{Average, Block, Eigenproblem, SearchPlan, Vectors};

const NAME: &str = "whole level";
/// A level may have so many states beyond those that were asked for.
const MAX_STATES: usize = 512;
/// Each search asks for so many times the states of the one before.
const GROWTH: usize = 4;

/// A search of its own for a level that the list of states has cut.
pub struct Completion {
    pub plan: SearchPlan,
    pub search: Search,
    energies: RangeInclusive<f64>,
    /// The block and the column of the state whose quantum numbers it kept to. The partners of that state are served too.
    owner: Option<(Block, usize)>,
}

impl Completion {
    /// Whether it has the level of a state of the main search.
    pub fn serves(&self, plan: &SearchPlan, state: &Found) -> bool {
        let is_owner = |owner| owner == (state.block, state.column);
        self.energies.contains(&state.standing(plan).0) && self.owner.is_none_or(is_owner)
    }
}

impl SearchPlan {
    /// The quantum numbers that a state must share with another to be averaged with it.
    pub(crate) fn shared_numbers(&self, state: &Found, average: Average) -> QuantumNumbers {
        if average == Average::Level { QuantumNumbers::default() } else { state.numbers(self) }
    }

    /// Whether it is for a whole level, in which any basis serves. Multiplets need their spins all the same.
    pub(crate) fn needs_no_labels(&self) -> bool {
        self.settings.window.as_ref().is_some_and(|window| window.numbers == QuantumNumbers::default())
            && self.turns() != Turns::Multiplet
    }

    /// The problem of the lowest states that have these numbers, up to a ceiling.
    pub(crate) fn within(&self, numbers: QuantumNumbers, ceiling: f64) -> Eigenproblem {
        let mut problem = self.problem.bare();
        problem.charges.particles = problem.charges.particles.or(numbers.particles);
        problem.charges.twice_sz = problem.charges.twice_sz.or(numbers.twice_sz);
        let settings = &mut problem.settings;
        (settings.options.method, settings.step) = (Method::Rotated, None);
        settings.spin = numbers.spin.map(TotalSpin::value).or(settings.spin);
        settings.window = Some(Window { numbers, ceiling, columns: None });
        problem
    }
}

impl Search {
    /// The states of a level that have these numbers.
    pub fn members(
        &self,
        plan: &SearchPlan,
        energies: &RangeInclusive<f64>,
        numbers: &QuantumNumbers,
    ) -> Vec<&Found> {
        self.level(plan, energies)
            .into_iter()
            .filter(|state| state.numbers(plan).agree_with(numbers))
            .collect()
    }

    /// Whether it has the vector of each such state.
    fn has_level(&self, plan: &SearchPlan, state: &Found, numbers: &QuantumNumbers) -> bool {
        let (energies, group) = (state.level(plan), plan.group(state.block, state.partner));
        let members = self.members(plan, &energies, numbers);
        let last = self.found.iter().rfind(|other| plan.group(other.block, other.partner) == group);
        let is_last = last.is_none_or(|last| energies.contains(&last.standing(plan).0));
        let is_untested = |member: &&Found| {
            member.untested.is_some()
                || (plan.degeneracy_test(member.block) == DegeneracyTest::Impossible
                    && !plan.settings.is_sparse())
        };
        let ties =
            |&(block, energy): &(Block, f64)| energy <= *energies.end() && plan.may_hold(block, numbers);
        // With a quota, another momentum may have had its share of states below this level.
        let spans_groups = plan.quota.is_some() && *numbers == QuantumNumbers::default();
        let may_lack_one = spans_groups
            || (is_last && (self.lacks_ties || members.iter().any(is_untested)))
            || self.next_energies.iter().any(ties);
        let has_vector = |member: &&Found| self.vectors.iter().any(|vector| vector.is_of(member));
        members.iter().all(has_vector) && (!may_lack_one || self.found.len() as f64 == plan.state_count())
    }
}

impl Run<'_> {
    /// Searches for the rest of each level that a task or a mean needs.
    pub(crate) fn complete_levels(&mut self) -> Result<Vec<Completion>> {
        let (plan, mut completions) = (self.plan, Vec::<Completion>::new());
        let task = plan.settings.tasks.iter().find(|needs| needs.states == NeededStates::GroundLevel);
        let ground =
            task.map(|needs| (0, Average::Level, needs.asked_by.map_or(Key::States, |asked| asked.0)));
        let states = if plan.settings.averages() { self.search.found.len() } else { 0 };
        for (number, average, key) in
            ground.into_iter().chain((0..states).map(|n| (n, plan.settings.average, Key::Average)))
        {
            let state = self.search.found[number].clone();
            let numbers = plan.shared_numbers(&state, average);
            let is_served = completions.iter().any(|completion| completion.serves(plan, &state));
            if self.search.shortfall.is_some() || is_served || self.search.has_level(plan, &state, &numbers) {
                continue;
            }
            let searches = completions.iter().map(|completion| &completion.search).chain([&self.search]);
            let held = searches.flat_map(Search::arrays).map(size_of_val).sum::<usize>() as f64;
            match self.complete(&state, numbers, key, held) {
                Err(Error { kind: ErrorKind::Memory, .. }) if key == Key::Average => {
                    self.search.shortfall = Some(Shortfall::Level);
                }
                completion => completions.push(completion?),
            }
        }
        for state in &mut self.search.found {
            let energies = state.level(plan);
            state.degenerate |=
                completions.iter().any(|whole| whole.search.level(&whole.plan, &energies).len() > 1);
        }
        Ok(completions)
    }

    /// Asks for more and more states below the level's upper end, until there are fewer. So many bytes are `held` meanwhile.
    fn complete(
        &mut self,
        state: &Found,
        numbers: QuantumNumbers,
        key: Key,
        held: f64,
    ) -> Result<Completion> {
        let (plan, energies) = (self.plan, state.level(self.plan));
        let owner = (numbers != QuantumNumbers::default()).then_some((state.block, state.column));
        let mut problem = plan.within(numbers.clone(), *energies.end());
        problem.settings.vectors = Vectors::Held;
        if key == Key::Average {
            problem.settings.observables.clone_from(&plan.settings.observables);
        }
        let copies = if owner.is_some() { plan.copies(state.block) } else { 1 };
        let most = MAX_STATES + self.search.found.len();
        let known = self.search.found.iter().chain(&self.search.displaced);
        let known =
            known.filter(|other| other.energy <= *energies.end() && plan.may_hold(other.block, &numbers));
        let known = known.filter(|other| numbers.twice_sz.is_none() || other.twice_sz == numbers.twice_sz);
        let mut states = known.count() + 2 * plan.copies(state.block);
        let may_count = owner.is_none() && !plan.settings.is_sparse();
        match may_count.then(|| plan.count_if_diagonal(&(f64::MIN..=*energies.end()))).flatten() {
            Some(count) if count > most => return Err(too_large(key)),
            count => states = states.max(count.map_or(0, |count| count + 1)),
        }
        loop {
            problem.settings.options.states = states;
            let larger = problem.search_plan(&plan.resources)?;
            let held = if plan.settings.is_sparse() { 0.0 } else { held };
            plan.resources.require_room(held + larger.peak(), "a degenerate level")?;
            let (larger, search) = self.solve_further(NAME, larger, Vec::new())?;
            if search.found.len() < states || search.shortfall.is_some() {
                self.search.keep_further(NAME, &larger, &search);
                return Ok(Completion { plan: larger, search, energies, owner });
            } else if states > most * copies {
                return Err(too_large(key));
            }
            states = (GROWTH * states).min(most * copies + 1);
        }
    }
}

fn too_large(key: Key) -> Error {
    let message = format!(
        "a degenerate level has over {MAX_STATES} more states, which is the limit for a mean over it"
    );
    let or_else = if key == Key::Average {
        "set average = false under [observables] for one arbitrary state of it, or "
    } else {
        ""
    };
    Error::at(key, message).help(format!("{or_else}name a `momentum` or a `spin` under [sector]"))
}
