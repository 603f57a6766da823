//! Each observable from the correlators, of whatever states those are the mean.

use std::borrow::Cow;

use hilbert::{Correlator, Error, Observable, Result, Tensor};
use itertools::iproduct;
use lattice::{Cluster, Point};
use num_complex::Complex64;
use triofm::parallel::Parallel;

use crate::plan::Sites;

/// Fewer particles than this are the rounding of the vacuum, which has no condensate.
const NO_PARTICLES: f64 = 1e-10;

/// The value of an observable.
// The checkpoint of an evolution stores these names.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Measurement<'a> {
    /// A single number, such as the double occupancy.
    Number(f64),
    /// Densities, doublons or natural occupations.
    List(Vec<f64>),
    /// Correlations by rows, or each site's ⟨Sˣ⟩, ⟨Sʸ⟩ and ⟨Sᶻ⟩.
    Matrix(Vec<Vec<f64>>),
    /// A value for each momentum of the cluster.
    ByMomentum(Vec<(Vec<i64>, f64)>),
    /// On a graph with places, a value for each Cartesian wave vector.
    ByWaveVector(Vec<(Vec<f64>, f64)>),
    /// The largest, each with one of `0 u d 2` for every orbital, and its coefficient.
    Determinants(Vec<(String, Complex64)>),
    /// A density matrix in C order, indexed as in PySCF.
    Array(Cow<'a, [Complex64]>),
}

impl Measurement<'_> {
    /// Its measured numbers, without their momenta. A complex one is two.
    pub(crate) fn numbers(&mut self) -> Vec<&mut f64> {
        match self {
            Self::Number(value) => vec![value],
            Self::List(values) => values.iter_mut().collect(),
            Self::Matrix(rows) => rows.iter_mut().flatten().collect(),
            Self::ByMomentum(values) => values.iter_mut().map(|entry| &mut entry.1).collect(),
            Self::ByWaveVector(values) => values.iter_mut().map(|entry| &mut entry.1).collect(),
            Self::Determinants(leading) => {
                leading.iter_mut().flat_map(|(_, z)| [&mut z.re, &mut z.im]).collect()
            }
            Self::Array(values) => bytemuck::cast_slice_mut(values.to_mut()).iter_mut().collect(),
        }
    }

    pub(crate) fn into_owned(self) -> Measurement<'static> {
        match self {
            Self::Number(value) => Measurement::Number(value),
            Self::List(values) => Measurement::List(values),
            Self::Matrix(rows) => Measurement::Matrix(rows),
            Self::ByMomentum(values) => Measurement::ByMomentum(values),
            Self::ByWaveVector(values) => Measurement::ByWaveVector(values),
            Self::Determinants(leading) => Measurement::Determinants(leading),
            Self::Array(values) => Measurement::Array(Cow::Owned(values.into_owned())),
        }
    }
}

/// Some sites with their correlators.
pub struct Derived<'a, 's> {
    pub sites: Sites<'s>,
    pub correlators: &'s dyn Fn(Correlator) -> Result<Cow<'a, Tensor>>,
}

