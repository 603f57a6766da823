//! Fourier transforms between sites and lattice momenta.

use fock::Tensor;
use hubbard::Cluster;
use itertools::iproduct;
use num_complex::Complex64;
use rayon::prelude::*;

fn waves(cluster: &Cluster, momentum: [i64; 3]) -> Vec<Complex64> {
    (0..cluster.sites()).map(|site| Complex64::cis(cluster.phase(momentum, site))).collect()
}

/// Σ_ij e^(iq·(r_i − r_j)) entry(i, j) for each lattice momentum q.
pub fn to_momenta(cluster: &Cluster, entry: impl Fn(usize, usize) -> Complex64 + Sync) -> Vec<f64> {
    let sum = |&momentum: &[i64; 3]| {
        let waves = waves(cluster, momentum);
        let pairs = iproduct!(0..waves.len(), 0..waves.len());
        pairs.map(|(i, j)| (waves[i] * waves[j].conj() * entry(i, j)).re).sum()
    };
    cluster.momenta().par_iter().map(sum).collect()
}

/// The matrix over sites whose structure factor is `by_transfer`.
pub fn to_sites(cluster: &Cluster, by_transfer: &Tensor) -> Tensor {
    let n = cluster.sites();
    let waves: Vec<Vec<Complex64>> =
        cluster.momenta().iter().map(|&momentum| waves(cluster, momentum)).collect();
    Tensor::matrix(n, |i, j| {
        let terms = waves.iter().zip(&by_transfer.values);
        terms.map(|(wave, value)| wave[i].conj() * wave[j] * value).sum::<Complex64>() / n as f64
    })
}
