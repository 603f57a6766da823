//! Each observable from the few tensors that are actually measured.

use std::borrow::Cow;
use std::cell::OnceCell;

use fock::Symmetry;
use fock::measure::{
    Correlations, Determinant, StructureFactors, Tensor, leading_determinants, one_body, two_body,
};
use hubbard::Cluster;
use num_complex::Complex64;
use serde_json::{Value, json};

use super::lattice::{by_momentum, to_momenta, to_sites};
use super::state::Eigenstate;
use crate::job::{Job, Observable};

pub const LEADING: usize = 10;

pub enum Outcome<'a> {
    Inline(Value),
    /// For a file of its own.
    Array(Cow<'a, Tensor>),
}

/// The tensors of one state, each measured when it is first needed.
pub struct Measured<'a> {
    job: &'a Job,
    state: &'a Eigenstate<'a>,
    diagonal: OnceCell<Correlations>,
    plane_waves: OnceCell<StructureFactors<'a>>,
    /// By [`Channel`]: between sites or molecular orbitals, or for plane waves by momentum transfer.
    correlations: [OnceCell<Tensor>; 2],
    one_body: OnceCell<Tensor>,
    two_body: OnceCell<Tensor>,
}

#[derive(Clone, Copy)]
enum Channel {
    Charge,
    Spin,
}

impl<'a> Measured<'a> {
    pub fn new(job: &'a Job, state: &'a Eigenstate<'a>) -> Self {
        let (diagonal, plane_waves, correlations, one_body, two_body) = Default::default();
        Self { job, state, diagonal, plane_waves, correlations, one_body, two_body }
    }

    fn diagonal(&self) -> &Correlations {
        self.diagonal.get_or_init(|| Correlations::new(&*self.state.basis, self.state.vector()))
    }

