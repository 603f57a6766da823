//! The poles so far. These structs are the task's section of a checkpoint, so their fields stay.

use hilbert::{Error, Result};
use itertools::Itertools;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use triofm::krylov::measure::Measure;
use triofm::matrix::Matrix;

use super::aim::Aim;
use super::channels::View;
use crate::tasks::transitions::Transitions;

/// A pole whose residue is smaller than this is rounding.
const FAINT: f64 = 1e-24;
/// Up to so many poles are all kept.
const FEW_POLES: usize = 20_000;

/// Weights count from that of a state at the ground energy.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Sums {
    pub poles: Measure,
    /// The residues of the poles that remove an electron.
    pub density: Matrix,
    /// The weight of the states that were taken, and their number.
    pub partition: f64,
    pub states: f64,
    /// A bound on the weight of the others.
    pub left_out: f64,
    /// A bound on what the runs have left of the error.
    pub error: f64,
    /// The poles hold at every z that lies this far from the real axis. It is `f64::MAX` if there is no such distance.
    pub resolution: f64,
    /// The number of poles after they were last thinned.
    thinned: usize,
}

impl Sums {
    pub fn new(aim: &Aim) -> Self {
        Self {
            poles: Measure::new(aim.order()),
            density: Matrix::zeros(aim.modes(), aim.modes()),
            ..Self::default()
        }
    }

    /// A bound on the error of G, times the partition function.
    pub fn bound(&self, aim: &Aim) -> f64 {
        self.error + self.left_out / aim.distance()
    }

    /// Adds the poles that a run from a state of this `weight` gives through one view.
    pub fn add_run(&mut self, aim: &Aim, run: &Transitions, view: &View, weight: f64) {
        let (modes, rows) = (aim.modes(), &view.rows);
        let factors =
            Matrix::new(view.factors.columns, rows.len(), |k, row| weight.sqrt() * view.factors[(row, k)]);
        let amplitudes = match view.conjugates {
            true => &run.amplitudes.clone().map(|z| z.conj()) * &factors,
            false => &run.amplitudes * &factors,
        };
        let is_seen = |&n: &usize| amplitudes.row(n).iter().map(Complex64::norm_sqr).sum::<f64>() > FAINT;
        let (seen, creators) =
            ((0..amplitudes.rows).filter(is_seen).collect_vec(), rows.partition_point(|&row| row < modes));
        let removed = rows[creators..].iter().map(|row| row - modes).collect_vec();
        for u in seen.iter().map(|&n| &amplitudes.row(n)[creators..]) {
            for ((&a, left), (&b, right)) in removed.iter().zip(u).cartesian_product(removed.iter().zip(u)) {
                self.density[(a, b)] += left * right.conj();
            }
        }
        if aim.is_paired || creators > 0 {
            let part = self.poles.part(rows);
            seen.iter().for_each(|&n| {
                part.push(run.energies[n] + view.shift, amplitudes.row(n).iter().map(|z| z.conj()))
            });
        }
        if aim.is_paired || creators == 0 {
            let part = self.poles.part(
                &removed.into_iter().chain(rows[..creators].iter().map(|row| row + modes)).collect_vec(),
            );
            for &n in &seen {
                let (added, removed) = amplitudes.row(n).split_at(creators);
                part.push(-(run.energies[n] + view.shift), removed.iter().chain(added).copied());
            }
        }
    }

    pub fn add(&mut self, other: Self, aim: &Aim) -> Result<()> {
        self.poles.add(other.poles);
        self.density = std::mem::take(&mut self.density) + &other.density;
        (self.partition, self.states) = (self.partition + other.partition, self.states + other.states);
        (self.left_out, self.error) = (self.left_out + other.left_out, self.error + other.error);
        self.resolution = self.resolution.max(other.resolution);
        if self.poles.count() > 4 * self.thinned { self.thin(aim) } else { Ok(()) }
    }

    /// Keeps the poles from growing with the square of the states.
    pub fn thin(&mut self, aim: &Aim) -> Result<()> {
        if self.poles.count() > FEW_POLES {
            if self.poles.thin(&|energy| aim.bin(energy), aim.gauss_steps()).map_err(Error::of_solver)? {
                self.resolution = self.resolution.max(aim.bin_width);
            }
            self.thinned = self.poles.count();
        }
        Ok(())
    }
}
