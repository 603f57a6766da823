//! The few tensors that are really measured on a vector. All correlators of the vector and of its partners follow from them.

use std::borrow::Cow;
use std::sync::OnceLock;

use hilbert::{Correlator, Symmetry, Tensor};
use lattice::Cluster;
use num_complex::Complex64;
use triofm::parallel;

use crate::basis::waves::{has_momentum, site_densities, to_sites};
use crate::blocked::Labels;
use crate::measure::{Correlations, Determinant, StructureFactors, one_body, two_body};
use crate::{Amplitudes, Electrons};

/// The density matrices of one vector. They sum over spins, and so are the same at every Sz.
#[derive(Default)]
pub(crate) struct DensityMatrices {
    pub one_body: OnceLock<Tensor>,
    pub two_body: OnceLock<Tensor>,
}

impl DensityMatrices {
    /// Plane waves have the same density on every site.
    pub fn uniform_density(electrons: Electrons, sites: usize) -> Tensor {
        let each = (electrons.up + electrons.down) as f64 / sites as f64;
        Tensor::matrix(sites, |i, j| (each * f64::from(i == j)).into())
    }
}

/// Each tensor of a dense vector is measured when it is first needed.
#[derive(Default)]
pub(super) struct Measured {
    matrices: DensityMatrices,
    diagonal: OnceLock<Correlations>,
    structure_factors: OnceLock<StructureFactors>,
    /// These two are between orbitals, or for plane waves by momentum transfer.
    charge: OnceLock<Tensor>,
    spin: OnceLock<Tensor>,
}

impl Measured {
    /// A correlator between sites for a state of plane waves that has no single momentum. It follows from the density matrices.
    fn between_sites(
        &self,
        kind: Correlator,
        (basis, x): (&dyn Amplitudes, &[f64]),
        cluster: &Cluster,
        g: &Symmetry,
    ) -> Tensor {
        let one_body = self.matrices.one_body.get_or_init(|| one_body(basis, x)).transformed(g);
        let waves = cluster.waves();
        let densities = site_densities(&waves, |p, q| one_body[[q, p]]);
        let own = |i: usize, j: usize| densities[i] * f64::from(i == j);
        if kind == Correlator::Density {
            return Tensor::matrix(cluster.sites(), own);
        }
        // With Γ the spin-summed ⟨c†p c†r cs cq⟩, nᵢ nⱼ = Γᵢᵢⱼⱼ + δᵢⱼ nᵢ and Sᵢ · Sⱼ = −Γᵢⱼⱼᵢ / 2 − Γᵢᵢⱼⱼ / 4 + 3 δᵢⱼ nᵢ / 4.
        let gamma = self.matrices.two_body.get_or_init(|| two_body(basis, x)).transformed(g);
        let [direct, exchanged, single] =
            if kind == Correlator::Charge { [1.0, 0.0, 1.0] } else { [-0.25, -0.5, 0.75] };
        let pair = |[p, q, r, s]: [usize; 4]| direct * gamma[[p, q, r, s]] + exchanged * gamma[[p, s, r, q]];
        let n = cluster.sites();
        let halves =
            parallel::tabulate(n * n, 1, |pq| site_densities(&waves, |r, s| pair([pq / n, pq % n, r, s])));
        let columns = parallel::tabulate(n, 1, |j| site_densities(&waves, |p, q| halves[p * n + q][j]));
        Tensor::matrix(n, |i, j| columns[j][i] + single * own(i, j))
    }

    /// A correlator of gψ, whose orbitals are the plane `waves` of a cluster or else its own.
    pub fn correlator(
        &self,
        kind: Correlator,
        (basis, x): (&dyn Amplitudes, &[f64]),
        waves: Option<&Cluster>,
        g: &Symmetry,
    ) -> Option<Cow<'_, Tensor>> {
        let diagonal = || self.diagonal.get_or_init(|| Correlations::new(basis, x));
        let factors = |cluster| {
            self.structure_factors
                .get_or_init(|| StructureFactors::new(basis, x, Labels::of_momenta(cluster)))
        };
        let pairs = match (kind, waves) {
            (Correlator::Density | Correlator::Charge | Correlator::Spin, Some(cluster))
                if !has_momentum(basis) =>
            {
                return Some(Cow::Owned(self.between_sites(kind, (basis, x), cluster, g)));
            }
            (Correlator::Momenta, None) | (Correlator::Magnetization(_), _) => return None,
            (Correlator::Momenta | Correlator::OneBody, _) => {
                return Some(self.matrices.one_body.get_or_init(|| one_body(basis, x)).transformed(g));
            }
            (Correlator::TwoBody, _) => {
                return Some(self.matrices.two_body.get_or_init(|| two_body(basis, x)).transformed(g));
            }
            (Correlator::Density, None) => {
                return Some(Cow::Owned(diagonal().density().transformed(g).into_owned()));
            }
            (Correlator::Density, Some(cluster)) => {
                return Some(Cow::Owned(DensityMatrices::uniform_density(
                    basis.electrons(),
                    cluster.sites(),
                )));
            }
            (Correlator::Charge, None) => self.charge.get_or_init(|| diagonal().charge()),
            (Correlator::Charge, Some(cluster)) => self.charge.get_or_init(|| factors(cluster).charge()),
            (Correlator::Spin, None) => self.spin.get_or_init(|| diagonal().spin(basis, x)),
            (Correlator::Spin, Some(cluster)) => self.spin.get_or_init(|| factors(cluster).spin(basis, x)),
        };
        let pairs = pairs.transformed(&g.unsigned());
        Some(waves.map(|cluster| Cow::Owned(to_sites(cluster, &pairs))).unwrap_or(pairs))
    }
}

/// An orbital that is empty, or holds an up electron, a down electron or both.
pub(crate) const LETTERS: [u8; 4] = *b"0ud2";

/// Determinants as results show them, with one of `0 u d 2` for every orbital.
pub(crate) fn spelt(determinants: Vec<Determinant>, orbitals: usize) -> Vec<(String, Complex64)> {
    let spell = |Determinant { up, down, coefficient }| {
        let letter =
            |i| char::from(LETTERS[usize::from(up.contains(&i)) + 2 * usize::from(down.contains(&i))]);
        ((0..orbitals).map(letter).collect(), coefficient)
    };
    determinants.into_iter().map(spell).collect()
}
