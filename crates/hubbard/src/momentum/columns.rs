//! H in plane waves one column at a time, for sparse storage.

use std::sync::Arc;

use fock::Electrons;
use fock::sparse::{Bits, Pair, Rules, lowest_determinants};
use itertools::Itertools;
use num_complex::Complex64;

use super::PlaneWaves;

pub(super) struct MomentumRules {
    pub waves: Arc<PlaneWaves>,
    pub electrons: Electrons,
    pub total: usize,
}

impl Rules for MomentumRules {
    fn diagonal<B: Bits>(&self, key: &Pair<B>) -> f64 {
        let waves = &self.waves;
        let band = |string: &B| string.occupied().map(|k| waves.band[k]).sum::<f64>();
        let of_spin = |string: &B| band(string) + waves.scattering.exchange(string.occupied());
        waves.hartree(self.electrons) + key.0.iter().map(of_spin).sum::<f64>()
    }

    #[inline(always)]
    fn column<B: Bits>(&self, key: &Pair<B>, mut visit: impl FnMut(Pair<B>, Complex64)) {
        let waves = &self.waves;
        let labels = &self.waves.scattering.labels;
        let [up, down] = key.0;
        let occupied = key.0.map(|string| string.occupied().collect_vec());
        for &from in &occupied[0] {
            for to in (0..waves.count()).filter(|&to| !up.holds(to)) {
                let transfer = labels.subtract(to, from);
                let (up, sign) = up.toggle(&[from, to]);
                let amplitude = sign * waves.coupling(transfer);
                for &other in occupied[1].iter().filter(|_| amplitude != 0.0) {
                    let target = labels.subtract(other, transfer);
                    if !down.holds(target) {
                        let (down, sign) = down.toggle(&[other, target]);
                        visit(Pair([up, down]), (amplitude * sign).into());
                    }
                }
            }
        }
        for (spin, string) in key.0.iter().enumerate() {
            let scattered = |orbitals: [usize; 4], amplitude: f64| {
                let (string, sign) = string.toggle(&orbitals);
                visit(key.with(spin, string), (amplitude * sign).into());
            };
            waves.scattering.scatterings(&occupied[spin], |k| string.holds(k), scattered);
        }
    }

    fn seeds<B: Bits>(&self, count: usize) -> Vec<Pair<B>> {
        let orbitals = (&self.waves.scattering.labels, &self.waves.band[..]);
        lowest_determinants([orbitals; 2], self.electrons, self.total, count)
    }
}
