//! The amplitudes of the drives, as polynomials along stretches of time.
//!
//! An amplitude that errs by δ moves the state by at most δ ‖D‖ in each unit of time.

use hilbert::formula::{Formula, Local};
use hilbert::{Error, Key, Result};
use triofm::evolution::Drive;

/// The amplitudes may take this share of the tolerance, and one jump or kink this share.
const SHARE: f64 = 0.25;
const SHARE_OF_A_JUMP: f64 = 0.05;
/// A stretch is as long as it may be to within this share. One that ends at a kink reaches it.
const SLACK: f64 = 0.05;
/// Amplitudes that need more stretches than this are refused.
const MAX_STRETCHES: usize = 200_000;

#[derive(Clone)]
pub(crate) struct Amplitudes {
    formulas: Vec<Formula>,
    norms: Vec<f64>,
    pub(super) end: f64,
    pub(super) tolerance: f64,
}

pub(super) struct Stretch {
    pub to: f64,
    pub drives: Vec<Drive>,
    /// What the polynomials add to the error of the state in a unit of time.
    pub error: f64,
}

/// The polynomials that a stretch may have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Degree {
    Zero,
    Any,
}

fn refusal(message: String) -> Error {
    Error::at(Key::Other("evolution.drive"), message)
}

impl Amplitudes {
    /// For an evolution from t = 0 to the `end`.
    pub fn new(formulas: Vec<Formula>, norms: Vec<f64>, end: f64, tolerance: f64) -> Self {
        Self { formulas, norms, end, tolerance }
    }

    pub fn count(&self) -> usize {
        self.formulas.len()
    }

    /// The factor of H, and then that of each drive.
    pub fn factors(&self, time: f64) -> Vec<f64> {
        [1.0].into_iter().chain(self.formulas.iter().map(|formula| formula.at(&[time]))).collect()
    }

    /// What each may add to the error in a unit of time.
    fn allowed(&self) -> f64 {
        SHARE * self.tolerance / (self.end * self.count() as f64)
    }

    /// A constant that stands for an amplitude, with its error. A fading amplitude is zero or none, since zero costs nothing.
    fn constant(&self, local: &Local<'_>, norm: f64) -> Option<(f64, f64)> {
        let (value, radius) = local.constant();
        let choices =
            [Some((0.0, value.abs() + radius)), (value.abs() > 4.0 * radius).then_some((value, radius))];
        choices
            .into_iter()
            .flatten()
            .map(|(value, error)| (value, error * norm))
            .find(|choice| choice.1 <= self.allowed())
    }

    /// Whether all have polynomials from one time to another, and if not, whether a kink may be the cause.
    fn try_stretch(&self, [from, to]: [f64; 2], degree: Degree) -> Result<(), bool> {
        self.formulas.iter().zip(&self.norms).try_for_each(|(formula, &norm)| {
            let local = formula.along(from, to);
            let holds = self.constant(&local, norm).is_some()
                || (degree == Degree::Any && norm * local.polynomial_error() <= self.allowed());
            holds.then_some(()).ok_or(local.has_kinks())
        })
    }

    pub(super) fn is_steady(&self, from: f64, to: f64) -> bool {
        self.try_stretch([from, to], Degree::Zero).is_ok()
    }

    /// Times that lie closer than this are not told apart.
    fn instant(&self) -> f64 {
        8.0 * f64::EPSILON * self.end
    }

    /// The end of the longest stretch from one time to at most another, unless that would be an instant.
    fn reach(&self, [from, mut beyond]: [f64; 2], degree: Degree) -> Option<f64> {
        let Err(mut is_kinked) = self.try_stretch([from, beyond], degree) else { return Some(beyond) };
        let mut to = from;
        while beyond - to > 0.5 * self.instant() && (is_kinked || beyond - to > SLACK * (to - from)) {
            let middle = 0.5 * (to + beyond);
            match self.try_stretch([from, middle], degree) {
                Ok(()) => to = middle,
                Err(kinked) => (beyond, is_kinked) = (middle, kinked),
            }
        }
        (to > from).then_some(to)
    }

    /// The instant of a jump, or of a point such as that of sin(t) / t at zero.
    fn crossing(&self, from: f64) -> Result<Stretch> {
        let mut stretch =
            Stretch { to: (from + self.instant()).min(self.end), drives: Vec::new(), error: 0.0 };
        for (formula, &norm) in self.formulas.iter().zip(&self.norms) {
            let after = formula.at(&[from + 2.0 * self.instant()]);
            let (value, error) = Some(formula.along(from, stretch.to).constant())
                .filter(|own| own.1.is_finite())
                .unwrap_or((after, 2.0 * after.abs()));
            stretch.drives.push(Drive { polynomial: vec![value], norm });
            stretch.error += norm * error;
        }
        match stretch.error * self.instant() <= SHARE_OF_A_JUMP * self.tolerance {
            true => Ok(stretch),
            false => Err(refusal(format!(
                "an amplitude is not finite near t = {}, or jumps too far there for the `tolerance`",
                from as f32
            ))),
        }
    }

    /// The longest stretch from one time to at most another.
    pub(super) fn stretch(&self, [from, most]: [f64; 2], degree: Degree) -> Result<Stretch> {
        let Some(to) = self.reach([from, most], degree) else { return self.crossing(from) };
        let mut stretch = Stretch { to, drives: Vec::new(), error: 0.0 };
        for (formula, &norm) in self.formulas.iter().zip(&self.norms) {
            let local = formula.along(from, to);
            let (polynomial, error) = match self.constant(&local, norm) {
                Some((value, error)) => (Vec::from_iter((value != 0.0).then_some(value)), error),
                None => (local.polynomial(), norm * local.polynomial_error()),
            };
            stretch.drives.push(Drive { polynomial, norm });
            stretch.error += error;
        }
        Ok(stretch)
    }

    /// Goes through all times, and refuses amplitudes that cannot be followed. It returns about ∫ Σ |fₖ| ‖Dₖ‖ dt, and for how
    /// long any amplitude changes.
    pub fn survey(&self) -> Result<[f64; 2]> {
        let (mut time, mut step, mut sums) = (0.0, self.end, [0.0; 2]);
        for _ in 0..MAX_STRETCHES {
            if time >= self.end {
                return Ok(sums);
            }
            let to = self
                .reach([time, self.end.min(time + 2.0 * step)], Degree::Any)
                .map_or_else(|| self.crossing(time).map(|jump| jump.to), Ok)?;
            let sizes = self
                .factors(0.5 * (time + to))
                .into_iter()
                .skip(1)
                .zip(&self.norms)
                .map(|(factor, norm)| factor.abs() * norm);
            let rates = [sizes.filter(|size| !size.is_nan()).sum(), f64::from(!self.is_steady(time, to))];
            sums = [0, 1].map(|k| sums[k] + (to - time) * rates[k]);
            (step, time) = ((to - time).max(0.5 * step), to);
        }
        Err(refusal(format!(
            "the amplitudes change too often: up to t = {} they take {MAX_STRETCHES} steps, which is the limit",
            time as f32
        )))
    }
}
