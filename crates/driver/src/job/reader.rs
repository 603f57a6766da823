//! What the readers of models and tasks are given.

use std::any::Any;
use std::path::Path;

use fock::Electrons;
use fock::operator::Modes;
use hilbert::text::Note;
use molecule::Molecule;

use super::changes::Change;
use super::document::Document;
use super::sector::{Filling, key};
use super::values::Table;
use crate::failure::Result;

/// The names of a molecule's irreps, in the order of its file's numbers. Empty if they are not known.
#[derive(Clone, Default)]
pub struct IrrepNames {
    pub base: Option<i64>,
    pub names: Vec<&'static str>,
}

impl IrrepNames {
    pub fn name(&self, number: i64) -> Option<&'static str> {
        self.names.get(usize::try_from(number - self.base?).ok()?).copied()
    }
}

/// What follows from a model's keys, and a user could not easily tell. A result has these fields.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
#[serde(default)]
pub struct Derived {
    /// The random energy of each site.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disorder: Option<Vec<f64>>,
    /// The file's number of each of a molecule's active orbitals, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub active_orbitals: Option<Vec<usize>>,
}

pub struct Reader<'a> {
    pub document: &'a Document,
    /// That paths are relative to.
    pub folder: &'a Path,
    /// A caller may pass integrals that it has in memory.
    pub integrals: Option<&'a Molecule>,
    /// Whatever a model wants to keep for the next point of a sweep.
    pub kept: &'a mut Option<Box<dyn Any + Send>>,
    /// The job with every default filled in.
    pub echo: serde_json::Value,
    pub notes: Vec<Note>,
    pub changes: Vec<Change>,
    /// What the indices of an operator count. The reader of a model says so.
    pub modes: Modes,
    /// A checksum of the file that the job names, and what to call it.
    pub checksum: Option<(&'static str, u32)>,
    pub irrep_names: IrrepNames,
    pub derived: Derived,
    /// The names in `measure` that are no observables of a state, and that a task takes up.
    pub measured: Vec<&'static str>,
    /// The lengths of a lattice's periodic axes, if it has a `size`; an empty list for any other lattice; and none for a
    /// model without momenta.
    pub periods: Option<Vec<i64>>,
    /// If not, they are half filling unless the job says otherwise.
    pub needs_electrons: bool,
}

impl<'a> Reader<'a> {
    pub fn new(
        document: &'a Document,
        folder: &'a Path,
        integrals: Option<&'a Molecule>,
        kept: &'a mut Option<Box<dyn Any + Send>>,
        needs_electrons: bool,
    ) -> Self {
        Self {
            document,
            folder,
            integrals,
            kept,
            needs_electrons,
            echo: serde_json::Map::new().into(),
            notes: Vec::new(),
            changes: Vec::new(),
            modes: Modes::Orbitals(1),
            checksum: None,
            irrep_names: IrrepNames::default(),
            derived: Derived::default(),
            measured: Vec::new(),
            periods: None,
        }
    }

    pub fn table(&mut self, name: &'static str) -> Table<'_> {
        Table::new(self.document, name, &mut self.echo)
    }

    /// `up` and `down`, which are required unless there is a default.
    pub fn electrons(
        &mut self,
        orbitals: usize,
        noun: &str,
        default: Option<Electrons>,
    ) -> Result<Electrons> {
        self.table("sector").forbid(&["Sz"], "for electrons, whose `up` and `down` fix it")?;
        self.table("sector")
            .forbid(&["electrons", "particles"], "here, where `up` and `down` count the electrons")?;
        let is_unsaid = ["up", "down"].iter().all(|key| self.document.get("sector", key).is_none());
        let half = Electrons::new(orbitals.div_ceil(2), orbitals / 2);
        let default = default.or((is_unsaid && !self.needs_electrons).then_some(half));
        let (table, filling) = (&mut self.table("sector"), |default| Filling { orbitals, noun, default });
        let up = key::up(table, filling(default.map(|electrons| electrons.up)))?;
        Ok(Electrons { up, down: key::down(table, filling(default.map(|electrons| electrons.down)))? })
    }
}
