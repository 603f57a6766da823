//! The lowest state of each of some fillings. Each is a further solve.

use hilbert::{Charges, Result, System, TotalSpin};
use serde::{Deserialize, Serialize};

use super::task::Cost;
use super::turn::Turn;
use crate::solve::Found;
use crate::{Eigenproblem, SearchPlan, Settings};

/// The problem of the lowest state with these charges, of any symmetry.
fn lowest_of(plan: &SearchPlan, charges: Charges) -> Eigenproblem {
    let Settings { mut options, step, storage, .. } = plan.problem.settings.clone();
    options.states = 1;
    let settings = Settings { options, step, storage, scaled: Vec::new(), ..Settings::default() };
    plan.problem.beside(plan.with_frozen(charges), settings).bare()
}

/// Whether the problem's own first state is that state.
fn is_known(plan: &SearchPlan, charges: Charges) -> bool {
    charges == plan.system.charges && !plan.settings.names_a_symmetry()
}

/// What the solves of some fillings take, and the memory in which they would solve blocks side by side.
pub(super) fn cost_of(plan: &SearchPlan, fillings: impl Iterator<Item = Charges>) -> Result<(Cost, f64)> {
    let (mut cost, mut bytes_ahead) = (Cost::default(), 0.0);
    for charges in fillings.filter(|&charges| !is_known(plan, charges)) {
        let other = lowest_of(plan, charges).search_plan(&plan.resources)?;
        cost.working_bytes = Some(cost.working_bytes.unwrap_or(0.0).max(other.bytes_beside_another()));
        bytes_ahead = other.side_by_side_bytes().max(bytes_ahead);
        cost.core_seconds += other.core_seconds().unwrap_or(0.0);
    }
    Ok((cost, bytes_ahead))
}

/// The lowest state of one filling. A task's section of a checkpoint is a list of these, so the fields stay.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Lowest {
    pub particles: Option<usize>,
    twice_sz: Option<isize>,
    /// It leaves out the system's offset.
    pub energy: f64,
    /// The total spin, or |Sz| where only that is conserved.
    pub twice_spin: Option<usize>,
}

impl Lowest {
    fn new(plan: &SearchPlan, state: &Found) -> Self {
        let Charges { particles, twice_sz } = plan.system.charges;
        let total = state.spin_squared.filter(|_| plan.system.conserves_spin()).map(TotalSpin::nearest_to);
        let spin = total.unwrap_or(TotalSpin::least_at(plan.charges_of(state)));
        Self { particles, twice_sz, energy: state.standing(plan).0, twice_spin: Some(spin.0) }
    }

    /// Checkpoints before format 5 give an Sz also where the system has none.
    pub fn charges(&self, system: &System) -> Charges {
        Charges { particles: self.particles, twice_sz: self.twice_sz.filter(|_| system.conserves_sz()) }
    }
}

/// The fillings that have been solved.
pub(super) struct Fillings<'t, 'a, 'b> {
    pub turn: &'t mut Turn<'a, 'b>,
    pub solved: Vec<Lowest>,
}

impl<'t, 'a, 'b> Fillings<'t, 'a, 'b> {
    pub fn resume(turn: &'t mut Turn<'a, 'b>) -> Result<Self> {
        let solved: Vec<Lowest> = turn.resume()?.unwrap_or_default().0;
        turn.keep(solved.clone());
        Ok(Self { turn, solved })
    }

    /// How much more of the offset a filling has than the problem's own.
    pub fn offset(&self, lowest: &Lowest) -> f64 {
        let system = &self.turn.plan().system;
        system.offset.between(system.charges, lowest.charges(system))
    }

    pub fn lowest_with(&mut self, charges: Charges) -> Result<Lowest> {
        let own = self.turn.plan();
        if is_known(own, charges) {
            return Ok(Lowest::new(own, &self.turn.run.search.found[0]));
        } else if let Some(&known) = self.solved.iter().find(|known| known.charges(&own.system) == charges) {
            return Ok(known);
        }
        let problem = lowest_of(own, charges);
        let (plan, search) = self.turn.solve(&problem.charges.to_string(), &problem)?;
        self.turn.count_further(&plan, &search);
        let lowest = *self.solved.push_mut(Lowest::new(&plan, &search.found[0]));
        self.turn.keep(self.solved.clone());
        Ok(lowest)
    }
}
