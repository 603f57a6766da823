//! From a job to the sectors that must be solved, and the memory that takes.

mod budget;
mod lattice;
mod memory;
mod molecule;
mod probe;

use std::sync::{Arc, Mutex, PoisonError};

use fock::{Electrons, Hamiltonian, Part};
use itertools::iproduct;
use serde::{Deserialize, Serialize};

pub use self::budget::Budget;
pub use self::probe::Probe;
use crate::failure::Result;
use crate::job::{Job, Spin, SpinChoice, System};

/// One eigenproblem: a spatial sector, and perhaps one total spin in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Channel {
    pub part: usize,
    pub spin: Option<Spin>,
}

/// A sector, with a finer split to fall back on: if memory is short, or a level mixes irreps.
struct Family {
    whole: Part,
    finer: Vec<Part>,
}

impl Family {
    fn of(whole: Part) -> Self {
        Self { whole, finer: Vec::new() }
    }
}

pub struct Plan<'a> {
    pub job: &'a Job,
    parts: Vec<Part>,
    /// For each part, those that make it up.
    finer: Vec<std::ops::Range<usize>>,
    /// In the order in which they are solved. None is empty.
    pub channels: Vec<Channel>,
    /// The basis states that `up`, `down`, `momentum` and `irrep` name.
    pub dimension: f64,
    /// The unit in which the model's energy differences are of order 1.
    pub unit: f64,
    pub budget: Budget,
    /// In bytes, over all channels.
    largest_vector: f64,
    last_built: Mutex<Option<(Channel, Arc<dyn Hamiltonian>)>>,
}

impl<'a> Plan<'a> {
    /// Plans the job whether or not it fits; [`require_memory`](Self::require_memory) decides that.
    pub fn new(job: &'a Job, budget: Budget) -> Result<Self> {
        let (families, unit) = match &job.system {
            System::Hubbard(hubbard) => {
                (lattice::families(job, hubbard, &budget)?, hubbard.model.energy_unit())
            }
            System::Molecule(molecule) => (molecule::families(job, molecule)?, molecule.model.energy_unit()),
        };
        let mut plan = Self {
            job,
            parts: Vec::new(),
            finer: Vec::new(),
            channels: Vec::new(),
            dimension: 0.0,
            unit,
            budget,
            largest_vector: 0.0,
            last_built: Mutex::default(),
        };
        let mut chosen = Vec::new();
        for Family { whole, finer } in families {
            let first = plan.parts.len();
            plan.dimension += whole.sector.dimension(job.electrons) * whole.partners.len() as f64;
            plan.parts.extend([whole].into_iter().chain(finer));
            plan.finer.push(first + 1..plan.parts.len());
            plan.finer.resize(plan.parts.len(), 0..0);
            let channel = Channel { part: first, spin: None };
            match plan.finer[first].is_empty() || plan.channel_bytes(channel) <= budget.limit {
                true => chosen.push(first),
                false => chosen.extend(plan.finer[first].clone()),
            }
        }
        plan.channels = match &job.spin {
            SpinChoice::Any => plan.channels(chosen, &[None]),
            SpinChoice::Only(spins) => {
                plan.channels(chosen, &spins.iter().copied().map(Some).collect::<Vec<_>>())
            }
        };
        plan.largest_vector =
            plan.channels.iter().map(|&channel| plan.vector_bytes(channel)).fold(0.0, f64::max);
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
        plan.refuse_undistributed()?;
        if job.escape.is_some() {
            crate::escape::validate(&plan)?;
        }
        Ok(plan)
    }

    fn refuse_undistributed(&self) -> Result<()> {
        let job = self.job;
        let (table, key, what) = match () {
            () if self.budget.ranks == 1 => return Ok(()),
            () if job.solver.is_sparse() => ("solver", "storage", "sparse storage"),
            () if job.escape.is_some() => ("escape", "", "the escape experiment"),
            () if job.output.vectors => ("output", "vectors", "the export of vectors"),
            () if self.exchange(self.channels[0]).is_none() => ("hubbard", "basis", "the momentum basis"),
            () => return Ok(()),
        };
        Err(job
            .blame(table, key, format!("{what} is not distributed over MPI ranks"))
            .help("remove it, or run on one rank"))
    }

    /// The channels of these parts and spins that hold any state, lowest spin first.
    fn channels(&self, parts: impl IntoIterator<Item = usize>, spins: &[Option<Spin>]) -> Vec<Channel> {
        let parts: Vec<usize> = parts.into_iter().collect();
        let all = iproduct!(spins, parts).map(|(&spin, part)| Channel { part, spin });
        all.filter(|&channel| self.states_in(channel) > 0.0).collect()
    }

    /// The same states as one channel for each total spin.
    pub fn by_spin(&self, channel: Channel) -> Vec<Channel> {
        let spins: Vec<_> = Spin::all(self.job.orbitals, self.job.electrons).into_iter().map(Some).collect();
        self.channels([channel.part], &spins)
    }

    /// The same states as one channel for each irrep; none if the channel cannot be split.
    pub fn by_irrep(&self, channel: Channel) -> Vec<Channel> {
        self.channels(self.finer[channel.part].clone(), &[channel.spin])
    }

    pub fn part(&self, channel: Channel) -> &Part {
        &self.parts[channel.part]
    }

    /// H in a channel. The last one is kept, since a second start and measuring need it again.
    pub fn hamiltonian(&self, channel: Channel) -> Arc<dyn Hamiltonian> {
        let last = || self.last_built.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = last().take().filter(|last| last.0 == channel);
        let h = kept.map_or_else(|| self.build(channel, self.electrons(channel)).into(), |last| last.1);
        last().insert((channel, h)).1.clone()
    }

    /// H in a channel's spatial sector, for any split of its electrons into up and down.
    pub fn build(&self, channel: Channel, electrons: Electrons) -> Box<dyn Hamiltonian> {
        self.part(channel).sector.build(electrons, &self.job.shelf)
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
