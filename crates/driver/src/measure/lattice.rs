//! Fourier transforms between sites and lattice momenta.

use fock::Basis;
use fock::blocked::Labels;
use fock::measure::{Tensor, two_body_terms};
use hubbard::Cluster;
use itertools::iproduct;
use num_complex::Complex64;
use rayon::prelude::*;
use serde_json::{Value, json};

fn waves(cluster: &Cluster, momentum: [i64; 3]) -> Vec<Complex64> {
    (0..cluster.sites()).map(|site| Complex64::cis(cluster.phase(momentum, site))).collect()
}

/// Σ_ij e^(iq·(r_i − r_j)) entry(i, j) for each lattice momentum q.
pub fn to_momenta(cluster: &Cluster, entry: impl Fn(usize, usize) -> Complex64 + Sync) -> Vec<f64> {
    let sum = |&momentum: &[i64; 3]| {
        let waves = waves(cluster, momentum);
        iproduct!(0..waves.len(), 0..waves.len())
            .map(|(i, j)| (waves[i] * waves[j].conj() * entry(i, j)).re)
            .sum()
    };
    cluster.momenta().par_iter().map(sum).collect()
}

pub fn by_momentum(cluster: &Cluster, values: &[f64]) -> Value {
    cluster
        .momenta()
        .iter()
        .zip(values)
        .map(|(m, value)| json!({"momentum": m[..cluster.dimension()], "value": value}))
        .collect()
}

/// ⟨n_i n_j⟩ and ⟨S_i·S_j⟩ of a state of plane waves, as functions of the momentum transfer.
///
/// With Γ the two-body density matrix, n_i n_j = δ_ij n_i + Γ_iijj and
/// S_i·S_j = ¾ δ_ij n_i − ½ Γ_ijji − ¼ Γ_iijj. In plane waves Γ_iijj depends only on the transfer
/// p − q, and Γ_ijji on p − s.
pub fn plane_wave_correlations(cluster: &Cluster, basis: &dyn Basis, x: &[f64]) -> [Tensor; 2] {
    let (n, labels): (usize, Labels) = (cluster.sites(), cluster.momentum_labels());
    let mut sums = [Tensor::zeros(n, 1), Tensor::zeros(n, 1)];
    two_body_terms(basis, x, &mut sums, |[direct, exchange], [p, q, _, s], value| {
        direct[[labels.subtract(p, q)]] += value;
        exchange[[labels.subtract(p, s)]] += value;
    });
    let ([direct, exchange], filling) =
        (&sums, (basis.electrons().up + basis.electrons().down) as f64 / n as f64);
    [
        Tensor {
            values: direct.values.iter().map(|direct| filling + direct / n as f64).collect(),
            ..direct.clone()
        },
        Tensor {
            values: (0..n)
                .map(|q| 0.75 * filling - (0.5 * exchange[[q]] + 0.25 * direct[[q]]) / n as f64)
                .collect(),
            ..direct.clone()
        },
    ]
}

/// The matrix over sites whose structure factor is `by_transfer`.
pub fn to_sites(cluster: &Cluster, by_transfer: &Tensor) -> Tensor {
    let n = cluster.sites();
    let waves: Vec<Vec<Complex64>> =
        cluster.momenta().iter().map(|&momentum| waves(cluster, momentum)).collect();
    Tensor::matrix(n, |i, j| {
        waves
            .iter()
            .zip(&by_transfer.values)
            .map(|(wave, value)| wave[i].conj() * wave[j] * value)
            .sum::<Complex64>()
            / n as f64
    })
}
