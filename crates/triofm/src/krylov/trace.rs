//! Traces of e^(−βH) from Lanczos runs.
//!
//! For any orthonormal Q, tr f(H) = Σ_i ⟨q_i|f(H)|q_i⟩ + E ⟨r|f(H)|r⟩, where r is a vector of random signs less its
//! part in Q. So Q need not be exact: the nearer it is to the lowest states, the less noise is left.

use crate::parallel::Parallel;
use rand::{Rng, RngExt};

use crate::krylov::lanczos::{CHUNK, Coefficients, Product, diagonalize, dot};
use crate::lanes::Real;
use crate::vectorised;

/// A node of Gauss quadrature: ⟨v|f(H)|v⟩ ≈ Σ `weight` f(`energy`). It is stored as a list in the order of its fields.
#[repr(C)]
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable, serde::Serialize, serde::Deserialize)]
#[serde(from = "[f64; 3]", into = "[f64; 3]")]
pub struct Node {
    pub energy: f64,
    pub weight: f64,
    /// The weight that gives Re ⟨v|D f(H)|v⟩, for the diagonal D of the [`Space`].
    pub diagonal_weight: f64,
}

impl From<[f64; 3]> for Node {
    fn from([energy, weight, diagonal_weight]: [f64; 3]) -> Self {
        Self { energy, weight, diagonal_weight }
    }
}

impl From<Node> for [f64; 3] {
    fn from(node: Node) -> Self {
        [node.energy, node.weight, node.diagonal_weight]
    }
}

/// A random start gives a state less weight than this only once in 10⁵ times.
const UNSEEN: f64 = 1e-10;
/// A filter raises the lowest state by e to this power over the unwanted ones, which `f32` can still hold.
const GAIN: f64 = 14.0;
/// A run that is taken again is shown in groups of so many vectors. So many numbers of each stay in the first-level cache.
pub const GROUP: usize = 32;
const STRETCH: usize = 128;

impl Coefficients {
    /// Whether H has no state at this `energy` outside the poles, or beyond, for a start of [`Space::noise`].
    ///
    /// The weight past such an x is at most 1 / Σ p_n(x)², which is Christoffel's function.
    pub fn excludes(&self, energy: f64) -> bool {
        self.error(energy, 0.0, UNSEEN / self.weight) <= UNSEEN / self.weight
    }

    /// The nearest energies below and above the poles that the run [`excludes`](Self::excludes).
    pub fn edges(&self) -> [f64; 2] {
        let poles = self.poles();
        let ends = [(poles[0].0, -1.0), (poles[poles.len() - 1].0, 1.0)];
        let first = (f64::EPSILON * ends[0].0.abs().max(ends[1].0.abs())).max(1e-150);
        ends.map(|(pole, side)| {
            let steps = std::iter::successors(Some(first), |step| Some(1.2 * step));
            let mut beyond = steps.take_while(|step| step.is_finite()).map(|step| pole + side * step);
            beyond.find(|&energy| self.excludes(energy)).unwrap_or(side * f64::INFINITY)
        })
    }

    /// For each τ, a bound on the error of the run's e^(−τ(H − floor)) start, if no energy is below `floor`.
    ///
    /// The error is β_m ∫ e^(−(τ−s)(H − floor)) q_m ⟨m|e^(−s(T − floor))|1⟩ ds, and the last factor never changes sign.
    pub fn exponential_error(&self, floor: f64) -> impl Fn(f64) -> f64 + use<> {
        let last = self.alpha.len() - 1;
        let ends = self.eigenpairs(|n| [f64::from(n == 0), f64::from(n == last)]);
        let scale = self.weight.sqrt() * self.beta[last];
        move |tau| {
            let integral = |height: f64| if height == 0.0 { tau } else { -(-tau * height).exp_m1() / height };
            scale * ends.iter().map(|(energy, [a, b])| a * b * integral(energy - floor)).sum::<f64>().abs()
        }
    }

