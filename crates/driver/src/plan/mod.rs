//! From a job to the sectors that must be solved, and the memory that takes.

mod memory;

use fock::{Electrons, Part};
use hubbard::{Selection, Split};
use serde::{Deserialize, Serialize};

pub use self::memory::Budget;
use crate::failure::Result;
use crate::job::{Hubbard, Job, Spin, SpinChoice, System};

/// One eigenproblem: a spatial sector, and perhaps one total spin in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Channel {
    pub part: usize,
    pub spin: Option<Spin>,
}

pub struct Plan<'a> {
    pub job: &'a Job,
    pub parts: Vec<Part>,
    /// In the order in which they are solved. None is empty.
    pub channels: Vec<Channel>,
    /// The basis states that `up`, `down`, `momentum` and `irrep` name.
    pub dimension: f64,
    /// The unit in which the model's energy differences are of order 1.
    pub unit: f64,
    pub budget: Budget,
}

impl<'a> Plan<'a> {
    /// Plans the job whether or not it fits; [`require_memory`](Self::require_memory) decides that.
    pub fn new(job: &'a Job, budget: Budget) -> Result<Self> {
        let (mut parts, unit) = match &job.system {
            System::Hubbard(hubbard) => (split_hubbard(job, hubbard, &budget)?, hubbard.model.energy_unit()),
        };
        parts.retain(|part| part.sector.dimension(job.electrons) > 0.0);
        let dimension =
            parts.iter().map(|part| part.sector.dimension(job.electrons) * part.partners.len() as f64).sum();
        let mut plan = Self { job, parts, channels: Vec::new(), dimension, unit, budget };
        plan.channels = match &job.spin {
            SpinChoice::Any => (0..plan.parts.len()).map(|part| Channel { part, spin: None }).collect(),
            SpinChoice::Only(spins) => plan.spin_channels(0..plan.parts.len(), spins),
        };
        let states = plan
            .channels
            .iter()
            .map(|&channel| plan.states_in(channel) * plan.copies(channel) as f64)
            .sum::<f64>()
            + 0.0;
        let wanted = job.solver.options.states;
        if states == 0.0 {
            let key =
                ["irrep", "momentum", "spin"].into_iter().find(|key| !job.echo["sector"][key].is_null());
            let failure = job.blame(
                "sector",
                key.unwrap_or_default(),
                "the sector is empty: these electrons have no states of this symmetry",
            );
            return Err(failure.help("`trifci check` without that key lists the sectors that exist"));
        } else if wanted as f64 > states {
            let failure = job.blame(
                "solver",
                "states",
                format!("{wanted} states are asked for, and the sector has only {states}"),
            );
            return Err(failure.help(format!("set `states` to at most {states}")));
        }
        Ok(plan)
    }

    /// The channels of these parts and spins that hold any state, lowest spin first.
    pub fn spin_channels(&self, parts: std::ops::Range<usize>, spins: &[Spin]) -> Vec<Channel> {
        let all =
            spins.iter().flat_map(|&spin| parts.clone().map(move |part| Channel { part, spin: Some(spin) }));
        all.filter(|&channel| self.states_in(channel) > 0.0).collect()
    }

    pub fn part(&self, channel: Channel) -> &Part {
        &self.parts[channel.part]
    }

    /// How many degenerate states each solved state stands for.
    pub fn copies(&self, channel: Channel) -> usize {
        self.part(channel).partners.len()
    }

    /// A total spin S is solved at Sz = S, where the space is smallest and no lower spin exists.
    pub fn electrons(&self, channel: Channel) -> Electrons {
        channel.spin.map_or(self.job.electrons, |spin| spin.highest_weight(self.job.electrons))
    }

    /// The number of eigenstates in a channel.
    pub fn states_in(&self, channel: Channel) -> f64 {
        let (sector, electrons) = (&self.part(channel).sector, self.electrons(channel));
        let higher = channel.spin.and_then(|_| electrons.raised(self.job.orbitals));
        sector.dimension(electrons) - higher.map_or(0.0, |higher| sector.dimension(higher))
    }

    /// The most states of a channel that can be among those wanted.
    pub fn columns(&self, channel: Channel) -> usize {
        self.job.solver.options.states.div_ceil(self.copies(channel)).min(self.states_in(channel) as usize)
    }
}

fn split_hubbard(job: &Job, Hubbard { model, selection }: &Hubbard, budget: &Budget) -> Result<Vec<Part>> {
    budget.refuse_hopeless(job)?;
    // The paper's methods run on the sector as it is named.
    let split = if job.solver.rotates() { Split::Irreps } else { Split::None };
    model.split(&Selection { split, ..selection.clone() }).map_err(|error| {
        use hubbard::Error::*;
        let (key, help) = match error {
            NoMomentum(_)
                if model.cluster().is_some_and(|c| {
                    (0..c.dimension()).any(|axis| !c.is_open(axis)) && c.has_open_axis()
                }) =>
            {
                ("momentum", "give entries for the periodic axes only, or remove `momentum`")
            }
            NoMomentum(_) => ("momentum", "remove `momentum`; the symmetries that H has are used anyway"),
            MomentumLength(_) => ("momentum", "`momentum = [m1, m2]` means K·A1 = 2π m1 and K·A2 = 2π m2"),
            IrrepNeedsMomentum => ("irrep", "add `momentum`, such as momentum = [0, 0]"),
            _ => ("irrep", "without `irrep` every irrep is searched, two-dimensional ones included"),
        };
        job.blame("sector", key, error).help(help)
    })
}
