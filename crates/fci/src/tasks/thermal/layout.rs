//! The blocks of an ensemble, and how each is treated.

use super::settings::{Ensemble, ThermalSettings};
use crate::{Block, SearchPlan};

/// A diagonalization takes so many seconds times the cubed size.
const DENSE_SECONDS: f64 = 3e-10;

/// What an ensemble is summed for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Purpose {
    /// The thermodynamics need only the energies, and the double occupancy.
    Energies,
    /// Operators act on its states. The work on one takes so many more vectors, and so many more matrices of a block that
    /// is diagonalized.
    States { vectors: f64, matrices: f64 },
}

/// What a block of H counts for in an ensemble: as itself, or as a block that symmetry makes of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Replica {
    /// These count a molecule's frozen electrons too.
    pub electrons: f64,
    pub sz: f64,
    /// It adds so much to each energy.
    pub energy: f64,
    /// It adds so many to the doubly occupied sites of each state.
    pub doubles: f64,
}

/// The blocks of one set of charges.
pub(super) struct Filling {
    pub plan: SearchPlan,
    pub replicas: Vec<Replica>,
}

/// One block's part in the partition function.
#[derive(Clone, Copy, Debug)]
pub(super) struct EnsembleBlock {
    pub filling: usize,
    pub block: Block,
    pub entries: f64,
    /// Otherwise it is sampled.
    pub is_diagonalized: bool,
    /// Whether its runs are in `f32`.
    pub is_single: bool,
    /// The most low states that are taken out of its samples.
    pub deflated: usize,
    /// So many of its runs share their products.
    pub together: usize,
    /// A process works on so many such batches at once.
    pub workers: usize,
    /// Or it samples so many blocks that are no larger, each with its own low states.
    pub side_by_side: usize,
    /// Or it takes the first look at so many.
    pub pilots: usize,
    pub bytes: f64,
    pub purpose: Purpose,
}

pub struct ThermalPlan {
    pub(super) settings: ThermalSettings,
    pub(super) fillings: Vec<Filling>,
    /// The costliest come first.
    pub(super) blocks: Vec<EnsembleBlock>,
    /// H leaves so much out of the energies of the problem's own `electrons`, and one `potential` more for each other one.
    pub(super) origin: f64,
    pub(super) electrons: f64,
    pub(super) potential: f64,
}

impl ThermalPlan {
    pub(super) fn plan_of(&self, member: &EnsembleBlock) -> &SearchPlan {
        &self.fillings[member.filling].plan
    }

    pub fn kind(&self) -> Ensemble {
        self.settings.ensemble
    }

    pub fn temperatures(&self) -> &[f64] {
        &self.settings.temperatures
    }

    /// About how long one core takes, to diagonalize the small blocks and to sample the others. `products` gives those
    /// that so many starts take.
    pub(crate) fn seconds(&self, products: impl Fn(f64) -> f64) -> f64 {
        let seconds = |member: &EnsembleBlock| match member.is_diagonalized {
            true => DENSE_SECONDS * member.entries.powi(3),
            false => {
                self.plan_of(member).lanczos_seconds(member.block)
                    * products((self.settings.samples + member.deflated / 2) as f64)
            }
        };
        self.blocks.iter().map(seconds).sum()
    }

    /// The number of states in the whole ensemble.
    pub fn states(&self) -> f64 {
        self.fillings.iter().map(|filling| filling.plan.state_count() * filling.replicas.len() as f64).sum()
    }

    pub fn diagonalized_blocks(&self) -> usize {
        self.blocks.iter().filter(|member| member.is_diagonalized).count()
    }

    pub fn sampled_blocks(&self) -> usize {
        self.blocks.len() - self.diagonalized_blocks()
    }

    /// The number of entries in the largest block.
    pub fn entries(&self) -> f64 {
        self.blocks.iter().map(|member| member.entries).fold(0.0, f64::max)
    }
}
