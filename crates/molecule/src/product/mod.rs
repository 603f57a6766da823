//! y = Hx over up and down strings, blocked by irrep. Each thread owns 16 rows of y at a time.

mod columns;
mod diagonal;
mod opposite_spin;
mod pairs;
mod same_spin;
mod window;

use std::sync::{Arc, Mutex, PoisonError};

use fock::blocked::{Blocked, Blocks, Sorted, Sparse, Stripe, Term};
use fock::lanes::{Cpu, Lanes, Pool, WIDTH, vectorised};
use fock::{Electrons, Fetch, Hamiltonian, Row, binomial};
use rayon::prelude::*;
use triofm::Vector;

pub(crate) use self::columns::MolecularRules;
use self::diagonal::Diagonal;
use self::opposite_spin::{CHUNK, DownExcitations, OppositeSpin};
use self::pairs::{PairMatrix, Pairs};
use self::same_spin::SameSpin;
use self::window::{Window, for_each_window};
use crate::{Molecule, Spins};

/// What all fillings and sectors of a molecule share.
pub(crate) struct Tables {
    /// Up with down; then, if unrestricted, up with up and down with down.
    matrices: Vec<PairMatrix>,
    /// The filling that was used last, for the next sector.
    filling: Mutex<Option<Arc<Filling>>>,
}

impl Tables {
    fn new(molecule: &Molecule) -> Self {
        let spins = if molecule.integrals.spins == Spins::Unrestricted {
            &[[0, 1], [0, 0], [1, 1]][..]
        } else {
            &[[0, 1]]
        };
        Self {
            matrices: spins.iter().map(|&spins| PairMatrix::new(molecule, spins)).collect(),
            filling: Mutex::new(None),
        }
    }

    fn same_spin<'a>(&'a self, molecule: &'a Molecule, spin: usize) -> SameSpin<'a> {
        SameSpin { molecule, pairs: self.matrices.get(1 + spin).unwrap_or(&self.matrices[0]), spin }
    }
}

/// What all sectors of one filling share.
struct Filling {
    electrons: Electrons,
    strings: [Arc<Sorted>; 2],
    /// By label. The up spin has none when its rows are made on the fly.
    up: Option<Arc<Vec<Sparse>>>,
    down: Arc<Vec<Sparse>>,
    excitations: DownExcitations,
    diagonal: Diagonal,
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
            let terms = tables.same_spin(molecule, spin);
            Arc::new(
                sorted.members.par_iter().map(|members| terms.matrix(sorted, members)).collect::<Vec<_>>(),
            )
        };
        let downs = Arc::new(Sorted::new(&molecule.parities.labels[1], electrons.down));
        let ups = if alike {
            downs.clone()
        } else {
            Arc::new(Sorted::new(&molecule.parities.labels[0], electrons.up))
        };
        let down = matrices(&downs, 1);
        Self {
            electrons,
            up: if alike {
                Some(down.clone())
            } else {
                stores_up_matrix(molecule, electrons).then(|| matrices(&ups, 0))
            },
            down,
            excitations: DownExcitations::new(
                &downs,
                &tables.matrices[0].right,
                1 + usize::from(molecule.is_complex),
            ),
            diagonal: Diagonal::new(molecule, &ups, &downs),
            strings: [ups, downs],
        }
    }
}

/// The file's integrals, the active ones, and those as matrices.
pub(crate) fn integral_bytes(molecule: &Molecule) -> f64 {
    2.0 * molecule.integrals.bytes()
        + PairMatrix::bytes(molecule)
            * if molecule.integrals.spins == Spins::Unrestricted { 3.0 } else { 1.0 }
}

/// The memory of the panels that processes exchange: one in use, one under way, and one's own part of it.
pub(crate) fn panel_bytes(molecule: &Molecule, electrons: Electrons) -> f64 {
    let rows = binomial(molecule.integrals.orbitals, electrons.up) / molecule.parities.order() as f64;
    3.0 * 8.0 * (window::PANEL as f64).max(rows * CHUNK as f64)
}

/// The memory of everything but the vectors.
pub(crate) fn bytes(molecule: &Molecule, electrons: Electrons, threads: usize) -> f64 {
    let (n, reals) = (molecule.integrals.orbitals, if molecule.is_complex { 2.0 } else { 1.0 });
    let has_own_up = !spins_are_alike(molecule, electrons) && stores_up_matrix(molecule, electrons);
    let matrices = same_spin::bytes(molecule, electrons, 1)
        + if has_own_up { same_spin::bytes(molecule, electrons, 0) } else { 0.0 };
    let [ups, downs] = [electrons.up, electrons.down].map(|electrons| binomial(n, electrons));
    let [per_up, per_down] =
        [electrons.up, electrons.down].map(|electrons| (electrons * (n - electrons + 1)) as f64);
    let strings = Sorted::bytes(n, electrons.up)
        + Sorted::bytes(n, electrons.down)
        + 8.0 * ups
        + downs * (16.0 + 8.0 * reals * per_down);
    let pairs = Pairs::new(molecule, 1).counts.into_iter().max().unwrap_or(0) as f64;
    let scratch = 8.0
        * reals
        * (WIDTH as f64 * downs / molecule.parities.order() as f64 + pairs * (CHUNK as f64 + 2.0 * per_up));
    integral_bytes(molecule) + matrices + strings + threads as f64 * scratch
}

pub(crate) struct MolecularHamiltonian {
    molecule: Arc<Molecule>,
    filling: Arc<Filling>,
    blocks: Blocks,
    scratch: Pool<Scratch>,
}

struct Scratch {
    panel: Vector<f64>,
    opposite: opposite_spin::Scratch,
}