    /// The eigenvalues of the run's matrix, in no order. The `rows`, one for each step, become those of its eigenvectors.
    pub fn rotate(&self, rows: &mut [Vec<f64>]) -> Vec<f64> {
        diagonalize(self.alpha.clone(), self.beta.clone(), |k, cos, sin| {
            let [upper, lower] = rows.get_disjoint_mut([k, k + 1]).expect("each step has a row");
            vectorised!(|_| for (x, y) in upper.iter_mut().zip(lower) {
                (*x, *y) = (cos * *x + sin * *y, cos * *y - sin * *x);
            });
        })
    }

    /// Each eigenvalue with its eigenvector.
    pub fn eigenvectors(&self) -> Vec<(f64, Vec<f64>)> {
        let steps = self.alpha.len();
        let mut rows: Vec<Vec<f64>> =
            (0..steps).map(|i| (0..steps).map(|j| f64::from(i == j)).collect()).collect();
        self.rotate(&mut rows).into_iter().zip(rows).collect()
    }

    /// The run as it was after its first steps.
    pub fn first(&self, steps: usize) -> Self {
        Self { alpha: self.alpha[..steps].to_vec(), beta: self.beta[..steps].to_vec(), ..*self }
    }
}

/// The steps after which a run asks whether it is done.
pub fn is_due(steps: usize) -> bool {
    steps <= 2 || steps.is_multiple_of((steps / 16).next_power_of_two().max(2))
}

/// The highest degree that a [filter](Space::filter) can use, if the spectrum begins at `floor`.
pub fn filter_degree(floor: f64, [cut, ceiling]: [f64; 2]) -> usize {
    (GAIN / (1.0 + 2.0 * (cut - floor) / (ceiling - cut)).acosh()) as usize
}

/// The vectors of an H that one process holds whole.
pub struct Space<'a, R> {
    /// H − `origin`.
    pub h: &'a (dyn Product<R> + Sync),
    pub origin: f64,
    /// The real numbers in a vector.
    pub reals: usize,
    /// Whether two of those make an entry.
    pub is_complex: bool,
    /// D, by entry.
    pub diagonal: &'a [f32],
}

/// z ← a x + b y + c z.
fn combine<R: Real>([a, b, c]: [f64; 3], x: &[R], y: &[R], z: &mut [R]) {
    let [a, b, c] = [a, b, c].map(R::of);
    z.chunks_mut(CHUNK).zip(x.chunks(CHUNK).zip(y.chunks(CHUNK))).par_each(|(z, (x, y))| {
        vectorised!(|_| {
            for ((&x, &y), z) in x.iter().zip(y).zip(z) {
                *z = a * x + b * y + c * *z;
            }
        });
    });
}