impl<'a> Derived<'a, '_> {
    fn correlator(&self, kind: Correlator) -> Result<Cow<'a, Tensor>> {
        (self.correlators)(kind)
    }

    fn structure_factor(&self, kind: Correlator) -> Result<Measurement<'static>> {
        let (matrix, count) = (self.correlator(kind)?, self.sites.count as f64);
        let entry = |i: usize, j: usize| matrix[[i, j]] / count;
        if let Some(cluster) = self.sites.cluster {
            return Ok(by_momentum(cluster, to_momenta(cluster, entry)));
        }
        let places = self.sites.positions.expect("the observable was checked");
        let at = |q: Vec<f64>| {
            let wave = |place: &Point| Complex64::cis(q.iter().zip(place).map(|(q, x)| q * x).sum());
            let value = between_waves(&Vec::from_iter(places.iter().map(wave)), &entry);
            (q, value)
        };
        Ok(Measurement::ByWaveVector(lattice::wave_vectors(places).into_iter().par_map(at)))
    }

    /// Each momentum of a structure factor has the matrix Σ e^(iq·(R − R′)) ⟨O(a, R) O(b, R′)⟩ / cells, with its
    /// largest eigenvalue. None unless a cell has several sites.
    pub fn sublattices(&self, observable: Observable) -> Result<Vec<(Tensor, f64)>> {
        let (cluster, kind) = match (self.sites.cluster, observable) {
            (Some(cluster), _) if cluster.sites() == cluster.cell_count() => return Ok(Vec::new()),
            (Some(cluster), Observable::SpinStructureFactor) => (cluster, Correlator::Spin),
            (Some(cluster), Observable::ChargeStructureFactor) => (cluster, Correlator::Charge),
            _ => return Ok(Vec::new()),
        };
        let (matrix, cells, size) =
            (self.correlator(kind)?, cluster.cell_count(), cluster.unit_cell().orbitals());
        let at = |&q: &[i64; 3]| {
            let waves: Vec<_> =
                (0..cells).map(|cell| Complex64::cis(cluster.phase(q, cell * size))).collect();
            let between = Tensor::matrix(size, |a, b| {
                let term = |(r, s): (usize, usize)| {
                    waves[r] * waves[s].conj() * matrix[[r * size + a, s * size + b]]
                };
                iproduct!(0..cells, 0..cells).map(term).sum::<Complex64>() / cells as f64
            });
            let peak = eigenvalues(&between)?[0];
            Ok((between, peak))
        };
        cluster.momenta().iter().map(at).collect()
    }

    /// ⟨n(k)⟩, summed over spins and sublattices.
    fn momentum_distribution(&self, cluster: &Cluster) -> Result<Vec<f64>> {
        if let Ok(matrix) = self.correlator(Correlator::Momenta) {
            return Ok(diagonal(&matrix));
        }
        let (matrix, sublattices) =
            (self.correlator(Correlator::OneBody)?, cluster.sites() / cluster.cell_count());
        Ok(to_momenta(cluster, |i, j| match i % sublattices == j % sublattices {
            true => matrix[[j, i]] / cluster.cell_count() as f64,
            false => Complex64::ZERO,
        }))
    }

    /// The value of an observable that has been checked.
    pub fn value(&self, observable: Observable) -> Result<Measurement<'a>> {
        use Observable::*;

        // n↑ n↓ = (n² − n) / 2.
        let doublons = || -> Result<Vec<f64>> {
            let (squares, means) =
                (self.correlator(Correlator::Charge)?, self.correlator(Correlator::Density)?);
            Ok((0..self.sites.count).map(|i| 0.5 * (squares[[i, i]] - means[[i, i]]).re.max(0.0)).collect())
        };
        Ok(match observable {
            DoubleOccupancy => Measurement::Number(doublons()?.iter().sum::<f64>() / self.sites.count as f64),
            Doublons => Measurement::List(doublons()?),
            Density => Measurement::List(diagonal(&*self.correlator(Correlator::Density)?)),
            Magnetization => {
                let axes: Vec<_> = (0..3)
                    .map(|axis| self.correlator(Correlator::Magnetization(axis)))
                    .collect::<Result<_>>()?;
                let of_site = |site: usize| axes.iter().map(|axis| axis[[site, site]].re + 0.0).collect();
                Measurement::Matrix((0..self.sites.count).map(of_site).collect())
            }
            SpinCorrelation => rows(&*self.correlator(Correlator::Spin)?),
            ChargeCorrelation => rows(&*self.correlator(Correlator::Charge)?),
            SpinStructureFactor => self.structure_factor(Correlator::Spin)?,
            ChargeStructureFactor => self.structure_factor(Correlator::Charge)?,
            MomentumDistribution => {
                let cluster = self.sites.cluster.expect("the observable was checked");
                by_momentum(cluster, self.momentum_distribution(cluster)?)
            }
            NaturalOccupations => Measurement::List(eigenvalues(&*self.correlator(Correlator::OneBody)?)?),
            CondensateFraction => {
                let occupations = eigenvalues(&*self.correlator(Correlator::OneBody)?)?;
                let all: f64 = occupations.iter().sum();
                Measurement::Number(if all > NO_PARTICLES { occupations[0] / all } else { 0.0 })
            }
            Rdm1 => array(self.correlator(Correlator::OneBody)?),
            Rdm2 => array(self.correlator(Correlator::TwoBody)?),
            _ => return Err(observable.refusal("it belongs to single states")),
        })
    }
}

/// Σ_ij e^(iq·(r_i − r_j)) entry(i, j), for the `waves` e^(iq·r).
fn between_waves(waves: &[Complex64], entry: &impl Fn(usize, usize) -> Complex64) -> f64 {
    iproduct!(0..waves.len(), 0..waves.len())
        .map(|(i, j)| (waves[i] * waves[j].conj() * entry(i, j)).re)
        .sum()
}

/// That sum for each lattice momentum q.
fn to_momenta(cluster: &Cluster, entry: impl Fn(usize, usize) -> Complex64 + Sync) -> Vec<f64> {
    cluster.waves().iter().par_map(|waves| between_waves(waves, &entry))
}

fn by_momentum(cluster: &Cluster, values: Vec<f64>) -> Measurement<'static> {
    Measurement::ByMomentum(
        cluster.momenta().iter().map(|m| m[..cluster.dimension()].to_vec()).zip(values).collect(),
    )
}

fn diagonal(matrix: &Tensor) -> Vec<f64> {
    (0..matrix.orbitals).map(|i| matrix[[i, i]].re).collect()
}

/// The eigenvalues, descending.
fn eigenvalues(matrix: &Tensor) -> Result<Vec<f64>> {
    Ok(triofm::dense_eigenpairs(matrix).map_err(Error::of_solver)?.0.into_iter().rev().collect())
}

fn rows(matrix: &Tensor) -> Measurement<'static> {
    let real = |row: &[Complex64]| row.iter().map(|z| z.re).collect();
    Measurement::Matrix(matrix.values.chunks(matrix.orbitals).map(real).collect())
}

fn array(tensor: Cow<'_, Tensor>) -> Measurement<'_> {
    Measurement::Array(match tensor {
        Cow::Borrowed(tensor) => Cow::Borrowed(&tensor.values),
        Cow::Owned(tensor) => Cow::Owned(tensor.values),
    })
}
