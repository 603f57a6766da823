//! Reads FCIDUMP files as programs really write them.

mod assemble;
mod entries;
mod header;
mod lines;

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

/// Reads plain or gzipped text. `permutations` overrides what the file suggests.
pub fn read_fcidump(source: impl Read, permutations: Option<Permutations>) -> Result<Fcidump, ReadError> {
    let mut lines = lines::Lines::new(source)?;
    let header = header::read(&mut lines)?;
    let entries = entries::read(&mut lines, &header)?;
    assemble::assemble(header, entries, permutations, lines.number())
}