impl<R: Real> Space<'_, R> {
    fn entry(&self) -> usize {
        1 + usize::from(self.is_complex)
    }

    fn projected(&self, numbers: impl Iterator<Item = f64>) -> Vec<R> {
        let size = (self.entry() as f64).sqrt().recip();
        let mut x: Vec<R> = Vec::with_capacity(self.reals);
        x.extend(numbers.take(self.reals).map(|x| R::of(size * x)));
        self.h.project(&mut x);
        x
    }

    /// Entries of mean square 1 that are spread evenly, so that no state is orthogonal to them by chance.
    pub fn noise(&self, rng: &mut impl Rng) -> Vec<R> {
        self.projected(std::iter::repeat_with(|| 12f64.sqrt() * (f64::from(rng.random::<f32>()) - 0.5)))
    }

    /// Entries of size 1, which leave the least variance in a trace, less their part in an orthonormal `basis`.
    pub fn sample(&self, rng: &mut impl Rng, basis: &[Vec<R>]) -> Vec<R> {
        let signs = |bits: u64| (0..64).map(move |bit| 1.0 - 2.0 * (bits >> bit & 1) as f64);
        let mut x = self.projected(std::iter::repeat_with(|| rng.next_u64()).flat_map(signs));
        self.remove(basis, &mut x);
        x
    }

    fn remove(&self, basis: &[Vec<R>], x: &mut [R]) {
        let mut turned = Vec::new();
        for q in basis {
            turned.clear();
            if self.is_complex {
                turned.extend(q.as_chunks().0.iter().flat_map(|&[re, im]| [-im, re]));
            }
            let (other, part) = if self.is_complex { (&turned, dot(&turned, x)) } else { (q, 0.0) };
            combine([-dot(q, x), -part, 1.0], q, other, x);
        }
    }

    /// Makes `x` the next vector of an orthonormal `basis`, unless it lies in that.
    pub fn extend(&self, basis: &mut Vec<Vec<R>>, mut x: Vec<R>) {
        let normalise = |x: &mut [R]| {
            let length = dot(x, x).sqrt();
            let factor = R::of(length.max(1e-30).recip());
            x.iter_mut().for_each(|x| *x *= factor);
            length
        };
        // What the first pass leaves may be mostly rounding.
        self.remove(basis, &mut x);
        normalise(&mut x);
        self.h.project(&mut x);
        self.remove(basis, &mut x);
        if normalise(&mut x) > 0.1 {
            basis.push(x);
        }
    }

    /// Damps the energies from `cut` to the `ceiling` by a Chebyshev polynomial, in each of some vectors.
    pub fn filter(&self, starts: Vec<Vec<R>>, [cut, ceiling]: [f64; 2], degree: usize) -> Vec<Vec<R>> {
        let (centre, half) = (0.5 * (ceiling + cut) - self.origin, 0.5 * (ceiling - cut));
        let mut all: Vec<_> = starts.into_iter().map(|start| self.recurrence(start)).collect();
        for step in 0..degree {
            let factor = if step == 0 { 1.0 } else { 2.0 } / half;
            self.multiply(all.iter_mut());
            all.iter_mut().par_each(|Recurrence { current, previous, image }| {
                combine([factor, -factor * centre, -1.0], image, current, previous);
                std::mem::swap(current, previous);
            });
        }
        all.into_iter().map(|vectors| vectors.current).collect()
    }

    fn recurrence(&self, start: Vec<R>) -> Recurrence<R> {
        Recurrence { current: start, previous: self.zeros(), image: self.zeros() }
    }

    fn multiply<'v>(&self, all: impl Iterator<Item = &'v mut Recurrence<R>>) {
        let (x, mut y): (Vec<&[R]>, Vec<&mut [R]>) =
            all.map(|one| (&one.current[..], &mut one.image[..])).unzip();
        self.h.apply(&x, &mut y);
    }

    fn zeros(&self) -> Vec<R> {
        vec![R::ZERO; self.reals]
    }

    /// Takes a run from a start again, and shows `visit` its unit vectors in groups, each with the number of its first.
    pub fn replay(&self, start: Vec<R>, steps: usize, visit: &mut dyn FnMut(usize, &[Vec<R>])) {
        let mut run = Coefficients { weight: dot(&start, &start), ..Coefficients::default() };
        let (mut vectors, mut group) = (self.recurrence(start), Vec::new());
        for step in 0..steps {
            let factor = R::of(run.last_lengths()[0].recip());
            group.push(vectors.current.iter().map(|&x| factor * x).collect());
            if group.len() == GROUP || step + 1 == steps {
                visit(step + 1 - group.len(), &group);
                group.clear();
            }
            if step + 1 < steps {
                self.multiply([&mut vectors].into_iter());
                run.step(self.h, &vectors.current, &mut vectors.previous, &vectors.image);
                std::mem::swap(&mut vectors.current, &mut vectors.previous);
            }
        }
    }

    /// Sums of the unit vectors of a run from a start. Each row of the `factors` gives one.
    pub fn sums(&self, start: Vec<R>, factors: &[Vec<f64>]) -> Vec<Vec<R>> {
        let mut sums = vec![self.zeros(); factors.len()];
        self.replay(start, factors.first().map_or(0, Vec::len), &mut |first, group| {
            vectorised!(|_| for stretch in (0..self.reals).step_by(STRETCH) {
                for (sum, factors) in sums.iter_mut().zip(factors) {
                    let sum = &mut sum[stretch..self.reals.min(stretch + STRETCH)];
                    for (x, &factor) in group.iter().zip(&factors[first..]) {
                        sum.iter_mut().zip(&x[stretch..]).for_each(|(sum, &x)| *sum += R::of(factor) * x);
                    }
                }
            });
        });
        sums
    }

    /// Lanczos runs of at most so many steps, with their nodes. They share their products. A start of zeros has no nodes.
    pub fn runs(
        &self,
        starts: Vec<Vec<R>>,
        most: usize,
        is_done: &(dyn Fn(&Coefficients) -> bool + Sync),
    ) -> Vec<(Coefficients, Vec<Node>)> {
        let mut all = starts.into_iter().par_map(|start| self.begin(start));
        while all.iter().any(|run| run.goes_on) {
            self.multiply(all.iter_mut().filter(|run| run.goes_on).map(|run| &mut run.vectors));
            all.iter_mut().filter(|run| run.goes_on).par_each(|run| {
                let (steps, is_spent) = (run.overlaps.len() + 1, run.step(self));
                run.goes_on = !(is_spent || steps >= most || (is_due(steps) && is_done(&run.coefficients)));
            });
        }
        all.into_iter().par_map(Quadrature::end)
    }

    fn begin(&self, start: Vec<R>) -> Quadrature<R> {
        let mut marked = start.clone();
        marked.chunks_mut(self.entry()).zip(self.diagonal).for_each(|(entry, &d)| {
            entry.iter_mut().for_each(|x| *x *= R::of(d.into()));
        });
        let (weight, size) = (dot(&start, &start), f64::from(f32::MIN_POSITIVE));
        Quadrature {
            goes_on: weight.sqrt() > R::epsilon().as_f64() * size,
            vectors: self.recurrence(start),
            marked,
            overlaps: Vec::new(),
            coefficients: Coefficients { weight, ..Coefficients::default() },
            size,
        }
    }
}

