//! Sectors with their names, and with the equivalent ones that need no solve.

use std::sync::Arc;

use num_complex::Complex64;

use super::sector::Sector;
use crate::{Irrep, Label, Symmetry};

/// One of the degenerate states g ψ that a state ψ of a solved sector stands for.
#[derive(Clone, Debug)]
pub struct Partner {
    pub operation: Symmetry,
    pub label: Label,
    /// The partner's name for each of the sector's [`unsplit`](LabelledSector::unsplit) irreps.
    pub irreps: Vec<Irrep>,
}

/// Irreps that a sector holds together, so that a state's own must be measured.
#[derive(Clone, Debug, Default)]
pub struct Unsplit {
    pub operations: Vec<Symmetry>,
    /// Each irrep has a character for each operation. The identity comes first.
    pub characters: Vec<Vec<Complex64>>,
}

/// A sector to solve, with the equivalent ones that need no solve.
#[derive(Clone)]
pub struct LabelledSector {
    pub sector: Arc<dyn Sector>,
    /// The first is the sector itself.
    pub partners: Vec<Partner>,
    pub unsplit: Unsplit,
}

impl LabelledSector {
    /// A sector with no equivalents and nothing left to measure.
    pub fn alone(sector: Arc<dyn Sector>, sites: usize, label: Label) -> Self {
        let partner = Partner { operation: Symmetry::identity(sites), label, irreps: Vec::new() };
        Self { sector, partners: vec![partner], unsplit: Unsplit::default() }
    }
}

/// A sector, with a finer split to fall back on if memory is short or a level mixes irreps.
pub struct Splittable {
    pub whole: LabelledSector,
    pub finer: Vec<LabelledSector>,
}

impl From<LabelledSector> for Splittable {
    fn from(whole: LabelledSector) -> Self {
        Self { whole, finer: Vec::new() }
    }
}
