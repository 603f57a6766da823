//! Where G must hold its tolerance, with every default filled in.

use hilbert::operator::{Budget, Lowered};
use hilbert::{Error, Key, Result, System};
use itertools::Itertools;
use num_complex::Complex64;

use super::settings::GreenSettings;
use crate::plan::rounded;
use crate::tasks::spectrum::Grid;

const MAX_SITES: usize = 256;
/// All frequencies together have at most so many elements of G.
const MAX_VALUES: f64 = 2e7;
/// In a sector of up to so many entries, a run also converges at every z that lies the model's unit above the real axis.
const SMALL_SECTOR: f64 = 5000.0;
/// For energy units in this range the tolerance is absolute. Beyond it, the tolerance follows the size of G.
const ORDINARY_UNITS: [f64; 2] = [0.01, 1.0];
/// A Gauss rule in a bin as wide as its distance from z gains this factor with each step.
const GAIN_OF_A_STEP: f64 = 17.0;

pub struct Aim {
    pub(super) settings: GreenSettings,
    pub sites: Vec<usize>,
    pub broadening: f64,
    /// The creators of the modes, and then their annihilators.
    pub(super) operators: Vec<Lowered>,
    /// Whether H makes pairs.
    pub(super) is_paired: bool,
    /// The error that an element of G may have.
    pub(super) allowed: f64,
    unit: f64,
    /// The width of the bins in which crowded poles are thinned.
    pub(super) bin_width: f64,
}

fn refusal(key: &'static str, message: impl std::fmt::Display) -> Error {
    Error::at(Key::Other(key), format!("[green] {message}"))
}

impl Aim {
    pub(super) fn new(settings: &GreenSettings, system: &System) -> Result<Self> {
        let creators = |site: usize| -> Result<Vec<[Lowered; 2]>> {
            let lower = |operator| system.space.lower(&operator, &mut Budget::default());
            system
                .space
                .creators(site)
                .into_iter()
                .map(|c| Ok([lower(c.clone())?, lower(c.adjoint())?]))
                .collect()
        };
        let moves = |&site: &usize| creators(site).is_ok_and(|all| all.iter().all(|[c, _]| c.count() > 0));
        let sites = settings.sites.clone().unwrap_or_else(|| (0..system.sites).filter(moves).collect());
        if !(1..=MAX_SITES).contains(&sites.len()) || !sites.iter().all_unique() {
            return Err(refusal("green.sites", format!("takes 1 to {MAX_SITES} different `sites`")));
        } else if sites.iter().any(|&site| site >= system.sites) {
            return Err(refusal("green.sites", format!("has sites from 0 to {}", system.sites - 1)));
        } else if let Some(site) = sites.iter().find(|site| !moves(site)) {
            let message = format!("cannot add an electron to site {site}, which is a local moment");
            return Err(refusal("green.sites", message).help("leave it out of `sites`"));
        }
        let modes: Vec<_> = sites.iter().map(|&site| creators(site)).flatten_ok().try_collect()?;
        let (unit, default) = (system.energy_unit, rounded(system.broadening));
        let broadening = settings.broadening.unwrap_or(default);
        let aim = Self {
            settings: settings.clone(),
            operators: [0, 1]
                .iter()
                .flat_map(|&half| modes.iter().map(move |mode| mode[half].clone()))
                .collect(),
            is_paired: !system.conserves_particles(),
            allowed: settings.tolerance * unit.clamp(ORDINARY_UNITS[0], ORDINARY_UNITS[1]) / unit,
            bin_width: 0.5 * broadening.min(default),
            sites,
            broadening,
            unit,
        };
        if aim.values() > MAX_VALUES {
            let message = format!("would have {} elements of G, and the limit is {MAX_VALUES}", aim.values());
            return Err(refusal("green.sites", message)
                .help("take fewer `sites`, or fewer frequencies with `matsubara` and `omega`"));
        }
        Ok(aim)
    }

    /// The order of G.
    pub fn modes(&self) -> usize {
        self.operators.len() / 2
    }

    /// The order of the matrix that the poles hold, which is Nambu's where H makes pairs.
    pub(super) fn order(&self) -> usize {
        self.modes() * (1 + usize::from(self.is_paired))
    }

    /// The elements of that matrix at all frequencies.
    pub(super) fn values(&self) -> f64 {
        let matsubara = self.settings.first_frequency().map_or(0, |_| self.settings.matsubara);
        (matsubara + self.settings.omega.map_or(0, |grid| grid.points)) as f64 * self.order().pow(2) as f64
    }

    /// Whether G is wanted along the whole real axis.
    fn wants_line(&self) -> bool {
        let GreenSettings { omega, broadening, .. } = self.settings;
        omega.is_none() && (broadening.is_some() || self.settings.first_frequency().is_none())
    }

    /// The half width of the lines that are wanted, if any are.
    pub(super) fn half_width(&self) -> Option<f64> {
        (self.wants_line() || self.settings.omega.is_some()).then_some(self.broadening)
    }

    /// The least imaginary part of any z.
    pub(super) fn nearest(&self) -> f64 {
        self.settings.first_frequency().into_iter().chain(self.half_width()).fold(f64::INFINITY, f64::min)
    }

    /// No state adds more to G than its weight over this energy. It also keeps that weight itself within the tolerance.
    pub(super) fn distance(&self) -> f64 {
        self.nearest().min(self.settings.tolerance / self.allowed)
    }

    /// A run in a sector of so many entries converges at every z with this imaginary part.
    pub(super) fn line(&self, entries: f64) -> Option<f64> {
        let is_taken = self.wants_line() || entries <= SMALL_SECTOR;
        is_taken.then(|| self.half_width().unwrap_or(self.unit))
    }

    /// It also converges at these. The error falls with Im z, so a few Matsubara frequencies stand for all.
    pub(super) fn points(&self) -> Vec<Complex64> {
        let thinned = |grid: Grid| {
            let enough = ((grid.to - grid.from) / self.broadening).min(1e9) as usize + 2;
            Grid { points: grid.points.min(enough), ..grid }.values()
        };
        let real =
            self.settings.omega.into_iter().flat_map(thinned).map(|x| Complex64::new(x, self.broadening));
        let first = self.settings.first_frequency().into_iter();
        real.chain(first.flat_map(|first| [16.0, 4.0, 1.0].map(|times| Complex64::I * times * first)))
            .collect()
    }

    /// The bin of a pole. Towards zero the bins halve, down to the first Matsubara frequency.
    pub(super) fn bin(&self, energy: f64) -> i64 {
        let finest =
            self.settings.first_frequency().map_or(self.bin_width, |first| first.min(self.bin_width));
        let halvings = (self.bin_width / energy.abs().max(0.5 * finest)).log2().ceil();
        let place = if halvings > 0.0 { -halvings } else { (energy.abs() / self.bin_width).min(1e15) };
        2 * place as i64 + i64::from(energy < 0.0)
    }

    /// The steps of a Gauss rule that errs by a hundredth of what is allowed.
    pub(super) fn gauss_steps(&self) -> usize {
        (400.0 / (self.allowed * self.nearest().min(self.bin_width))).log(GAIN_OF_A_STEP).ceil().max(2.0)
            as usize
    }
}
