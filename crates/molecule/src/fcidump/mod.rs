//! Reads FCIDUMP files as programs really write them.

mod assemble;
mod entries;
mod header;
mod layout;
mod lines;
mod suspicions;

use std::io::Read;

pub use self::header::Header;
use crate::{Integrals, Permutations};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct ReadError {
    pub line: usize,
    pub cause: String,
}

impl ReadError {
    fn new(line: usize, cause: impl Into<String>) -> Self {
        Self { line, cause: cause.into() }
    }
}

#[derive(Clone, Debug)]
pub struct Fcidump {
    pub header: Header,
    pub integrals: Integrals,
    /// ORBSYM for each function, if the header has the right number of them.
    pub labels: Option<Vec<i64>>,
    /// The `i 0 0 0` lines, if every orbital has one.
    pub orbital_energies: Option<Vec<f64>>,
    /// Why `integrals.permutations` was chosen.
    pub evidence: &'static str,
    /// What is allowed, but is also what a damaged or misread file looks like.
    pub warnings: Vec<String>,
}

/// What a file cannot say for itself. `None` leaves it to be detected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dialect {
    pub permutations: Option<Permutations>,
    /// Whether NORB counts spin orbitals or spinors.
    pub spin_orbitals: Option<bool>,
}

/// Whether a file that begins with these bytes opens an FCIDUMP's header.
pub fn is_fcidump(start: &[u8]) -> bool {
    lines::Lines::new(start).is_ok_and(|mut lines| header::is_opened(&mut lines))
}

/// Reads plain or gzipped text.
pub fn read_fcidump(source: impl Read, dialect: Dialect) -> Result<Fcidump, ReadError> {
    let mut lines = lines::Lines::new(source)?;
    let header = header::read(&mut lines)?;
    let entries = entries::read(&mut lines, &header)?;
    assemble::assemble(header, entries, dialect, lines.number())
}
