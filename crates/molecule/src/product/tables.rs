//! The tables that a molecule's sectors share, and their memory.

use std::sync::{Arc, Mutex, PoisonError};

use fock::blocked::{Sorted, Sparse};
use fock::lanes::WIDTH;
use fock::{Electrons, binomial};
use rayon::prelude::*;

use super::diagonal::Diagonal;
use super::opposite_spin::DownExcitations;
use super::pairs::{PairMatrix, Pairs};
use super::same_spin::{self, SameSpin};
use super::window::{self, CHUNK};
use crate::{Molecule, Spins};

/// What all fillings and sectors of a molecule share.
pub(crate) struct Tables {
    pub(super) molecule: Arc<Molecule>,
    /// Up with down; then, if unrestricted, up with up and down with down.
    pub(super) matrices: Vec<PairMatrix>,
    /// The filling that was used last, for the next sector.
    filling: Mutex<Option<Arc<Filling>>>,
}

impl Tables {
    pub fn new(molecule: &Arc<Molecule>) -> Self {
        let is_unrestricted = molecule.integrals.spins == Spins::Unrestricted;
        let spins = if is_unrestricted { &[[0, 1], [0, 0], [1, 1]][..] } else { &[[0, 1]] };
        let matrices = spins.iter().map(|&spins| PairMatrix::new(molecule, spins)).collect();
        Self { matrices, molecule: molecule.clone(), filling: Mutex::new(None) }
    }

    pub(super) fn same_spin(&self, spin: usize) -> SameSpin<'_> {
        let pairs = self.matrices.get(1 + spin).unwrap_or(&self.matrices[0]);
        SameSpin { molecule: &self.molecule, pairs, spin }
    }

    pub(super) fn filling(&self, electrons: Electrons) -> Arc<Filling> {
        let last = || self.filling.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = last().take().filter(|filling| filling.electrons == electrons);
        let filling = kept.unwrap_or_else(|| Arc::new(Filling::new(&self.molecule, self, electrons)));
        last().insert(filling).clone()
    }
}

/// What all sectors of one filling share.
pub(super) struct Filling {
    pub electrons: Electrons,
    pub strings: [Arc<Sorted>; 2],
    /// By label. The up spin has none when its rows are made on the fly.
    pub up: Option<Arc<Vec<Sparse>>>,
    pub down: Arc<Vec<Sparse>>,
    pub excitations: DownExcitations,
    pub diagonal: Diagonal,
}

fn spins_are_alike(molecule: &Molecule, electrons: Electrons) -> bool {
    electrons.up == electrons.down && molecule.integrals.spins != Spins::Unrestricted
}

/// At high spin the up strings are many and the rows of a vector short, so that the up spin's
/// matrix would outweigh the vectors and the integrals.
fn stores_up_matrix(molecule: &Molecule, electrons: Electrons) -> bool {
    let [up, down] = [electrons.up, electrons.down].map(|n| binomial(molecule.integrals.orbitals, n));
    let vector = 8.0 * up * down / molecule.parities.order() as f64;
    same_spin::bytes(molecule, electrons, 0) <= vector.max(2.0 * molecule.integrals.bytes()).max(40e6)
}

impl Filling {
    fn new(molecule: &Molecule, tables: &Tables, electrons: Electrons) -> Self {
        let alike = spins_are_alike(molecule, electrons);
        let matrices = |sorted: &Sorted, spin: usize| {
            let terms = tables.same_spin(spin);
            Arc::new(Vec::from_par_iter(sorted.members.par_iter().map(|rows| terms.matrix(sorted, rows))))
        };
        let strings = |spin: usize, count| Arc::new(Sorted::new(&molecule.parities.labels[spin], count));
        let downs = strings(1, electrons.down);
        let ups = if alike { downs.clone() } else { strings(0, electrons.up) };
        let down = matrices(&downs, 1);
        let own_up = || stores_up_matrix(molecule, electrons).then(|| matrices(&ups, 0));
        let up = if alike { Some(down.clone()) } else { own_up() };
        let reals = 1 + usize::from(molecule.is_complex);
        let excitations = DownExcitations::new(&downs, &tables.matrices[0].right, reals);
        let diagonal = Diagonal::new(molecule, &ups, &downs);
        Self { electrons, up, down, excitations, diagonal, strings: [ups, downs] }
    }
}

/// The file's integrals, the active ones, and those as matrices.
pub(crate) fn integral_bytes(molecule: &Molecule) -> f64 {
    let matrices = if molecule.integrals.spins == Spins::Unrestricted { 3.0 } else { 1.0 };
    2.0 * molecule.integrals.bytes() + PairMatrix::bytes(molecule) * matrices
}

/// The memory of the panels that processes exchange: one in use, one under way, and one's own part of it.
pub(crate) fn panel_bytes(molecule: &Molecule, electrons: Electrons) -> f64 {
    let rows = binomial(molecule.integrals.orbitals, electrons.up) / molecule.parities.order() as f64;
    3.0 * 8.0 * (window::PANEL as f64).max(rows * CHUNK as f64)
}

/// The memory of everything but the vectors.
pub(crate) fn bytes(molecule: &Molecule, electrons: Electrons, threads: usize) -> f64 {
    let n = molecule.integrals.orbitals;
    let reals = if molecule.is_complex { 2.0 } else { 1.0 };
    let has_own_up = !spins_are_alike(molecule, electrons) && stores_up_matrix(molecule, electrons);
    let matrices = same_spin::bytes(molecule, electrons, 1)
        + if has_own_up { same_spin::bytes(molecule, electrons, 0) } else { 0.0 };
    let [ups, downs] = [electrons.up, electrons.down].map(|electrons| binomial(n, electrons));
    let [per_up, per_down] =
        [electrons.up, electrons.down].map(|electrons| (electrons * (n - electrons + 1)) as f64);
    let sorted = Sorted::bytes(n, electrons.up) + Sorted::bytes(n, electrons.down);
    let strings = sorted + 8.0 * ups + downs * (16.0 + 8.0 * reals * per_down);
    let pairs = Pairs::new(molecule, 1).counts.into_iter().max().unwrap_or(0) as f64;
    let panel = WIDTH as f64 * downs / molecule.parities.order() as f64;
    let scratch = 8.0 * reals * (panel + pairs * (CHUNK as f64 + 2.0 * per_up));
    integral_bytes(molecule) + matrices + strings + threads as f64 * scratch
}
