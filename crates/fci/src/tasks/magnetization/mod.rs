//! The magnetization curve at T = 0. A field along z adds −h Sz and moves no state, so one energy for each Sz gives all of it.

use std::sync::Arc;

use hilbert::{Charges, Error, Key, Result};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::lowest::{Fillings, cost_of};
use crate::SearchPlan;
use crate::solve::WIDTH;
use crate::tasks::{Cost, NeededStates, Needs, Outcome, Planned, Task, TaskKind, Turn};

/// The task that gives a [`MagnetizationCurve`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct MagnetizationSettings;

/// The lowest state with one Sz. These names are a stored format.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MagnetizationStep {
    /// Sz.
    #[serde(rename = "Sz")]
    pub sz: f64,
    /// Its energy under the problem's own H, with any field that that has.
    pub energy: f64,
    /// The least h ≥ 0 at which it is the lowest state of all, with −h Sz in place of the problem's uniform field. It is
    /// `None` if the curve jumps over this Sz.
    pub field: Option<f64>,
}

/// The result of [`MagnetizationSettings`], by ascending Sz.
pub struct MagnetizationCurve(pub Vec<MagnetizationStep>);

impl Outcome for MagnetizationCurve {}

struct CurvePlan {
    fillings: Vec<Charges>,
    cost: Cost,
    bytes_ahead: f64,
}

impl Task for MagnetizationSettings {
    fn kind(&self) -> TaskKind {
        TaskKind::Magnetization
    }

    fn needs(&self) -> Needs {
        let asked_by = Some((Key::Measure, "give a magnetization curve"));
        Needs {
            states: NeededStates::Energies,
            asked_by,
            takes_sparse_storage: true,
            takes_ranks: true,
            residual: None,
        }
    }

    fn plan(&self, plan: &SearchPlan) -> Result<Box<dyn Planned>> {
        let system = &plan.system;
        if !system.conserves_sz() {
            return Err(Error::at(Key::Measure, "`magnetization_curve` needs an H that conserves Sz")
                .help("measure `magnetization` in a sweep over the field"));
        }
        // Where ±Sz are alike, a field h ≥ 0 never favours the negative one.
        let is_wanted = |charges: &Charges| charges.sz() >= 0.0 || !plan.is_even_in_sz();
        let all = system.space.fillings(system.charges.particles).into_iter();
        let all = all.filter(|&filling| plan.problem.request().has_parity_of(filling));
        let by_sz =
            all.map(|filling| Charges { twice_sz: filling.twice_sz, ..system.charges }).sorted().dedup();
        let fillings = by_sz.filter(is_wanted).collect_vec();
        let (cost, bytes_ahead) = cost_of(plan, fillings.iter().copied())?;
        Ok(Box::new(CurvePlan { fillings, cost, bytes_ahead }))
    }
}

/// The least h ≥ 0 at which E − h Sz is lowest for one of some pairs of Sz and E. Energies within a `width` tie.
fn least_field(levels: &[[f64; 2]], [sz, energy]: [f64; 2], width: f64) -> Option<f64> {
    let lower = levels.iter().filter(|other| other[0] < sz && other[1] < energy - width);
    let field = lower.map(|other| (energy - other[1]) / (sz - other[0])).fold(0.0, f64::max);
    let mut higher = levels.iter().filter(|other| other[0] > sz);
    higher
        .all(|other| other[1] - energy - field * (other[0] - sz) >= -width * (1.0 + other[0] - sz))
        .then_some(field)
}

impl Planned for CurvePlan {
    fn cost(&self, _: &SearchPlan) -> Cost {
        self.cost
    }

    fn bytes_ahead(&self) -> f64 {
        self.bytes_ahead
    }

    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>> {
        let (system, mut fillings, mut energies) = (&turn.plan().system, Fillings::resume(turn)?, Vec::new());
        for &charges in &self.fillings {
            let lowest = fillings.lowest_with(charges)?;
            energies.push([charges.sz(), lowest.energy + fillings.offset(&lowest)]);
        }
        let levels = energies.iter().map(|&[sz, energy]| [sz, energy - system.zeeman() * sz]).collect_vec();
        let largest = energies.iter().map(|level| level[1].abs()).fold(0.0, f64::max);
        let width = WIDTH * system.level_unit() + 1e-14 * largest;
        let step = |(&[sz, energy], &level): (&[f64; 2], &[f64; 2])| MagnetizationStep {
            sz,
            energy: system.origin() + energy,
            field: least_field(&levels, level, width),
        };
        Ok(Arc::new(MagnetizationCurve(energies.iter().zip(&levels).map(step).collect())))
    }
}
