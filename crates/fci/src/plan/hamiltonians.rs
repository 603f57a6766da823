//! Builds Hamiltonians, and keeps the last one, since a second start and a measurement need it again.

use std::sync::{Arc, Mutex, PoisonError};

use hilbert::{Basis, Charges, Context, Hamiltonian, Sector};

struct Built {
    sector: Arc<dyn Sector>,
    charges: Charges,
    h: Arc<dyn Hamiltonian>,
}

/// A plan shares this with its wavefunctions, which may outlive it.
pub struct Hamiltonians {
    pub context: Arc<Context>,
    last: Mutex<Option<Built>>,
}

impl Hamiltonians {
    pub fn new(context: Arc<Context>) -> Self {
        Self { context, last: Mutex::default() }
    }

    /// The basis of a sector. Where that needs its H, the last one stays.
    pub fn basis(&self, sector: &Arc<dyn Sector>, charges: Charges) -> Arc<dyn Basis> {
        sector
            .basis(charges, &self.context)
            .unwrap_or_else(|| sector.build(charges, &self.context).basis().clone())
    }

    /// The one before is dropped first, so that two never take memory at once.
    pub fn get(&self, sector: &Arc<dyn Sector>, charges: Charges) -> Arc<dyn Hamiltonian> {
        let last = || self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = last().take().filter(|last| Arc::ptr_eq(&last.sector, sector) && last.charges == charges);
        let h = kept.map_or_else(|| sector.build(charges, &self.context), |last| last.h);
        last().insert(Built { sector: sector.clone(), charges, h }).h.clone()
    }
}
