//! The curves of a probe, and the operators that each is made of.

use std::fmt::Display;

use hilbert::operator::{Budget, Lowered, Operator, Symbol};
use hilbert::{Error, Key, Result, System};
use itertools::{Itertools, iproduct};
use lattice::OnLattice;
use num_complex::Complex64;

use super::probe::{CurveLabel, MAX_CURVES, MAX_VALUES, Places, Probe, SpectrumSettings};
use crate::SearchPlan;
use crate::measure::Hops;

/// A smaller mean of an operator is the rounding of one that vanishes, and would hide the operator's symmetry.
pub(super) const LEAST_MEAN: f64 = 1e-11;

/// `share` Σn |⟨n|O|0⟩|² L(ω − `sign` Δn).
pub(super) struct Channel {
    pub operator: Lowered,
    pub share: f64,
    pub sign: f64,
}

/// A vector potential A along one axis changes H by −A j − A² K / 2.
pub(super) struct Current {
    pub current: Lowered,
    pub kinetic: Lowered,
}

/// A probe on one model.
pub(super) struct Channels {
    probe: Probe,
    /// There is one for each curve.
    pub labels: Vec<CurveLabel>,
    /// The conductivity has one for each axis.
    pub currents: Vec<Current>,
}

fn refusal(key: Key, message: impl Display) -> Error {
    Error::at(key, format!("[spectrum] {message}"))
}

fn labels_at(places: &Places, system: &System) -> Result<Vec<CurveLabel>> {
    let with_momentum =
        |momentum: &[i64]| CurveLabel { momentum: Some(momentum.to_vec()), ..CurveLabel::default() };
    let with_site = |site: usize| CurveLabel { site: Some(site), ..CurveLabel::default() };
    match (places, system.cluster()) {
        (Places::Sites(None), _) => Ok((0..system.sites).map(with_site).collect()),
        (Places::Sites(Some(sites)), _) if sites.iter().all(|&site| site < system.sites) => {
            Ok(sites.iter().copied().map(with_site).collect())
        }
        (Places::Sites(_), _) => {
            Err(refusal(Key::Spectrum, format!("has sites from 0 to {}", system.sites - 1)))
        }
        (Places::Momenta(_), None) => {
            Err(refusal(Key::Momenta, "needs a lattice for `momenta`").help("give `sites` in its place"))
        }
        (Places::Momenta(None), Some(cluster)) => {
            Ok(cluster.momenta().iter().map(|k| with_momentum(&k[..cluster.dimension()])).collect())
        }
        (Places::Momenta(Some(momenta)), Some(cluster))
            if momenta.iter().all(|k| k.len() == cluster.dimension()) =>
        {
            Ok(momenta.iter().map(|k| with_momentum(k)).collect())
        }
        (Places::Momenta(_), Some(cluster)) => {
            let axes = cluster.dimension();
            Err(refusal(
                Key::Momenta,
                format!("needs a whole number for every axis, so {axes}, in each of its `momenta`"),
            ))
        }
    }
}

/// The sites of a curve, each with its amplitude in the wave. Those are one `orbital` of every cell, or else all.
fn wave(label: &CurveLabel, system: &System, orbital: Option<usize>) -> Vec<(usize, Complex64)> {
    let Some((momentum, cluster)) = label.momentum.as_ref().zip(system.cluster()) else {
        return vec![(label.site.unwrap_or(0), Complex64::ONE)];
    };
    let step = orbital.map_or(1, |_| cluster.unit_cell().orbitals());
    let sites = (orbital.unwrap_or(0)..cluster.sites()).step_by(step);
    let (size, k) = (
        (sites.len() as f64).sqrt().recip(),
        std::array::from_fn(|axis| momentum.get(axis).copied().unwrap_or(0)),
    );
    sites.map(|site| (site, Complex64::from_polar(size, cluster.phase(k, site)))).collect()
}

