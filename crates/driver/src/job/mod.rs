//! From the text of a job file to a validated [`Job`].

mod document;
mod escape;
mod hubbard;
mod sector;
mod solver;
mod text;
mod values;

use std::fmt::Display;

use self::document::Document;
pub use self::document::suggest;
pub use self::escape::Escape;
pub use self::hubbard::Hubbard;
pub use self::sector::{Spin, SpinChoice};
pub use self::solver::{MAX_THREADS, Solver, Step};
use self::values::Table;
use crate::cli::JobFile;
use crate::failure::{Failure, Result};

/// Every table, with its keys.
const TABLES: &[(&str, &[&str])] = &[
    ("hubbard", hubbard::KEYS),
    ("sector", sector::KEYS),
    ("solver", solver::KEYS),
    ("escape", escape::KEYS),
];

/// The Hamiltonian, with the spatial symmetry that is asked of its states.
pub enum System {
    Hubbard(Hubbard),
}

pub struct Job {
    pub system: System,
    pub orbitals: usize,
    pub electrons: fock::Electrons,
    pub spin: SpinChoice,
    pub solver: Solver,
    pub escape: Option<Escape>,
    /// The job with every default filled in.
    pub echo: serde_json::Value,
    /// What the user should know about how the job was understood.
    pub notes: Vec<String>,
    document: Document,
}

impl Job {
    pub fn load(file: &JobFile) -> Result<Self> {
        let mut document = Document::parse(&file.path.display().to_string(), text::read(&file.path)?)?;
        file.set.iter().try_for_each(|assignment| document.assign(assignment))?;
        Self::read(document)
    }

    fn read(document: Document) -> Result<Self> {
        let (mut echo, mut notes) = (serde_json::json!({}), Vec::new());
        if document.header("hubbard").is_none() {
            return Err(Failure::input("the job has no [hubbard] table")
                .help("`trifci example` lists jobs to start from"));
        }
        let (system, orbitals, electrons) = {
            let (hubbard, electrons) = hubbard::read(&document, &mut echo, &mut notes)?;
            let sites = hubbard.model.sites();
            (System::Hubbard(hubbard), sites, electrons)
        };
        let spin = sector::spin(&mut Table::new(&document, "sector", &mut echo), orbitals, electrons)?;
        let solver = solver::read(&mut Table::new(&document, "solver", &mut echo))?;
        let escape = document
            .header("escape")
            .map(|_| escape::read(&mut Table::new(&document, "escape", &mut echo)))
            .transpose()?;
        Ok(Self { system, orbitals, electrons, spin, solver, escape, echo, notes, document })
    }

    /// Bad input that shows the line of a key.
    pub fn blame(&self, table: &str, key: &str, message: impl Display) -> Failure {
        self.document.blame(table, key, message)
    }
}
