//! The defaults that are energies, fitted to the scale of H.

use std::ops::Range;

use hilbert::{System, tolerance_factor};

use triofm::Grading;

use super::settings::{Average, NeededStates, Scaled, Settings, Storage};

/// With a larger residual, the energies of one level would lie too far apart to be known as one.
const LEVEL_TOLERANCE: f64 = 1e-6;
/// For energy units in this range a default tolerance is absolute. Below, it would pass vectors that it refuses in other
/// units, and above, rounding would not let it be reached.
const ORDINARY_UNITS: Range<f64> = 1.0..1e3;
/// The residual that tells a model's fine structure apart, as a share of that structure's size.
const SHARE_OF_FINE_STRUCTURE: f64 = 1e-3;
/// Weak terms may be all that a job is about, beside one that is huge.
const SHARE_OF_WEAK_TERMS: f64 = 1e-5;
/// The states that a fine structure splits form a band of about so many times its size.
const LOW_WIDTH: f64 = 10.0;

impl Settings {
    /// Fills in the energies that the problem has left unsaid.
    pub(super) fn fit_to(&mut self, system: &System) {
        let unit = system.energy_unit;
        // The solvers shrink every tolerance by a factor of their own, so the default makes up only the rest.
        let factor = unit / unit.clamp(ORDINARY_UNITS.start, ORDINARY_UNITS.end) / tolerance_factor(unit);
        let scale = |value: &mut f64| *value = rounded(*value * factor);
        for setting in std::mem::take(&mut self.scaled) {
            match (setting, &mut self.storage) {
                (Scaled::Tolerance, _) => scale(&mut self.options.tolerance),
                (Scaled::EnergyTolerance, Storage::Sparse(sparse)) => scale(&mut sparse.energy_tolerance),
                _ => {}
            }
        }
        if self.average == Average::Level || self.needs(NeededStates::GroundLevel) {
            self.options.tolerance = self.options.tolerance.min(rounded(LEVEL_TOLERANCE * factor));
        }
        let fine = system.fine_structure.into_iter().chain(system.slight_asymmetry);
        let resolutions = fine.map(|size| SHARE_OF_FINE_STRUCTURE * size);
        self.options.resolution =
            resolutions.chain(system.weak_terms.map(|size| SHARE_OF_WEAK_TERMS * size)).reduce(f64::min);
        if let Some(residual) = self.tasks.iter().find_map(|needs| needs.residual) {
            self.options.grading =
                Some(Grading { residual: residual.at(system), floor: f64::MAX, temperature: 1.0 });
        }
        self.options.low_width = system.fine_structure.map(|size| LOW_WIDTH * size);
    }
}

/// Ten digits keep a default such as 1e-7 readable in a result.
pub(crate) fn rounded(value: f64) -> f64 {
    format!("{value:.9e}").parse().unwrap_or(value)
}
