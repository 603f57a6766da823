//! Replaces gradients by the directions of a [polynomial](crate::dense::polynomial).

use bytemuck::{cast_slice, cast_slice_mut};

use super::column::{MixedColumn, Rows};
use crate::dense::polynomial::{Chebyshev, Metric};
use crate::krylov::screening::{Question, Screening};
use crate::parallel::{CHEAP, Parallel};
use crate::{Operator, Scalar, SinglePrecision, Vector, vectorised};

/// So many Lanczos steps find the top of a spectrum to within the margin.
pub(super) const BOUNDING_STEPS: usize = 14;
const MARGIN: f64 = 1.05;

/// Finds the bound that goes with this D. Collective.
pub(super) fn metric<T: Scalar>(h: &dyn Operator<T>, origin: f64, floor: f64, seed: u64) -> Option<Metric> {
    let mut lanczos =
        Screening::new(h, Question { ceiling: origin, floor, seed, is_bipartite: false }, None)?;
    (0..BOUNDING_STEPS).for_each(|_| _ = lanczos.step());
    let is_whole = lanczos.run.beta.iter().all(|beta| beta.is_normal());
    // The highest Ritz value lies below the top by no more than about its residual.
    let ends = is_whole.then(|| lanczos.run.eigenpairs(|n| [f64::from(n + 1 == BOUNDING_STEPS)]))?;
    let top = ends
        .last()
        .map(|(value, [last])| MARGIN * value + last.abs() * lanczos.run.beta[BOUNDING_STEPS - 1])?;
    (top > 0.0).then(|| Metric { origin, floor, least: lanczos.least_divisor().max(floor), top })
}

/// D⁻¹, and room for the products of the columns that are filtered together.
pub(super) struct Filter {
    inverse: Vector<f64>,
    images: Vec<Vector<f64>>,
}

/// A column whose direction is being built up in its w and d.
struct Filtered<'a> {
    r: &'a [f32],
    current: &'a mut [f32],
    earlier: &'a mut [f32],
    image: &'a mut [f32],
    shift: f64,
    /// The last comes first.
    steps: Vec<[f64; 2]>,
}

impl Filter {
    pub fn new<T: Scalar>(
        h: &dyn Operator<T>,
        Metric { origin, floor, .. }: Metric,
        together: usize,
    ) -> Self {
        let parts = 1 + usize::from(T::IS_COMPLEX);
        let (rows, vector) = (h.rows(), || Vector::zeros((h.rows().len() * parts).div_ceil(2)));
        let mut inverse = vector();
        let numbers: &mut [f32] = &mut cast_slice_mut(&mut inverse)[..rows.len() * parts];
        numbers.chunks_mut(CHEAP).enumerate().par_each(|(chunk, numbers)| {
            let mut diagonal = vec![0.0; numbers.len() / parts];
            h.diagonal(rows.start + chunk * CHEAP / parts, &mut diagonal);
            for (entry, diagonal) in numbers.chunks_exact_mut(parts).zip(diagonal) {
                entry.fill((diagonal - origin).max(floor).recip() as f32);
            }
        });
        Self { inverse, images: (0..together).map(|_| vector()).collect() }
    }

    /// Leaves each column's direction in its w, in the units of a gradient, and spoils its d. Products are with H less
    /// the `origin`.
    pub fn apply<'a>(
        &mut self,
        single: &dyn SinglePrecision,
        [origin, unit]: [f64; 2],
        mut columns: impl Iterator<Item = (&'a mut MixedColumn, &'a Chebyshev)>,
    ) {
        let inverse: &[f32] = cast_slice(&self.inverse);
        let mut idle: Vec<&mut [f32]> = self.images.iter_mut().map(|image| cast_slice_mut(image)).collect();
        let mut running = Vec::<Filtered<'_>>::new();
        loop {
            // A column that is done makes room for the next, so the products stay as full as they can be.
            let begun = running.len();
            for (image, (column, polynomial)) in std::iter::from_fn(|| idle.pop()).zip(&mut columns) {
                running.push(Filtered::new(column.rows(), image, polynomial));
            }
            if running.is_empty() {
                return;
            }
            let (x, mut y): (Vec<&[f32]>, Vec<&mut [f32]>) =
                running[..begun].iter_mut().map(|one| (&*one.current, &mut *one.image)).unzip();
            if begun > 0 {
                single.apply(origin, &x, &mut y);
            }
            running.iter_mut().enumerate().par_each(|(k, one)| one.step(inverse, [origin, unit], k >= begun));
            idle.extend(running.extract_if(.., |one| one.steps.is_empty()).map(|done| done.image));
        }
    }
}

impl<'a> Filtered<'a> {
    fn new(Rows { r, w, d, .. }: Rows<'a>, image: &'a mut [f32], polynomial: &Chebyshev) -> Self {
        let mut steps = Vec::from_iter(polynomial.steps());
        steps.reverse();
        // Each step writes over the earlier vector, and the last must write into w.
        let (current, earlier) = if steps.len() % 2 == 1 { (d, w) } else { (w, d) };
        Self { image: &mut image[..r.len()], r, current, earlier, shift: polynomial.shift, steps }
    }

    fn step(&mut self, inverse: &[f32], [origin, unit]: [f64; 2], is_first: bool) {
        let [a, b] = self.steps.pop().expect("a column that is done has left");
        // The residual counts in the unit, and the product does not.
        let [a, of_r, of_image, of_own] =
            [a, b * unit, -b, b * (self.shift - origin)].map(|factor| factor as f32);
        let vectors = [self.r, self.current, self.image, inverse];
        let length = (self.r.len() / crate::parallel::threads()).next_multiple_of(64).clamp(CHEAP / 4, CHEAP);
        self.earlier.chunks_mut(length).enumerate().par_each(|(chunk, next)| {
            let [r, d, image, inverse] = vectors.map(|vector| &vector[chunk * length..][..next.len()]);
            vectorised!(|_| if is_first {
                for k in 0..next.len() {
                    next[k] = of_r * r[k] * inverse[k];
                }
            } else {
                for k in 0..next.len() {
                    next[k] = d[k]
                        + a * (d[k] - next[k])
                        + (of_r * r[k] + of_image * image[k] + of_own * d[k]) * inverse[k];
                }
            });
        });
        if is_first {
            crate::parallel::fill(self.current, 0.0);
        }
        std::mem::swap(&mut self.current, &mut self.earlier);
    }
}
