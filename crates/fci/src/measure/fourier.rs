//! Fourier transforms between sites and lattice momenta.

use fock::Tensor;
use fock::operator::{Factor, Operator};
use hubbard::Cluster;
use itertools::{Itertools, iproduct};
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

/// The part of an operator on sites that keeps the momentum and the electrons, with c†_r = Σ_k e^(−ik·r) c†_k / √N.
pub fn to_plane_waves(cluster: &Cluster, operator: &Operator) -> Operator {
    let (n, labels) = (cluster.sites(), cluster.momentum_labels());
    let waves = cluster.momenta().iter().map(|&momentum| waves(cluster, momentum)).collect_vec();
    let mut transformed = Operator::default();
    for (product, coefficient) in operator.split_conserving()[0].terms() {
        let Some((_, free)) = product.split_last() else {
            transformed.add(coefficient, &[]);
            continue;
        };
        let weight = coefficient / (n as f64).powi(product.len() as i32 / 2);
        for mut momenta in free.iter().map(|_| 0..n).multi_cartesian_product() {
            // The last factor is a c, and takes what the others have added.
            let add = |sum, (c, &k): (&Factor, &usize)| {
                if c.creates() { labels.add(sum, k) } else { labels.subtract(sum, k) }
            };
            momenta.push(free.iter().zip(&momenta).fold(0, add));
            let phase = |(c, &k): (&Factor, &usize)| {
                if c.creates() { waves[k][c.orbital()].conj() } else { waves[k][c.orbital()] }
            };
            let factors = product.iter().zip(&momenta).map(|(factor, &k)| factor.at(k)).collect_vec();
            transformed
                .add(weight * product.iter().zip(&momenta).map(phase).product::<Complex64>(), &factors);
        }
    }
    transformed
}