/// The vectors of a recurrence with three terms.
struct Recurrence<R> {
    current: Vec<R>,
    previous: Vec<R>,
    image: Vec<R>,
}

/// A Lanczos run under way.
struct Quadrature<R> {
    vectors: Recurrence<R>,
    /// D times the start, and its overlap with each vector so far.
    marked: Vec<R>,
    overlaps: Vec<f64>,
    coefficients: Coefficients,
    /// The largest coefficient of H − origin.
    size: f64,
    goes_on: bool,
}

impl<R: Real> Quadrature<R> {
    /// Takes a step from the image of the current vector, and returns whether only rounding is left.
    fn step(&mut self, space: &Space<'_, R>) -> bool {
        let (Recurrence { current, previous, image }, run) = (&mut self.vectors, &mut self.coefficients);
        self.overlaps.push(dot(&self.marked, current) / run.last_lengths()[0]);
        run.step(space.h, current, previous, image);
        std::mem::swap(current, previous);
        let last = run.alpha.len() - 1;
        self.size = self.size.max(run.alpha[last].abs()).max(run.beta[last]);
        run.alpha[last] += space.origin;
        run.beta[last].partial_cmp(&(R::epsilon().as_f64() * self.size)).is_none_or(|order| order.is_le())
    }

    fn end(self) -> (Coefficients, Vec<Node>) {
        let Self { coefficients: run, overlaps, .. } = self;
        let pairs = run.eigenpairs(|n| [f64::from(n == 0) * run.weight.sqrt(), overlaps[n]]);
        let node =
            |(energy, [v, dv]): (f64, [f64; 2])| Node { energy, weight: v * v, diagonal_weight: v * dv };
        (run, pairs.into_iter().map(node).collect())
    }
}
