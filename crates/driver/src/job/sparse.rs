//! What sparse storage cannot do, refused before anything is solved.

use fock::sparse::MAX_ORBITALS;

use super::{Job, Observable, SpinChoice, System};
use crate::failure::{Failure, Result};

impl Job {
    /// The first thing in the job that stands in the way of sparse storage, the basis apart.
    fn sparse_obstacle(&self) -> Option<Failure> {
        use Observable::*;
        let refuse = |table: &str, key: &str, what: &str| {
            Some(
                self.blame(table, key, format!("sparse storage cannot {what}"))
                    .help("remove it, or use storage = \"dense\""),
            )
        };
        let two_body = self.observables.iter().find(|o| {
            !matches!(o, Density | MomentumDistribution | NaturalOccupations | Determinants | Rdm1)
        });
        let method =
            ["step", "method", "rotate"].into_iter().find(|key| self.document.get("solver", key).is_some());
        match &self.system {
            _ if self.orbitals > MAX_ORBITALS => {
                refuse("solver", "storage", &format!("take more than {MAX_ORBITALS} orbitals"))
            }
            System::Hubbard(hubbard) if hubbard.selection.irrep.is_some() => {
                refuse("sector", "irrep", "fix a lattice's irrep")
            }
            System::Molecule(molecule) if molecule.irrep >= Some(10) => refuse("sector", "irrep", "fix |Lz|"),
            _ if self.spin != SpinChoice::Any => refuse(
                "sector",
                if self.echo["sector"]["spin"].is_null() { "spin_flip" } else { "spin" },
                "fix the total spin",
            ),
            _ if self.escape.is_some() => refuse("escape", "", "run the escape experiment"),
            _ if self.output.vectors => refuse("output", "vectors", "write dense vectors"),
            _ if !self.solver.rotates() => {
                refuse("solver", method.unwrap_or_default(), "use another iteration than its own")
            }
            _ if self.solver.options.shift.is_some() => refuse("solver", "shift", "use a fixed shift"),
            _ if !self.solver.options.precondition => {
                refuse("solver", "precondition", "do without the diagonal")
            }
            _ => two_body.and_then(|observable| {
                refuse("observables", "measure", &format!("measure `{}`", observable.name()))
            }),
        }
    }

    /// The settings that would turn this job into a sparse one, if any would.
    pub fn sparse_alternative(&self) -> Option<&'static str> {
        let settings = match &self.system {
            System::Hubbard(hubbard) if !hubbard.model.has_plane_waves() => return None,
            System::Hubbard(_) if self.system.plane_waves().is_none() => {
                "basis = \"momentum\" and storage = \"sparse\""
            }
            _ => "storage = \"sparse\"",
        };
        self.sparse_obstacle().is_none().then_some(settings)
    }

    pub(super) fn validate_storage(&mut self) -> Result<()> {
        let (is_sparse, has) =
            (self.solver.is_sparse(), |key: &str| self.document.get("solver", key).is_some());
        match (is_sparse, has("tolerance"), has("energy_tolerance")) {
            (true, true, _) => self
                .notes
                .warn("sparse storage stops on `energy_tolerance`, and ignores `tolerance`".to_owned()),
            (false, _, true) => self
                .notes
                .warn("dense storage stops on `tolerance`, and ignores `energy_tolerance`".to_owned()),
            _ => {}
        }
        if is_sparse && matches!(self.system, System::Hubbard(_)) && self.system.plane_waves().is_none() {
            return Err(self
                .blame(
                    "solver",
                    "storage",
                    "sparse storage needs the momentum basis, since no state is sparse on sites",
                )
                .help("add basis = \"momentum\" under [hubbard]"));
        }
        self.sparse_obstacle().filter(|_| is_sparse).map_or(Ok(()), Err)
    }
}
