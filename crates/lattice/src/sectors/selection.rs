//! The states that a job asks for.

use std::sync::Arc;

use hilbert::{Reversal, Symmetry};

/// How far the symmetry that a job leaves unsaid is used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Split {
    /// The states are not split.
    None,
    /// Translations.
    Momenta,
    /// Translations and point operations.
    #[default]
    Irreps,
}

/// The one-particle basis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Orbitals {
    #[default]
    Sites,
    /// Always split by momentum, and by irrep only on request.
    PlaneWaves,
}

/// What the sectors of a graph or a custom cell are fitted to.
#[derive(Clone)]
pub struct Workload {
    /// The largest group under which the model's product stays fast.
    pub order: usize,
    /// The share of the model's configurations that an operation leaves in place. A group should move them freely.
    pub fixed_share: Arc<dyn Fn(&Symmetry) -> f64 + Send + Sync>,
    /// Whether vectors or density matrices are given out. Those of a real graph are then real.
    pub reads_amplitudes: bool,
}

#[derive(Clone, Default)]
pub struct Selection {
    /// One integer for each periodic axis.
    pub momentum: Option<Vec<i64>>,
    /// A Mulliken label.
    pub irrep: Option<String>,
    pub split: Split,
    /// Whether a single momentum is split by every irrep, even where that does not pay.
    pub keeps_irreps_apart: bool,
    pub orbitals: Orbitals,
    /// Without one, the sectors are as small as they can be.
    pub workload: Option<Workload>,
    /// It needs a symmetry of H, and is given only where no momentum and no irrep is.
    pub reversal: Option<Reversal>,
}

impl Selection {
    /// Whether it gives the same sectors as another, for a model whose workloads differ only in their plain fields.
    pub fn is_like(&self, other: &Self) -> bool {
        let plain = |one: &Self| {
            let workload = one.workload.as_ref().map(|workload| (workload.order, workload.reads_amplitudes));
            (one.split, one.keeps_irreps_apart, one.orbitals, workload, one.reversal)
        };
        (plain(self), &self.momentum, &self.irrep) == (plain(other), &other.momentum, &other.irrep)
    }
}
