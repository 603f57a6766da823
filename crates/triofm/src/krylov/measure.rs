//! A positive measure whose values are matrices: Σ v v† δ(x − ε), with one vector v for each pole ε.

use std::collections::BTreeMap;

use bytemuck::cast_slice;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::band::Band;
use super::lanczos::Product;
use crate::matrix::Matrix;
use crate::parallel::Parallel;
use crate::{Error, Vector, vectorised};

/// One task sums the poles at so many z, and takes so many poles at a time.
const POINTS: usize = 64;
const POLES: usize = 256;

/// The poles whose vectors vanish outside of the same indices. Checkpoints store these fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Part {
    pub support: Vec<usize>,
    pub energies: Vec<f64>,
    /// The vectors follow each other, each with the entries of the support.
    pub amplitudes: Vec<Complex64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Measure {
    /// The order of its matrices.
    pub order: usize,
    pub parts: Vec<Part>,
}

/// The energies of some poles, as a matrix on complex vectors.
struct Diagonal(Vec<f64>);

impl Product<f64> for Diagonal {
    fn apply(&self, x: &[&[f64]], y: &mut [&mut [f64]]) {
        for (x, y) in x.iter().zip(y) {
            let entries = y.as_chunks_mut::<2>().0.iter_mut().zip(x.as_chunks::<2>().0);
            entries.zip(&self.0).for_each(|((y, x), energy)| *y = x.map(|x| energy * x));
        }
    }

    fn reduce(&self, _: &mut [f64]) {}
}

impl Part {
    pub fn poles(&self) -> impl Iterator<Item = (f64, &[Complex64])> + Clone {
        self.energies.iter().copied().zip(self.amplitudes.chunks(self.support.len()))
    }

    pub fn push(&mut self, energy: f64, amplitudes: impl IntoIterator<Item = Complex64>) {
        self.energies.push(energy);
        self.amplitudes.extend(amplitudes);
    }

    /// The Gauss rule of some of its poles, which has their first 2 × `steps` moments.
    fn gauss(&self, members: &[usize], steps: usize) -> Result<Self, Error> {
        let (width, centre) = (self.support.len(), self.energies[members[0]]);
        let mut rule = Self::default();
        let column =
            |k: usize| Vec::from_iter(members.iter().map(|&n| self.amplitudes[n * width + k].conj()));
        if members.len() <= steps * width {
            members
                .iter()
                .for_each(|&n| rule.push(self.energies[n], self.amplitudes[n * width..][..width].to_vec()));
            return Ok(rule);
        }
        let starts: Vec<Vector<f64>> =
            (0..width).map(|k| Vector::from_slice(cast_slice(&column(k)))).collect();
        let length = starts.iter().flat_map(|start| start.iter()).map(|x| x * x).sum::<f64>().sqrt();
        let h = Diagonal(members.iter().map(|&n| self.energies[n] - centre).collect());
        let (mut band, mut blocks) = Band::begin::<f64>(&h, starts, (2 * members.len(), true), length)?;
        while band.diagonal.len() < steps && band.widths()[0] > 0 {
            band.step::<f64>(&h, &mut blocks)?;
        }
        let (energies, overlaps) = band.poles();
        rule.energies = energies.into_iter().map(|energy| centre + energy).collect();
        rule.amplitudes = overlaps.map(|z| z.conj()).values;
        Ok(rule)
    }

    /// The real numbers of some residues, each as a square: real parts from the diagonal down, and imaginary parts above.
    fn residues(&self, poles: std::ops::Range<usize>, out: &mut Vec<f64>) {
        out.clear();
        let width = self.support.len();
        for v in self.amplitudes[poles.start * width..poles.end * width].chunks(width) {
            for (i, left) in v.iter().enumerate() {
                out.extend(v[..=i].iter().map(|right| (left * right.conj()).re));
                out.extend(v[i + 1..].iter().map(|right| (left * right.conj()).im));
            }
        }
    }
}

impl Measure {
    pub fn new(order: usize) -> Self {
        Self { order, parts: Vec::new() }
    }

    /// The measure with a row of `amplitudes` for each energy.
    pub fn of_rows(energies: &[f64], amplitudes: &Matrix) -> Self {
        let mut parts = BTreeMap::<Vec<usize>, Part>::new();
        for (n, &energy) in energies.iter().enumerate() {
            let filled = amplitudes.row(n).iter().enumerate().filter(|entry| *entry.1 != Complex64::ZERO);
            let part = parts.entry(filled.clone().map(|entry| entry.0).collect()).or_default();
            part.push(energy, filled.map(|entry| *entry.1));
        }
        let parts = parts.into_iter().filter(|part| !part.0.is_empty());
        Self {
            order: amplitudes.columns,
            parts: parts.map(|(support, part)| Part { support, ..part }).collect(),
        }
    }

    /// The energies, ascending, with a row of amplitudes for each.
    pub fn rows(&self) -> (Vec<f64>, Matrix) {
        let mut all: Vec<_> =
            self.parts.iter().flat_map(|part| part.poles().map(|pole| (pole, &part.support))).collect();
        all.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
        let mut rows = Matrix::zeros(all.len(), self.order);
        for (n, ((_, amplitudes), support)) in all.iter().enumerate() {
            support.iter().zip(*amplitudes).for_each(|(&k, &z)| rows[(n, k)] = z);
        }
        (all.into_iter().map(|pole| pole.0.0).collect(), rows)
    }

