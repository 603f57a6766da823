//! The Lanczos recurrence from several vectors at once, without reorthogonalization.
//!
//! With orthonormal blocks Q, it is H Q_k = Q_(k−1) B_(k−1)† + Q_k A_k + Q_(k+1) B_k. A direction that the starts or a
//! step leave empty is dropped, so a block may be narrower than the one before.

use bytemuck::{cast_slice, cast_slice_mut};
use serde::{Deserialize, Serialize};

use super::blocks::{Kind, mix, overlaps};
use super::lanczos::Product;
use crate::lanes::Real;
use crate::matrix::Matrix;
use crate::{Error, Vector};

/// A block is made orthonormal in at most so many passes. Three suffice unless it is not finite.
const MOST_PASSES: usize = 8;
/// Rounding may grow until it has cost this share of the digits.
const MOST_DRIFT: f64 = 0.2;

/// The coefficients of a run. Checkpoints store these fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Band {
    pub is_complex: bool,
    /// The starts are Q_0 times this.
    pub start: Matrix,
    /// Each A.
    pub diagonal: Vec<Matrix>,
    /// There are as many B as A. The last leads out of the space that was reached.
    pub beside: Vec<Matrix>,
    /// The last two blocks are kept as they come out, which saves a pass. Times these, they are orthonormal.
    scales: [Matrix; 2],
    /// The largest coefficient so far.
    size: f64,
    /// The logarithm of the factor by which overlaps between neighbouring blocks may have grown from rounding.
    drift: f64,
}

/// The long vectors of a run, as words that hold one `f64` or two `f32`.
pub struct Blocks {
    pub reals: usize,
    pub current: Vec<Vector<f64>>,
    pub previous: Vec<Vector<f64>>,
    /// Room for the products.
    pub spare: Vec<Vector<f64>>,
}

/// The numbers of some vectors.
pub fn numbers<R: Real>(vectors: &[Vector<f64>], reals: usize) -> Vec<&[R]> {
    vectors.iter().map(|words| &cast_slice(words)[..reals]).collect()
}

fn numbers_mut<R: Real>(vectors: &mut [Vector<f64>], reals: usize) -> Vec<&mut [R]> {
    vectors.iter_mut().map(|words| &mut cast_slice_mut(words)[..reals]).collect()
}

/// The rows of one matrix above those of the next.
fn stacked(parts: &[&Matrix]) -> Matrix {
    let values = parts.iter().flat_map(|part| part.values.iter().copied()).collect();
    Matrix { rows: parts.iter().map(|part| part.rows).sum(), columns: parts[0].columns, values }
}

fn total<R>(h: &(impl Product<R> + ?Sized), mut part: Matrix) -> Matrix {
    h.reduce(cast_slice_mut(&mut part.values));
    part
}

impl Band {
    /// Begins a run from some vectors of `reals` numbers of the type R. What is far shorter than `length` is rounding.
    pub fn begin<R: Real>(
        h: &(impl Product<R> + ?Sized),
        mut starts: Vec<Vector<f64>>,
        (reals, is_complex): (usize, bool),
        length: f64,
    ) -> Result<(Self, Blocks), Error> {
        let mut band = Self { is_complex, ..Self::default() };
        let mut blocks = Blocks { reals, current: Vec::new(), previous: Vec::new(), spare: Vec::new() };
        let own = numbers::<R>(&starts, reals);
        let gram = total(h, overlaps(&own, &own, Kind { is_complex, is_hermitian: true }));
        (band.scales[0], band.start) = band.orthonormal(h, (&mut starts, gram), &blocks, length)?;
        blocks.current = starts;
        Ok((band, blocks))
    }

    /// The vectors in the last block, and in the one before. A run whose last block is empty is exact.
    pub fn widths(&self) -> [usize; 2] {
        self.scales.each_ref().map(|scale| scale.rows)
    }

    /// Adds one A and one B.
    pub fn step<R: Real>(
        &mut self,
        h: &(impl Product<R> + ?Sized),
        blocks: &mut Blocks,
    ) -> Result<(), Error> {
        let (reals, mut next) = (blocks.reals, std::mem::take(&mut blocks.spare));
        next.resize_with(blocks.current.len(), || Vector::zeros(blocks.current[0].len()));
        let (current, previous) =
            (numbers::<R>(&blocks.current, reals), numbers::<R>(&blocks.previous, reals));
        h.apply(&current, &mut numbers_mut(&mut next, reals));
        let kind = Kind { is_complex: self.is_complex, is_hermitian: true };
        let [scale, earlier] = &self.scales;
        let diagonal =
            &scale.adjoint() * &(&total(h, overlaps(&current, &numbers(&next, reals), kind)) * scale);
        let back = self.beside.last().map_or(Matrix::zeros(0, scale.rows), |last| earlier * &last.adjoint());
        let factors = stacked(&[scale, &(scale * &diagonal).map(|z| -z), &back.map(|z| -z)]);
        let gram =
            mix(numbers_mut(&mut next, reals), &[current, previous].concat(), &factors, self.is_complex);
        let gram = total(h, gram);
        self.size = self.size.max(diagonal.squared_size().sqrt()).max(gram.squared_size().sqrt().sqrt());
        let (scale, beside) = self.orthonormal(h, (&mut next, gram), blocks, self.size)?;
        self.scales = [scale, std::mem::take(&mut self.scales[0])];
        self.diagonal.push(diagonal);
        self.beside.push(beside);
        blocks.spare = std::mem::replace(&mut blocks.previous, std::mem::replace(&mut blocks.current, next));
        Ok(())
    }