impl MolecularHamiltonian {
    pub fn new(molecule: Arc<Molecule>, electrons: Electrons, total: usize) -> Self {
        let tables = molecule.tables.get_or_init(|| Tables::new(&molecule));
        let cache = || tables.filling.lock().unwrap_or_else(PoisonError::into_inner);
        let cached = cache().take().filter(|filling| filling.electrons == electrons);
        let filling = cached.unwrap_or_else(|| Arc::new(Filling::new(&molecule, tables, electrons)));
        *cache() = Some(filling.clone());
        let partners = (0..molecule.parities.order()).map(|label| label ^ total).collect();
        let blocks = Blocks::new(filling.strings.clone(), partners, molecule.is_complex);
        Self { molecule, filling, blocks, scratch: Pool::default() }
    }

    fn tables(&self) -> &Tables {
        self.molecule.tables.get().expect("made with the Hamiltonian")
    }

    #[inline(always)]
    fn down_terms(&self, cpu: Cpu, x: &[f64], stripe: &mut Stripe<'_>, panel: &mut [Lanes]) {
        let rows: Vec<Term> =
            stripe.ups.iter().map(|&up| (self.blocks.local_row(up as usize), 1.0)).collect();
        Stripe::pack(
            cpu,
            x,
            &rows.chunks(1).collect::<Vec<_>>(),
            1.0,
            &mut panel[..stripe.width.next_multiple_of(WIDTH)],
        );
        stripe.assign(cpu, &self.filling.down[self.blocks.partners[stripe.label]], panel);
    }

    #[inline(always)]
    fn up_terms(&self, cpu: Cpu, window: &Window<'_>, stripe: &mut Stripe<'_>) {
        let (x, columns) = (window.x, window.columns(stripe.label));
        if columns.is_empty() {
            return;
        }
        let (blocks, reals) = (&self.blocks, self.blocks.reals_per_entry);
        let fresh;
        let (matrix, first) = match &self.filling.up {
            Some(matrices) => (&matrices[stripe.label], blocks.up.positions[stripe.ups[0] as usize] as usize),
            None => {
                fresh = self.tables().same_spin(&self.molecule, 0).matrix(&blocks.up, stripe.ups);
                (&fresh, 0)
            }
        };
        let block = window.row(blocks.up.members[stripe.label][0] as usize);
        // In a complex matrix's first row of each pair, even columns hold Re and odd ones −Im.
        let terms = |k: usize, part: usize| -> Vec<Term> {
            let elements = matrix.row((first + k) * reals).filter(|(column, _)| column & (reals - 1) == part);
            elements.map(|(column, value)| (block + (column >> (reals - 1)) * columns.len(), value)).collect()
        };
        let real: Vec<Vec<Term>> = (0..stripe.ups.len()).map(|k| terms(k, 0)).collect();
        for (k, y) in stripe.y.chunks_mut(stripe.width).enumerate().filter(|_| reals == 2) {
            let mut sum = vec![0.0; columns.len()];
            let mut row =
                Stripe { ups: &stripe.ups[k..=k], label: stripe.label, width: sum.len(), y: &mut sum };
            row.add_terms(cpu, x, &[terms(k, 1)], 0..columns.len());
            for (y, [re, im]) in y[columns.clone()].as_chunks_mut::<2>().0.iter_mut().zip(sum.as_chunks().0) {
                *y = [y[0] + im, y[1] - re];
            }
        }
        stripe.add_terms(cpu, x, &real, columns);
    }
}

impl Blocked for MolecularHamiltonian {
    fn blocks(&self) -> &Blocks {
        &self.blocks
    }
}

impl Hamiltonian for MolecularHamiltonian {
    fn dimension(&self) -> usize {
        self.blocks.dimension()
    }

    fn is_complex(&self) -> bool {
        self.molecule.is_complex
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let widest = (0..self.blocks.partners.len()).map(|label| self.blocks.width(label)).max().unwrap_or(0);
        let new = || Scratch {
            panel: Vector::zeros(WIDTH * widest.next_multiple_of(WIDTH)),
            opposite: Default::default(),
        };
        let opposite = OppositeSpin {
            blocks: &self.blocks,
            matrix: &self.tables().matrices[0],
            down: &self.filling.excitations,
        };
        let (mut stripes, mut is_first) = (self.blocks.stripes(y), true);
        for_each_window(&self.blocks, x, |window| {
            stripes.par_iter_mut().with_max_len(1).for_each(|stripe| {
                let scratch = &mut *self.scratch.lease(new);
                if is_first {
                    vectorised(
                        #[inline(always)]
                        |cpu| self.down_terms(cpu, x, stripe, scratch.panel.as_chunks_mut().0),
                    );
                }
                vectorised(
                    #[inline(always)]
                    |cpu| self.up_terms(cpu, window, stripe),
                );
                if self.filling.electrons.up == 0 || self.filling.electrons.down == 0 {
                    return;
                }
                for (&up, y) in stripe.ups.iter().zip(stripe.y.chunks_mut(stripe.width)) {
                    vectorised(
                        #[inline(always)]
                        |cpu| opposite.add_row(cpu, window, up as usize, y, &mut scratch.opposite),
                    );
                }
            });
            is_first = false;
        });
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        self.filling.diagonal.fill(&self.blocks, first, out);
    }

    fn start_width(&self) -> f64 {
        self.molecule.start_width()
    }

    fn add(&self, y: &mut [f64], fetch: Fetch<'_>, row: Row<'_>) {
        self.add_blocked(y, fetch, row);
    }

    fn rows(&self) -> std::ops::Range<usize> {
        self.blocks.rows()
    }
}
