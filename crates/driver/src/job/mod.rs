//! From the text of a job file to a validated [`Job`].

mod document;
mod escape;
mod extras;
mod hubbard;
mod lenient;
mod molecule;
mod notes;
mod sector;
mod solver;
mod sparse;
mod study;
mod text;
mod values;

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use fock::Shelf;

use self::document::Document;
pub use self::document::suggest;
pub use self::escape::Escape;
pub use self::extras::{Observable, Output};
pub use self::hubbard::Hubbard;
use self::molecule::Files;
pub use self::molecule::Molecule;
pub use self::notes::Notes;
pub use self::sector::{Spin, SpinChoice};
pub use self::solver::{MAX_THREADS, Solver, Step, narrowing};
pub use self::study::Study;
use self::values::Table;
use crate::failure::{Failure, Result};

/// Every table, with its keys.
const TABLES: &[(&str, &[&str])] = &[
    ("hubbard", hubbard::KEYS),
    ("molecule", molecule::KEYS),
    ("sector", sector::KEYS),
    ("solver", solver::KEYS),
    ("observables", extras::OBSERVABLE_KEYS),
    ("escape", escape::KEYS),
    ("output", extras::OUTPUT_KEYS),
    ("sweep", &[]),
];

/// The Hamiltonian, with the spatial symmetry that is asked of its states.
pub enum System {
    Hubbard(Hubbard),
    Molecule(Molecule),
}

impl System {
    pub fn cluster(&self) -> Option<&::hubbard::Cluster> {
        match self {
            Self::Hubbard(hubbard) => hubbard.model.cluster(),
            Self::Molecule(_) => None,
        }
    }

    /// The cluster, if the orbitals are its plane waves.
    pub fn plane_waves(&self) -> Option<&::hubbard::Cluster> {
        self.cluster().filter(|_| matches!(self, Self::Hubbard(hubbard) if hubbard.selection.orbitals == ::hubbard::Orbitals::PlaneWaves))
    }
}

pub struct Job {
    pub system: System,
    pub orbitals: usize,
    pub electrons: fock::Electrons,
    pub spin: SpinChoice,
    pub solver: Solver,
    pub observables: Vec<Observable>,
    pub escape: Option<Escape>,
    pub output: Output,
    /// The values of the swept keys at this point.
    pub swept: serde_json::Map<String, serde_json::Value>,
    /// The job with every default filled in.
    pub echo: serde_json::Value,
    pub notes: Notes,
    /// Shared by the points of a sweep.
    pub shelf: Arc<Shelf>,
    document: Document,
}

impl Job {
    fn read(document: Document, folder: &Path, files: &mut Files) -> Result<Self> {
        let (mut echo, mut notes) = (serde_json::json!({}), Notes::default());
        let (system, orbitals, electrons) = match (document.header("hubbard"), document.header("molecule")) {
            (Some(_), None) => {
                let (hubbard, electrons) = hubbard::read(&document, &mut echo, &mut notes)?;
                let sites = hubbard.model.sites();
                (System::Hubbard(hubbard), sites, electrons)
            }
            (None, Some(_)) => {
                let (molecule, electrons) = molecule::read(&document, folder, files, &mut echo, &mut notes)?;
                let orbitals = molecule.orbitals.len();
                (System::Molecule(molecule), orbitals, electrons)
            }
            (Some(_), Some(place)) => {
                return Err(place.blame("a job has either [hubbard] or [molecule], not both"));
            }
            (None, None) => {
                return Err(Failure::input("the job has neither [hubbard] nor [molecule]")
                    .help("`trifci example` lists jobs to start from"));
            }
        };
        let spin = sector::spin(&mut Table::new(&document, "sector", &mut echo), orbitals, electrons)?;
        let solver = solver::read(&mut Table::new(&document, "solver", &mut echo))?;
        let escape = document
            .header("escape")
            .map(|_| escape::read(&mut Table::new(&document, "escape", &mut echo)))
            .transpose()?;
        let observables =
            extras::observables(&mut Table::new(&document, "observables", &mut echo), &system, orbitals)?;
        let output = extras::output(&mut Table::new(&document, "output", &mut echo))?;
        let mut job = Self {
            system,
            orbitals,
            electrons,
            spin,
            solver,
            observables,
            escape,
            output,
            swept: Default::default(),
            echo,
            notes,
            shelf: Arc::default(),
            document,
        };
        job.document.notes.iter().for_each(|note| job.notes.warn(note.clone()));
        job.validate_storage()?;
        job.warn_of_idle_settings();
        Ok(job)
    }

    fn warn_of_idle_settings(&mut self) {
        let options = &self.solver.options;
        if options.shift.is_some() && self.solver.rotates() {
            self.notes.warn(
                "`shift` drops out of the default method; it matters with rotate = false, `method` or `step`"
                    .to_owned(),
            );
        }
        if let System::Hubbard(hubbard) = &self.system
            && let Some(exchange) = hubbard.model.superexchange().filter(|&exchange| {
                exchange < 100.0 * options.tolerance * narrowing(hubbard.model.energy_unit())
            })
        {
            self.notes.warn(format!("4t²/U = {exchange:.1e} is not far above `tolerance`, so the order and the labels of the lowest states are uncertain"));
        }
    }

    /// Whether S² commutes with H and can be measured, which needs the same orbitals for both spins.
    pub fn has_spin(&self) -> bool {
        !matches!(&self.system, System::Molecule(molecule) if molecule.model.integrals.spins != ::molecule::Spins::Restricted)
    }

    /// Whether the eigenvectors are needed once the solver is done.
    pub fn needs_vectors(&self) -> bool {
        self.output.vectors || !self.observables.is_empty()
    }

    /// Bad input that shows the line of a key.
    pub fn blame(&self, table: &str, key: &str, message: impl Display) -> Failure {
        self.document.blame(table, key, message)
    }
}
