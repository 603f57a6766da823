//! The list of the lowest states over all sectors.

use serde::{Deserialize, Serialize};

use super::constraint::Rung;
use crate::job::Spin;
use crate::plan::{Channel, Plan};

/// Energies closer than this, in the model's unit, may be one level.
pub const LEVEL_WIDTH: f64 = 1e-9;

/// An eigenstate.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Found {
    pub energy: f64,
    pub residual: f64,
    /// Unknown when the two spins have different orbitals.
    pub spin_squared: Option<f64>,
    pub channel: Channel,
    /// Its place among the states of its channel.
    pub column: usize,
    /// Which of the channel's degenerate copies it is.
    pub partner: usize,
    /// Which of the part's unsplit irreps it was measured to have.
    pub irrep: Option<usize>,
    /// Whether another state of the same energy is known.
    pub degenerate: bool,
    /// While only a second start can tell whether its channel holds such a state: the rung for that.
    /// Format 1 does not have it, and settled the question with each channel.
    #[serde(default)]
    pub unprobed: Option<Rung>,
    pub sparse: Option<Sparse>,
}

/// What sparse storage adds to a state.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Sparse {
    pub nonzeros: usize,
    pub error_estimate: f64,
}

impl Found {
    pub fn new(
        channel: Channel,
        column: usize,
        energy: f64,
        residual: f64,
        spin_squared: Option<f64>,
    ) -> Self {
        Self {
            energy,
            residual,
            spin_squared,
            channel,
            column,
            partner: 0,
            irrep: None,
            degenerate: false,
            unprobed: None,
            sparse: None,
        }
    }

    /// Whether ⟨S²⟩ misses S (S + 1) by more than the residual explains.
    pub fn misses(&self, spin: Spin, plan: &Plan<'_>) -> bool {
        let allowed = (1e-6 + 1e3 * (self.residual / plan.unit).powi(2)).min(1e-2);
        self.spin_squared.is_some_and(|value| (value - spin.squared()).abs() > allowed)
    }

    pub fn mixes_spins(&self, plan: &Plan<'_>) -> bool {
        Spin::all(plan.job.orbitals, plan.job.electrons).into_iter().all(|spin| self.misses(spin, plan))
    }

    fn rounding(&self, plan: &Plan<'_>) -> f64 {
        1e-13 * (self.energy.abs() + plan.unit)
    }

    /// Whether sparse storage's errors leave it open that the two are degenerate.
    fn may_tie_with(&self, other: &Self) -> bool {
        self.sparse.zip(other.sparse).is_some_and(|(a, b)| {
            (self.energy - other.energy).abs() <= a.error_estimate.max(b.error_estimate)
        })
    }

    fn ties_with(&self, other: &Self, plan: &Plan<'_>) -> bool {
        (self.energy - other.energy).abs()
            <= (self.residual + other.residual).min(LEVEL_WIDTH * plan.unit) + self.rounding(plan)
    }
}

/// For each column of a channel, the energy above which it would not be among the wanted states.
/// Ties pass, since they may have a lower spin.
pub fn ceilings(found: &[Found], plan: &Plan<'_>, channel: Channel) -> Vec<f64> {
    let wanted = plan.job.solver.options.states;
    let ceiling = |column: usize| {
        let displaced = found.get((wanted - 1).saturating_sub(column * plan.copies(channel)));
        displaced.map_or(f64::INFINITY, |state| state.energy + LEVEL_WIDTH * plan.unit + state.rounding(plan))
    };
    (0..plan.columns(channel)).map(ceiling).collect()
}

/// Adds a channel's states with their partners. States ascend in energy, and within a level in spin.
pub fn merge(found: &mut Vec<Found>, states: Vec<Found>, plan: &Plan<'_>) {
    for state in states {
        found.extend((0..plan.copies(state.channel)).map(|partner| Found { partner, ..state.clone() }));
    }
    found.sort_by(|a, b| a.energy.total_cmp(&b.energy));
    for next in 1..found.len() {
        if found[next].may_tie_with(&found[next - 1]) {
            (found[next - 1].degenerate, found[next].degenerate) = (true, true);
        }
    }
    let (wanted, mut kept) = (plan.job.solver.options.states, 0);
    while kept < wanted.min(found.len()) {
        let size = found[kept..].iter().take_while(|state| state.ties_with(&found[kept], plan)).count();
        let level = &mut found[kept..kept + size];
        // The level's energies differ by less than their errors, so they can stay in ascending order.
        let energies: Vec<f64> = level.iter().map(|state| state.energy).collect();
        level.sort_by_key(|state| {
            (
                (state.spin_squared.unwrap_or(0.0) * 100.0).round() as i64,
                state.channel.part,
                state.column,
                state.partner,
            )
        });
        for (state, energy) in level.iter_mut().zip(energies) {
            state.energy = energy;
            state.degenerate |= size > 1;
        }
        kept += size;
    }
    found.truncate(kept.min(wanted));
}
