//! Energies against their quantum numbers.

use hilbert::{System, TotalSpin, text};
use itertools::Itertools;
use lattice::OnLattice;

use super::abscissa::{energy_unit, varying};
use super::chart::{Chart, Mark, Series};
use super::zone;
use crate::record::{Record, State};

/// The states of one H and one filling, each with whether its point has converged.
pub struct Levels<'a> {
    system: &'a System,
    states: Vec<(&'a State, bool)>,
    unit: &'static str,
}

impl<'a> Levels<'a> {
    /// Takes the levels of the last point, and of all points that differ from it only in the symmetry.
    pub fn new(system: &'a System, records: &[&'a Record]) -> Self {
        const SYMMETRIES: [&str; 7] = [
            "label",
            "sector.Sz",
            "sector.momentum",
            "sector.irrep",
            "sector.spin",
            "sector.spin_flip",
            "sector.particle_hole",
        ];
        let (last, keys) = (records[records.len() - 1], varying(records));
        let is_alike = |record: &&&Record| {
            keys.iter()
                .all(|key| SYMMETRIES.contains(&key.as_str()) || record.sweep[*key] == last.sweep[*key])
        };
        let states = records
            .iter()
            .filter(is_alike)
            .flat_map(|record| record.states.iter().map(|state| (state, record.converged)));
        Self { system, states: states.collect(), unit: energy_unit(system, last) }
    }

    fn twice_spin(&self, state: &State) -> Option<usize> {
        let squared = state.spin_squared.filter(|_| self.system.conserves_spin())?;
        Some(TotalSpin::nearest_to(squared).0)
    }

    /// A series for each spin, with each state at its `places`. Spins stand `apart`, so that none hides another.
    fn chart(&self, title: &str, x_label: &str, apart: f64, places: impl Fn(&State) -> Vec<f64>) -> Chart {
        let spins = self.states.iter().map(|state| self.twice_spin(state.0)).sorted().dedup().collect_vec();
        let lowest = self.states.iter().map(|state| state.0.energy).fold(f64::INFINITY, f64::min);
        let in_ev = self.states[0].0.excitation_ev.is_some();
        let series = spins.iter().enumerate().map(|(pen, &twice)| {
            let shift = apart * (pen as f64 - 0.5 * (spins.len() - 1) as f64) / (spins.len() as f64).max(3.0);
            let own = self.states.iter().filter(|state| self.twice_spin(state.0) == twice);
            let points = own.flat_map(|&(state, converged)| {
                let energy = if in_ev { crate::record::in_ev(state.energy - lowest) } else { state.energy };
                places(state).into_iter().map(move |x| ((x + shift, energy), converged))
            });
            let name = twice.map_or(String::new(), |twice| format!("S = {}", 0.5 * twice as f64));
            Series::judged(&name, pen, Mark::Scatter, points)
        });
        let y_label =
            if in_ev { "excitation energy / eV".to_owned() } else { format!("energy / {}", self.unit) };
        Chart::new(title, x_label, &y_label, series.collect())
    }

    pub fn by_sector(&self) -> Option<Chart> {
        let sector = |state: &State| {
            let parities = state.parities.map(|bits| format!("({bits})"));
            [state.momentum.as_deref().map(text::momentum), state.irrep_text(), parities]
                .into_iter()
                .flatten()
                .join(" ")
        };
        let order = |state: &&State| (state.momentum.clone(), state.irrep.as_i64(), sector(state));
        let categories =
            self.states.iter().map(|state| state.0).sorted_by_key(order).map(sector).dedup().collect_vec();
        let column = |state: &State| {
            vec![categories.iter().position(|name| *name == sector(state)).unwrap_or(0) as f64]
        };
        let x_label = if self.states[0].0.momentum.is_some() { "momentum and irrep" } else { "irrep" };
        let chart = (self.states.len() > 1).then(|| self.chart("Levels by sector", x_label, 0.6, column))?;
        Some(Chart { categories, ..chart })
    }

    pub fn dispersion(&self) -> Option<Chart> {
        let of = |state: &State| Some(state.momentum.as_ref()?.iter().map(|m| m.unwrap_or(0)).collect_vec());
        let momenta = self.states.iter().filter_map(|state| of(state.0)).sorted().dedup().collect_vec();
        let energies = |k: usize| {
            let own = self.states.iter().filter(|state| of(state.0).as_ref() == Some(&momenta[k]));
            own.map(|state| state.0.energy).collect_vec()
        };
        let energies = (0..momenta.len()).map(energies).collect_vec();
        let alike = |a: usize, b: usize| {
            energies[a].len() == energies[b].len()
                && energies[a].iter().zip(&energies[b]).all(|(a, b)| (a - b).abs() < 1e-7)
        };
        let line = zone::Line::new(self.system.cluster().filter(|_| momenta.len() > 2)?, &momenta, alike);
        let places = |state: &State| {
            line.stops
                .iter()
                .filter(|stop| Some(&momenta[stop.1]) == of(state).as_ref())
                .map(|stop| stop.0)
                .collect()
        };
        let apart = if line.names.is_empty() { 0.0 } else { 0.4 };
        let chart = self.chart("Energy against momentum", &line.label("K"), apart, places);
        Some(Chart { categories: line.names, ..chart })
    }

    /// The lowest levels of a magnet that orders lie on a straight line.
    pub fn tower(&self) -> Option<Chart> {
        let squared = |state: &State| self.twice_spin(state).map(|twice| 0.25 * (twice * (twice + 2)) as f64);
        let has_several = !self.states.iter().map(|state| self.twice_spin(state.0)).all_equal();
        has_several.then(|| {
            self.chart("Energy against total spin", "S (S + 1)", 0.0, |state| {
                squared(state).into_iter().collect()
            })
        })
    }
}
