//! Expectation values of an operator that has the symmetry of the state, for each orbit of its supports.

use hashbrown::HashMap;
use hilbert::World;
use hilbert::machine::lanes::{Buffer, Lanes, Pool, WIDTH, prefetch, vectorised};
use itertools::Itertools;
use triofm::parallel::Parallel;

use super::action::{Reader, tasks};
use crate::operator::{Diagonal, Moves, SiteOperator, support};
use crate::patches::{Class, Cover, Matrix, Patch, Prices};
use crate::space::Mask;
use crate::storage::{Finder, Orbits};

/// What measuring costs. Each amplitude is looked up, and each matrix is used once.
const PRICES: Prices = Prices { slot: 20.0, element: 0.12, matrix: 25.0 };
/// One task takes panels of about so many columns together, or so many of one panel.
const TASK_COLUMNS: usize = 2048;

/// The memory of the matrices of one class and of one thread's panel, on a vector of so many bytes.
pub fn scratch_bytes(vector_bytes: f64, threads: usize) -> f64 {
    (2.0 * vector_bytes).min(8e7) + threads as f64 * (0.5 * vector_bytes).min(2.6e7)
}

/// A Hermitian operator with the symmetry of a basis, and the patches on which it is measured there.
pub struct Prepared {
    operator: SiteOperator,
    /// Each has the moves of all of its terms, and those of each orbit of supports.
    patches: Vec<(Patch, Moves, Vec<Moves>)>,
}

impl Prepared {
    pub fn new(orbits: &Orbits, operator: SiteOperator) -> Self {
        let moving = operator.filtered(|product| !operator.is_diagonal(product));
        let with_moves = |patch: Patch| {
            let moves = |supports| Moves::new(&orbits.symmetry.sites, &patch.part(&moving, supports));
            let (all, each) = (moves(&patch.orbits), patch.orbits.chunks(1).map(moves).collect());
            (patch, all, each)
        };
        Self {
            patches: Cover::new(&orbits.symmetry, &moving, PRICES)
                .patches
                .into_iter()
                .map(with_moves)
                .collect(),
            operator,
        }
    }
}

impl Reader<'_> {
    /// For each support, the mean of the terms on it, taken over its orbit. Collective.
    pub fn means(self, Prepared { operator, patches }: &Prepared, world: &World) -> HashMap<Mask, f64> {
        let mut means = self.diagonal_means(operator, world);
        for (patch, all, each) in patches {
            let mut sums = vec![0.0; patch.orbits.len()];
            for class in Class::all(self.orbits, patch.sites, all) {
                add(&mut sums, self.in_class(&class, &Matrix::of_each(&class, each), world));
            }
            world.sum(&mut sums);
            for (orbit, sum) in patch.orbits.iter().zip(sums) {
                orbit
                    .iter()
                    .for_each(|&support| *means.entry(support).or_default() += sum / orbit.len() as f64);
            }
        }
        means
    }

    /// The representatives alone do not have the symmetry, so their sums are averaged over the group.
    fn diagonal_means(self, operator: &SiteOperator, world: &World) -> HashMap<Mask, f64> {
        let (orbits, terms) =
            (self.orbits, operator.terms().filter(|term| operator.is_diagonal(term.0)).collect_vec());
        let (diagonal, mut sums) = (Diagonal::new(&orbits.symmetry.sites, operator), vec![0.0; terms.len()]);
        let weight = |orbit: usize| orbits.number(orbit, &self.x[orbits.offset(orbit)..]).norm_sqr();
        let all = tasks(if terms.is_empty() { 0..0 } else { orbits.held(world) }).collect_vec();
        let of_tasks = |tasks: &[std::ops::Range<usize>]| {
            let mut sums = vec![0.0; terms.len()];
            for task in tasks.iter().cloned() {
                add(
                    &mut sums,
                    diagonal.means(&orbits.representatives.words(task.clone()), task.map(weight).collect()),
                );
            }
            sums
        };
        all.chunks(all.len() / 512 + 1).par_map(of_tasks).into_iter().for_each(|more| add(&mut sums, more));
        world.sum(&mut sums);
        let (group, mut means) = (orbits.symmetry.invariance.group.group(), HashMap::new());
        for ((product, _), sum) in terms.into_iter().zip(sums) {
            for g in &group.elements {
                *means.entry(crate::patches::image(support(product), g)).or_default() +=
                    sum / group.order() as f64;
            }
        }
        means
    }

    /// This process's share of Σ ⟨row|M|row⟩ for each matrix.
    fn in_class(self, class: &Class, matrices: &[Matrix], world: &World) -> Vec<f64> {
        let rows = WIDTH / self.orbits.symmetry.field().planes();
        let (panels, buffers) = ((0..class.rows.count()).step_by(rows).collect_vec(), Pool::default());
        let of_panels = |panels: &[usize]| {
            let (mut buffer, mut sums) = (buffers.lease(Buffer::default), vec![0.0; matrices.len()]);
            let panel: &mut [Lanes] = buffer.take(class.columns.len() * WIDTH).as_chunks_mut().0;
            for &first_row in panels {
                let parts = panel.chunks_mut(TASK_COLUMNS).enumerate();
                parts.par_each(|(task, lines)| {
                    self.fill(class, (first_row, rows), task * TASK_COLUMNS, lines)
                });
                let weights = std::array::from_fn(|lane| class.weight(first_row + lane * rows / WIDTH));
                add(&mut sums, matrices.iter().map(|matrix| bilinear(matrix, panel, &weights)));
            }
            sums
        };
        let own = panels
            .chunks(TASK_COLUMNS.div_ceil(class.columns.len()))
            .skip(world.rank())
            .step_by(world.size());
        let mut sums = vec![0.0; matrices.len()];
        own.par_map(of_panels).into_iter().for_each(|more| add(&mut sums, more));
        sums
    }

    fn fill(
        self,
        class: &Class,
        (first_row, rows): (usize, usize),
        first_column: usize,
        lines: &mut [Lanes],
    ) {
        let (columns, mut found) =
            (first_column..first_column + lines.len(), Vec::with_capacity(rows * lines.len()));
        let mut finder = Finder::new(self.orbits);
        class.look_up((self.orbits, &mut finder), (first_row, rows), columns, |slot, place| {
            found.push((slot, place))
        });
        let (numbers, reals) = (lines.as_flattened_mut(), WIDTH / rows);
        numbers.fill(0.0);
        for (k, &(slot, place)) in found.iter().enumerate() {
            if let Some((_, later)) = found.get(k + 24) {
                prefetch(self.x.as_ptr().wrapping_add(self.orbits.offset(later.orbit)), 1);
            }
            let z = self.orbits.amplitude(Some(place), self.x);
            numbers[reals * slot + reals - 1] = z.im;
            numbers[reals * slot] = z.re;
        }
    }
}

fn add(sums: &mut [f64], more: impl IntoIterator<Item = f64>) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

/// Re Σ w ⟨row|M|row⟩ over the rows of a panel.
fn bilinear(matrix: &Matrix, panel: &[Lanes], weights: &Lanes) -> f64 {
    let mut sums = [0.0; WIDTH];
    vectorised!(|cpu| for (column, line) in panel.iter().enumerate() {
        cpu.add_product(&mut sums, line, &matrix.column(cpu, panel, column));
    });
    sums.iter().zip(weights).map(|(sum, weight)| sum * weight).sum()
}
