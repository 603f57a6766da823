//! The sectors of a molecular job.

use fock::Irrep;
use itertools::Itertools;

use super::Family;
use crate::failure::Result;
use crate::job::{Job, Molecule};
use crate::report::format;

pub fn families(job: &Job, Molecule { model, irrep, .. }: &Molecule) -> Result<Vec<Family>> {
    let mut parts = model.split(job.electrons);
    if let Some(irrep) = *irrep {
        let known = parts
            .iter()
            .filter_map(|part| part.partners[0].label.irrep.as_ref())
            .map(format::irrep)
            .sorted()
            .dedup()
            .join(", ");
        parts.retain(|part| part.partners[0].label.irrep == Some(Irrep::Number(irrep)));
        parts.extend(model.axial_sector(job.electrons, irrep));
        if parts.is_empty() {
            return Err(job
                .blame("sector", "irrep", format!("no determinant has the irrep {irrep}"))
                .help(format!("numbered as in ORBSYM, the irreps here are {known}")));
        }
    }
    Ok(parts.into_iter().map(Family::of).collect())
}
