//! What a file holds of a wavefunction. These names are a file format.

use std::sync::Arc;

use hilbert::{Charges, Error, OrbitalMark, Result, Subspace, Symmetry};
use lattice::StoredCluster;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use triofm::Vector;

use super::domain::Domain;
use super::part::Part;
use super::state::Wavefunction;
use crate::Array;
use crate::measure::{Expansion, Measurable};

/// All but the amplitudes, of which each part has one array.
#[derive(Serialize, Deserialize)]
#[doc(hidden)]
pub struct StoredWavefunction {
    pub sites: usize,
    pub space: Value,
    pub cluster: Option<StoredCluster>,
    pub orbital_mark: Option<OrbitalMark>,
    fillings: Vec<Charges>,
    parts: Vec<StoredPart>,
}

#[derive(Serialize, Deserialize)]
struct StoredPart {
    factor: Complex64,
    operation: Symmetry,
    subspace: Value,
}

#[doc(hidden)]
impl Wavefunction {
    pub fn require_room(&self, bytes: f64, what: &str) -> Result<()> {
        self.domain.require_room(bytes, what)
    }

    pub fn stored(&self) -> Result<(StoredWavefunction, Vec<Array<'_>>)> {
        let Domain { sites, space, cluster, orbital_mark, .. } = &*self.domain;
        let part = |part: &Part| StoredPart {
            factor: part.factor,
            operation: part.operation.clone(),
            subspace: part.subspace().description(),
        };
        let stored = StoredWavefunction {
            sites: *sites,
            space: space
                .description()
                .ok_or_else(|| Error::input("this model's wavefunctions cannot be saved"))?,
            cluster: cluster.as_deref().map(Into::into),
            orbital_mark: *orbital_mark,
            fillings: self.fillings.iter().copied().collect(),
            parts: self.parts.iter().map(part).collect(),
        };
        Ok((stored, self.parts.iter().map(|part| part.amplitudes().1.into()).collect()))
    }
}

impl StoredWavefunction {
    /// The wavefunction, with the subspaces that `restore` makes of their descriptions. It is `None` if the pieces do not fit
    /// together.
    pub fn restore(
        self,
        domain: Domain,
        restore: &(dyn Fn(&Value) -> Option<Arc<dyn Subspace>> + Sync),
        arrays: Vec<Vector<f64>>,
    ) -> Result<Option<Wavefunction>> {
        let exists = |&charges: &Charges| {
            let is_it = |filling: Charges| {
                filling == charges || (domain.space.mixes_fillings() && charges.includes(filling))
            };
            domain.space.fillings(charges.particles).into_iter().any(is_it)
        };
        if arrays.len() != self.parts.len() || !self.fillings.iter().all(exists) {
            return Ok(None);
        }
        let mut parts = Vec::new();
        for (StoredPart { factor, operation, subspace }, x) in self.parts.into_iter().zip(arrays) {
            let fits = |subspace: &Arc<dyn Subspace>| {
                exists(&subspace.charges())
                    && self.fillings.iter().any(|filling| filling.includes(subspace.charges()))
                    && subspace.vector_bytes() == size_of_val(&*x) as f64
            };
            let Some(subspace) = restore(&subspace).filter(fits).filter(|_| operation.permutes(domain.sites))
            else {
                return Ok(None);
            };
            domain.space.check_dense(subspace.charges())?;
            domain.require_room(subspace.table_bytes(), "the wavefunction")?;
            let basis =
                domain.resources.install(usize::MAX, || Ok(subspace.basis(&domain.resources.context)))?;
            parts.push(Part::new(factor, operation, subspace, Expansion { basis, amplitudes: Arc::new(x) }));
        }
        Ok(Some(Wavefunction {
            domain: Arc::new(domain),
            parts,
            fillings: self.fillings.into_iter().collect(),
        }))
    }
}