impl Channels {
    /// Refuses what the model does not have.
    pub fn new(settings: &SpectrumSettings, plan: &SearchPlan) -> Result<Self> {
        let (mut currents, problem) = (Vec::new(), &plan.problem);
        let labels = match &settings.probe {
            Probe::Operator(_) => vec![CurveLabel::default()],
            Probe::Conductivity => {
                let has_charge = !plan.system.space.creators(0).is_empty();
                let found = if has_charge {
                    Hops::new(&*problem.model, &*plan.system.space)
                } else {
                    Err("spins carry no charge")
                };
                let hops =
                    found.map_err(|why| refusal(Key::Kind, format!("has no conductivity here: {why}")))?;
                currents = hops
                    .axes()
                    .map(|axis| Current { current: hops.current(axis, &[]), kinetic: hops.kinetic(axis) })
                    .collect();
                (0..currents.len())
                    .map(|axis| CurveLabel { axis: Some(axis), ..CurveLabel::default() })
                    .collect()
            }
            Probe::Electron(_) if plan.system.space.creators(0).is_empty() => {
                return Err(refusal(
                    Key::Kind,
                    "has no photoemission here, since this model has no particles to add",
                ));
            }
            Probe::Electron(places) | Probe::Spin(places) | Probe::Charge(places) => {
                labels_at(places, &plan.system)?
            }
        };
        if !(1..=MAX_CURVES).contains(&labels.len())
            || labels.len() * settings.omega.map_or(0, |grid| grid.points) > MAX_VALUES
        {
            return Err(refusal(
                Key::Spectrum,
                format!("takes 1 to {MAX_CURVES} curves, with {MAX_VALUES} values in all"),
            ));
        }
        Ok(Self { probe: settings.probe.clone(), labels, currents })
    }

    /// Whether the mean of the operator over the ground level is taken from it.
    pub fn are_centred(&self) -> bool {
        matches!(self.probe, Probe::Spin(_) | Probe::Charge(_))
    }

    /// The channels of one curve, whose operators act on sites or molecular orbitals.
    pub fn of(&self, label: &CurveLabel, system: &System) -> Result<Vec<Channel>> {
        let lower = |operator: &Operator| system.space.lower(operator, &mut Budget::default());
        let lacking = |error: Error| refusal(Key::Kind, format!("has no such curve here: {}", error.message));
        let summed = |local: &dyn Fn(usize) -> Operator, orbital| -> Operator {
            wave(label, system, orbital).into_iter().map(|(site, z)| local(site) * z).sum()
        };
        let operator = match &self.probe {
            Probe::Operator(operator) => {
                lower(operator).map_err(|error| error.in_operator(Key::Other("spectrum.operator")))?
            }
            Probe::Conductivity => self.currents[label.axis.unwrap_or(0)].current.clone(),
            Probe::Spin(_) => lower(&summed(&|site| Symbol::Sz(site).into(), None)).map_err(lacking)?,
            Probe::Charge(_) => {
                lower(&summed(&|site| Symbol::Number(site, None).into(), None)).map_err(lacking)?
            }
            Probe::Electron(_) => {
                let cell = label
                    .momentum
                    .as_ref()
                    .and(system.cluster())
                    .map_or(1, |cluster| cluster.unit_cell().orbitals());
                let kinds = system.space.creators(0).len();
                let both = |(orbital, kind): (usize, usize)| {
                    let adding = summed(&|site| system.space.creators(site).swap_remove(kind), Some(orbital));
                    [(adding.clone().adjoint(), -1.0), (adding, 1.0)]
                };
                let channel = |(operator, sign)| {
                    Ok(Channel { operator: lower(&operator)?, share: (kinds as f64).recip(), sign })
                };
                return iproduct!(0..cell, 0..kinds).flat_map(both).map(channel).try_collect();
            }
        };
        Ok(vec![Channel { operator, share: 1.0, sign: 1.0 }])
    }
}