    /// The S and the B with which a `block` was Q B, and Q is what it has become times S.
    ///
    /// Its overlaps resolve only the squares of its lengths. So if those differ widely, the short directions are stretched,
    /// cleared of the earlier blocks, and looked at again. Each step also multiplies the overlaps with those blocks by up
    /// to the condition number of B. So a block is cleared whenever the product of these numbers has grown large.
    fn orthonormal<R: Real>(
        &mut self,
        h: &(impl Product<R> + ?Sized),
        (block, mut gram): (&mut Vec<Vector<f64>>, Matrix),
        blocks: &Blocks,
        size: f64,
    ) -> Result<(Matrix, Matrix), Error> {
        let (epsilon, reals) = (R::epsilon().as_f64(), blocks.reals);
        let (spread, empty) = (epsilon.powf(0.25), epsilon.powf(0.8) * size);
        let mut factor = Matrix::identity(block.len());
        for _ in 0..MOST_PASSES {
            let (squares, axes) = gram.eigenpairs()?;
            let (turned, most) = (&axes.adjoint() * &factor, squares.last().copied().unwrap_or(0.0));
            let length = |j: usize| squares[j].max(100.0 * epsilon * most).sqrt();
            let is_filled = |&j: &usize| {
                length(j) * turned.row(j).iter().map(|z| z.norm_sqr()).sum::<f64>().sqrt() > empty
            };
            let kept: Vec<usize> = (0..block.len()).filter(is_filled).collect();
            let scale = Matrix::new(block.len(), kept.len(), |i, j| axes[(i, kept[j])] / length(kept[j]));
            factor = Matrix::new(kept.len(), turned.columns, |i, j| turned[(kept[i], j)] * length(kept[i]));
            let least = squares.first().copied().unwrap_or(0.0);
            let drift = self.drift + 0.5 * (most / least).ln();
            let is_sound =
                kept.len() == block.len() && least >= spread * most && drift <= -MOST_DRIFT * epsilon.ln();
            self.drift = if is_sound { drift } else { 0.0 };
            if kept.is_empty() || is_sound {
                block.truncate(kept.len());
                return Ok((if kept.is_empty() { Matrix::default() } else { scale }, factor));
            }
            mix(numbers_mut::<R>(block, reals), &[], &scale, self.is_complex);
            block.truncate(kept.len());
            let earlier = [&blocks.current, &blocks.previous].map(|vectors| numbers::<R>(vectors, reals));
            let kind = Kind { is_complex: self.is_complex, is_hermitian: false };
            let [own, before] = [0, 1].map(|k| {
                let (scale, shared) = (&self.scales[k], overlaps(&earlier[k], &numbers(block, reals), kind));
                (scale * &(&scale.adjoint() * &total(h, shared))).map(|z| -z)
            });
            let factors = stacked(&[&Matrix::identity(kept.len()), &own, &before]);
            gram = total(h, mix(numbers_mut(block, reals), &earlier.concat(), &factors, self.is_complex));
        }
        Err(Error::NotFinite)
    }

    /// The eigenvalues of the run's matrix, and for each a row with ⟨n|start⟩ of every start.
    pub fn poles(&self) -> (Vec<f64>, Matrix) {
        super::banded::eigenvalues(&self.diagonal, &self.beside, &self.start)
    }

    /// The eigenvalues of its matrix lie between these two energies (Gershgorin).
    pub fn extent(&self) -> [f64; 2] {
        let size = |matrix: &Matrix| matrix.squared_size().sqrt();
        let radius = 2.0 * self.beside.iter().map(size).fold(0.0, f64::max);
        let centres = self.diagonal.iter().flat_map(|block| {
            let reach =
                |i: usize| block.row(i).iter().map(|z| z.l1_norm()).sum::<f64>() - block[(i, i)].l1_norm();
            (0..block.rows).flat_map(move |i| [-1.0, 1.0].map(|side| block[(i, i)].re + side * reach(i)))
        });
        let [low, high] = centres.fold([f64::MAX, f64::MIN], |[low, high], x| [low.min(x), high.max(x)]);
        [low - radius, high + radius]
    }
}