    /// The part with this support, which is not empty.
    pub fn part(&mut self, support: &[usize]) -> &mut Part {
        match self.parts.iter().position(|part| part.support == support) {
            Some(known) => &mut self.parts[known],
            None => self.parts.push_mut(Part { support: support.to_vec(), ..Part::default() }),
        }
    }

    pub fn add(&mut self, other: Self) {
        for Part { support, energies, amplitudes } in other.parts {
            let part = self.part(&support);
            part.energies.extend(energies);
            part.amplitudes.extend(amplitudes);
        }
    }

    /// The number of its poles.
    pub fn count(&self) -> usize {
        self.parts.iter().map(|part| part.energies.len()).sum()
    }

    /// Replaces the poles of each crowded `bin` by a Gauss rule of so many `steps`. That keeps the measure positive, and
    /// doing it again adds no error. Returns whether any bin was crowded.
    pub fn thin(&mut self, bin: &(dyn Fn(f64) -> i64 + Sync), steps: usize) -> Result<bool, Error> {
        let mut was_crowded = false;
        for part in &mut self.parts {
            let mut order: Vec<_> = part.energies.iter().map(|&energy| bin(energy)).zip(0..).collect();
            order.sort_unstable();
            let bins =
                order.chunk_by(|a, b| a.0 == b.0).map(|bin| Vec::from_iter(bin.iter().map(|pole| pole.1)));
            if bins.clone().any(|members| members.len() > steps * part.support.len()) {
                let rules = bins.par_map(|members| part.gauss(&members, steps));
                (part.energies, part.amplitudes, was_crowded) = (Vec::new(), Vec::new(), true);
                for rule in rules {
                    let Part { energies, amplitudes, .. } = rule?;
                    part.energies.extend(energies);
                    part.amplitudes.extend(amplitudes);
                }
            }
        }
        Ok(was_crowded)
    }

    /// Σ f(ε) v v† for so many real functions f. `values` writes those of each function in turn, for some energies.
    pub fn sums(&self, count: usize, values: &dyn Fn(&[f64], &mut [f64])) -> Vec<Matrix> {
        let mut sums = vec![Matrix::zeros(self.order, self.order); count];
        let (mut weights, mut residues) = (Vec::new(), Vec::new());
        for part in &self.parts {
            let width = part.support.len();
            let mut own = Mat::<f64>::zeros(width * width, count);
            for (number, energies) in part.energies.chunks(POLES).enumerate() {
                weights.resize(count * energies.len(), 0.0);
                values(energies, &mut weights);
                part.residues(number * POLES..number * POLES + energies.len(), &mut residues);
                let residues = MatRef::from_column_major_slice(&residues, width * width, energies.len());
                let weights = MatRef::from_column_major_slice(&weights, energies.len(), count);
                matmul(&mut own, Accum::Add, residues, weights, 1.0, Par::Seq);
            }
            for (k, sum) in sums.iter_mut().enumerate() {
                let own = own.col_as_slice(k);
                for (i, &row) in part.support.iter().enumerate() {
                    for (j, &column) in part.support[..i].iter().enumerate() {
                        let z = Complex64::new(own[i * width + j], -own[j * width + i]);
                        sum[(row, column)] += z;
                        sum[(column, row)] += z.conj();
                    }
                    sum[(row, row)] += own[i * width + i];
                }
            }
        }
        sums
    }

    /// Σ εᵏ v v† for the first so many k.
    pub fn moments(&self, count: usize) -> Vec<Matrix> {
        self.sums(count, &|energies, out| {
            for (power, out) in (0..).zip(out.chunks_mut(energies.len())) {
                out.iter_mut().zip(energies).for_each(|(out, energy)| *out = energy.powi(power));
            }
        })
    }

    /// Σ v v† / (z − ε) and Σ ε v v† / (z − ε), for each z. Neither follows from the other without cancellation.
    pub fn resolvents(&self, points: &[Complex64]) -> Vec<[Matrix; 2]> {
        let of_some = |points: &[Complex64]| {
            let sums = self.sums(4 * points.len(), &|energies, out| {
                vectorised!(|_| for (z, out) in points.iter().zip(out.chunks_mut(4 * energies.len())) {
                    let (plain, weighted) = out.split_at_mut(2 * energies.len());
                    let (re, im) = plain.split_at_mut(energies.len());
                    for ((re, im), energy) in re.iter_mut().zip(im).zip(energies) {
                        let inverse = ((z.re - energy).powi(2) + z.im * z.im).recip();
                        (*re, *im) = ((z.re - energy) * inverse, -z.im * inverse);
                    }
                    for (weighted, plain) in
                        weighted.chunks_mut(energies.len()).zip(plain.chunks(energies.len()))
                    {
                        weighted
                            .iter_mut()
                            .zip(plain)
                            .zip(energies)
                            .for_each(|((out, x), energy)| *out = x * energy);
                    }
                });
            });
            let mut sums = sums.into_iter();
            let mut next = || sums.next().zip(sums.next()).map(|(re, im)| re + &im.map(|z| z * Complex64::I));
            Vec::from_iter(std::iter::from_fn(|| Some([next()?, next()?])))
        };
        points.chunks(POINTS).par_map(of_some).into_iter().flatten().collect()
    }
}