    fn plane_waves(&self, cluster: &Cluster) -> &StructureFactors<'a> {
        let (basis, x) = (&*self.state.basis, self.state.vector());
        self.plane_waves.get_or_init(|| StructureFactors::new(basis, x, cluster.momentum_labels()))
    }

    fn one_body(&self, g: &Symmetry) -> Cow<'_, Tensor> {
        self.one_body.get_or_init(|| one_body(&*self.state.basis, self.state.vector())).transformed(g)
    }

    /// Between sites or molecular orbitals, in the state g ψ.
    fn correlation(&self, channel: Channel, g: &Symmetry) -> Cow<'_, Tensor> {
        let waves = self.job.system.plane_waves();
        let measured = self.correlations[channel as usize].get_or_init(|| match (waves, channel) {
            (Some(cluster), Channel::Charge) => self.plane_waves(cluster).charge(),
            (Some(cluster), Channel::Spin) => self.plane_waves(cluster).spin(),
            (None, Channel::Charge) => self.diagonal().charge(),
            (None, Channel::Spin) => self.diagonal().spin(&*self.state.basis, self.state.vector()),
        });
        match waves {
            Some(cluster) => Cow::Owned(to_sites(cluster, &measured.transformed(g))),
            None => measured.transformed(g),
        }
    }

    fn density(&self, g: &Symmetry) -> Vec<f64> {
        let (n, electrons) = (self.job.orbitals, self.job.electrons);
        match self.job.system.plane_waves() {
            Some(_) => vec![(electrons.up + electrons.down) as f64 / n as f64; n],
            None => diagonal(&self.diagonal().density().transformed(g)),
        }
    }

    fn structure_factor(&self, cluster: &Cluster, channel: Channel, g: &Symmetry) -> Value {
        let matrix = self.correlation(channel, g);
        by_momentum(cluster, &to_momenta(cluster, |i, j| matrix[[i, j]] / cluster.sites() as f64))
    }

    /// Summed over spins and sublattices.
    fn momentum_distribution(&self, cluster: &Cluster, g: &Symmetry) -> Value {
        let (matrix, sublattices) = (self.one_body(g), cluster.sites() / cluster.cell_count());
        let same_sublattice = |i: usize, j: usize| {
            if i % sublattices == j % sublattices {
                matrix[[j, i]] / cluster.cell_count() as f64
            } else {
                Complex64::ZERO
            }
        };
        by_momentum(
            cluster,
            &if self.job.system.plane_waves().is_some() {
                diagonal(&matrix)
            } else {
                to_momenta(cluster, same_sublattice)
            },
        )
    }

    /// The value in the partner state g ψ.
    pub fn value(&self, observable: Observable, g: &Symmetry) -> Outcome<'_> {
        let on_lattice =
            |value: &dyn Fn(&Cluster) -> Value| self.job.system.cluster().map_or(Value::Null, value);
        Outcome::Inline(match observable {
            Observable::DoubleOccupancy => {
                let pairs = diagonal(&self.correlation(Channel::Charge, g)).iter().sum::<f64>()
                    - self.density(g).iter().sum::<f64>();
                (0.5 * pairs / self.job.orbitals as f64).max(0.0).into()
            }
            Observable::Density => self.density(g).into(),
            Observable::SpinCorrelation => rows(&self.correlation(Channel::Spin, g)),
            Observable::ChargeCorrelation => rows(&self.correlation(Channel::Charge, g)),
            Observable::SpinStructureFactor => {
                on_lattice(&|cluster| self.structure_factor(cluster, Channel::Spin, g))
            }
            Observable::ChargeStructureFactor => {
                on_lattice(&|cluster| self.structure_factor(cluster, Channel::Charge, g))
            }
            Observable::MomentumDistribution => on_lattice(&|cluster| self.momentum_distribution(cluster, g)),
            Observable::NaturalOccupations => natural_occupations(&self.one_body(g)),
            Observable::Determinants => determinants(
                &self.state.with_image(g, |basis, x| leading_determinants(basis, x, LEADING)),
                self.job.orbitals,
            ),
            Observable::Rdm1 => return Outcome::Array(self.one_body(g)),
            Observable::Rdm2 => {
                let tensor = self.two_body.get_or_init(|| two_body(&*self.state.basis, self.state.vector()));
                return Outcome::Array(tensor.transformed(g));
            }
        })
    }
}

pub fn diagonal(matrix: &Tensor) -> Vec<f64> {
    (0..matrix.orbitals).map(|i| matrix[[i, i]].re).collect()
}

fn rows(matrix: &Tensor) -> Value {
    matrix.values.chunks(matrix.orbitals).map(|row| row.iter().map(|z| z.re).collect::<Value>()).collect()
}

struct Matrix<'a>(&'a Tensor);

impl triofm::Operator<Complex64> for Matrix<'_> {
    fn dimension(&self) -> usize {
        self.0.orbitals
    }

    fn apply(&self, x: &[Complex64], y: &mut [Complex64]) {
        y.iter_mut()
            .zip(self.0.values.chunks(x.len()))
            .for_each(|(y, row)| *y = row.iter().zip(x).map(|(a, x)| a * x).sum());
    }
}

pub fn natural_occupations(one_body: &Tensor) -> Value {
    triofm::dense_eigenpairs(&Matrix(one_body))
        .map_or(Value::Null, |(values, _)| values.into_iter().rev().collect())
}

pub fn determinants(leading: &[Determinant], orbitals: usize) -> Value {
    let is_real = leading.iter().all(|determinant| determinant.coefficient.im.abs() < 1e-12);
    let describe = |Determinant { up, down, coefficient: z }: &Determinant| {
        let occupation: String = (0..orbitals)
            .map(|i| ['0', 'u', 'd', '2'][usize::from(up.contains(&i)) + 2 * usize::from(down.contains(&i))])
            .collect();
        let coefficient = if is_real { json!(z.re) } else { json!([z.re, z.im]) };
        json!({"occupation": occupation, "coefficient": coefficient, "weight": z.norm_sqr()})
    };
    leading.iter().map(describe).collect()
}
