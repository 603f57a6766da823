//! The Hilbert space of electrons in orbitals.

use std::any::Any;
use std::sync::Arc;

use crate::determinants::words::fields;
use hilbert::operator::{Budget, Lowered, Operator, Spin, Symbol, Terms};
use hilbert::{
    ArrayKind, Charges, Error, Footprint, Key, Measuring, Note, Observable, Plain, Request, Result, Sample,
    SiteField, Space, SpinSymmetry, Subspace, System, binomial, warning,
};
use itertools::{Itertools, iproduct};
use lattice::Cluster;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::plain::PlainArrays;
use crate::basis::waves;
use crate::basis::waves::to_waves;
use crate::measure::Scratch;
use crate::operator::{FermionOperator, Modes, added, by_spin};
use crate::{Electrons, Spins, Strings, spin_squared_bytes};

/// With so many orbitals rdm2 takes 268 MB, and each thread sums into a copy.
const MAX_RDM2_ORBITALS: usize = 64;
/// A plan only counts an operator that has more terms than this in plane waves, and does not transform it.
const LONG: f64 = 1e4;
/// One term of such an operator takes so many bytes with all its copies.
const LONG_TERM_BYTES: f64 = 950.0;

/// Electrons in some orbitals. Saved wavefunctions store these fields.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Fermions {
    pub orbitals: usize,
    pub spins: Spins,
    pub on_lattice: bool,
    /// The cluster, if the orbitals are its plane waves.
    #[serde(skip)]
    pub waves: Option<Arc<Cluster>>,
    /// Whether sites stand in for the plane waves that were asked for.
    pub replaces_waves: bool,
    pub is_twisted: bool,
}

impl Fermions {
    /// The system of these electrons, which a model then completes.
    pub fn system(self, electrons: Electrons, energy_unit: f64) -> Result<System> {
        if electrons.up.max(electrons.down) > self.orbitals {
            return Err(Error::at(
                Key::Up,
                format!("{} orbitals cannot hold so many electrons of one spin", self.orbitals),
            ));
        }
        let spin = match self.spins {
            Spins::Restricted => SpinSymmetry::Conserved,
            Spins::Unconserved => SpinSymmetry::Broken,
            Spins::Unrestricted => {
                SpinSymmetry::Undefined("unrestricted integrals, whose two spins have different orbitals")
            }
            Spins::SpinOrbitals => {
                SpinSymmetry::Undefined("spin orbitals, where only the number of electrons is conserved")
            }
        };
        let savings = vec!["take fewer sites or electrons"];
        Ok(System {
            spin,
            savings,
            ..System::new(self.orbitals, self.charges(electrons), Arc::new(self), energy_unit)
        })
    }

    /// The same for a request that may leave the number or Sz open.
    pub fn system_for(self, request: &Request, energy_unit: f64) -> Result<System> {
        let charges = request.charges;
        if charges.particles.is_some() && charges.twice_sz.is_some() {
            return self.system(charges.into(), energy_unit);
        }
        let fillings =
            self.fillings(charges.particles).into_iter().filter(|&filling| request.meets(filling)).collect();
        Ok(System { charges, fillings, ..self.system(Electrons::new(0, 0), energy_unit)? })
    }

    /// The space with this [description](Space::description), if it is one of electrons on these sites.
    pub fn restore(description: &Value, sites: usize, cluster: Option<&Arc<Cluster>>) -> Option<Self> {
        let own = Self::deserialize(&description["electrons"]).ok().filter(|own| own.orbitals == sites)?;
        let has_waves = description["plane_waves"].as_bool()?;
        let waves = cluster.filter(|cluster| has_waves && cluster.cell_count() == sites).cloned();
        (waves.is_some() == has_waves).then_some(Self { waves, ..own })
    }

    fn arrays(&self) -> PlainArrays<'_> {
        PlainArrays { orbitals: self.orbitals, waves: self.waves.as_ref() }
    }

    /// A warning, if an operator that the user wrote depends on how the twist is spread.
    pub fn gauge_note(&self, operator: &FermionOperator) -> Option<Note> {
        let text = "`terms` and `expect` are in the gauge that spreads the twist over all bonds, and take no phase from it";
        (self.is_twisted && operator.moves_charge()).then(|| warning(text))
    }

    /// Spin orbitals have no Sz.
    fn charges(&self, electrons: Electrons) -> Charges {
        let charges = Charges::from(electrons);
        Charges {
            twice_sz: charges.twice_sz.filter(|_| self.spins != Spins::SpinOrbitals || electrons.down > 0),
            ..charges
        }
    }

    /// The products of plane waves that terms of these lengths make.
    fn wave_terms(&self, lengths: impl Iterator<Item = usize>) -> f64 {
        let orbitals = self.waves.as_ref().map_or(0.0, |_| self.orbitals as f64);
        lengths.map(|length| orbitals.powi(length as i32)).sum()
    }

    /// The terms that are measured of an operator, in the orbitals of the determinants: before and after like ones are added.
    fn terms_to_measure(&self, operator: &FermionOperator) -> (f64, f64) {
        let [kept, _] = operator.split_conserving();
        if self.waves.is_none() {
            return (kept.terms().len() as f64, kept.terms().len() as f64);
        }
        // The momentum of the last factor follows from the others'.
        let kinds = kept.terms().map(|term| by_spin(term.0).map(<[_]>::len));
        let waves = |[up, down]: [usize; 2]| (self.orbitals as f64).powi((up + down) as i32 - 1);
        (kinds.clone().map(waves).sum(), kinds.sorted().dedup().map(waves).sum())
    }
}

fn lengths(operator: &FermionOperator) -> impl Iterator<Item = usize> {
    operator.terms().map(|term| term.0.len())
}

fn too_long(key: Key, what: &str) -> Error {
    let message = format!("in plane waves {what} has over {} terms, which is the limit", waves::MAX_TERMS);
    Error::at(key, message).help("use basis = \"site\"")
}

impl Plain for Fermions {
    fn subspace(&self, charges: Charges, is_complex: bool) -> Arc<dyn Subspace> {
        self.arrays().subspace(charges, is_complex)
    }

    fn shape(&self, charges: Charges) -> Vec<usize> {
        charges.by_spin().map(|count| binomial(self.orbitals, count as usize) as usize).into()
    }

    fn spell(&self, charges: Charges, letters: &mut [u8]) {
        self.arrays().spell(charges.into(), letters);
    }

    fn charges_of(&self, letters: &str) -> Result<Charges> {
        let electrons = self.arrays().electrons_of(letters)?;
        match self.spins == Spins::SpinOrbitals && electrons.down > 0 {
            true => Err(Error::input("a spin orbital is either `u` or `0`")),
            false => Ok(self.charges(electrons)),
        }
    }

    fn kind(&self) -> Option<ArrayKind> {
        (self.on_lattice && self.waves.is_none()).then_some(ArrayKind { particles: "electrons", room: 0 })
    }
}

impl Space for Fermions {
    fn states(&self, charges: Charges) -> f64 {
        if charges == Charges::default() {
            return if self.spins == Spins::SpinOrbitals { 2f64 } else { 4f64 }.powi(self.orbitals as i32);
        }
        if charges.particles.is_none() || (charges.twice_sz.is_none() && self.spins != Spins::SpinOrbitals) {
            let within =
                self.fillings(charges.particles).into_iter().filter(|&filling| charges.includes(filling));
            return within.map(|filling| self.states(filling)).sum();
        }
        let strings = |count: f64| if count < 0.0 { 0.0 } else { binomial(self.orbitals, count as usize) };
        charges.by_spin().map(strings).iter().product()
    }

    fn fillings(&self, particles: Option<usize>) -> Vec<Charges> {
        let downs = 0..=if self.spins == Spins::SpinOrbitals { 0 } else { self.orbitals };
        let ups = |down: usize| match particles {
            Some(all) => all.saturating_sub(down)..(all + 1).saturating_sub(down).min(self.orbitals + 1),
            None => 0..self.orbitals + 1,
        };
        downs
            .flat_map(|down| iproduct!(ups(down), [down]))
            .map(|(up, down)| self.charges(Electrons { up, down }))
            .collect()
    }

    fn lower(&self, operator: &Operator, budget: &mut Budget) -> Result<Lowered> {
        Ok(Arc::new(Modes::new(self.orbitals, self.spins).lower(operator, budget)?))
    }

    fn pieces(&self, operator: &Lowered, _: Charges) -> Vec<Lowered> {
        let on_sites = operator.downcast::<FermionOperator>();
        let in_waves = self.waves.as_ref().map(|cluster| to_waves(cluster, on_sites));
        in_waves
            .as_ref()
            .unwrap_or(on_sites)
            .split_by(added)
            .into_values()
            .map(|piece| Arc::new(piece) as _)
            .collect()
    }

    fn sample(&self, operators: &[Lowered], of: Charges) -> Result<Sample> {
        let size = |operator: &Lowered| self.wave_terms(lengths(operator.downcast()));
        match operators {
            _ if operators.iter().any(|operator| size(operator) > waves::MAX_TERMS) => {
                Err(too_long(Key::Spectrum, "the operator"))
            }
            // Its longest terms, read as plane waves, lead to sectors like those of each momentum that it gives.
            [operator] if size(operator) > LONG => {
                let pieces =
                    operator.downcast::<FermionOperator>().split_by(added).into_values().collect_vec();
                let terms: f64 = pieces.iter().map(|piece| self.wave_terms(lengths(piece).unique())).sum();
                let longest = |piece: &FermionOperator| {
                    Some(Arc::new(FermionOperator::of(1.0, piece.terms().max_by_key(|term| term.0.len())?.0))
                        as _)
                };
                let pieces = pieces.iter().filter_map(longest).collect();
                Ok(Sample { pieces, multiplicity: self.orbitals as f64, bytes: LONG_TERM_BYTES * terms })
            }
            _ => Ok(Sample::whole(operators.iter().flat_map(|operator| self.pieces(operator, of)).collect())),
        }
    }

    fn creators(&self, site: usize) -> Vec<Operator> {
        let spins = &Spin::BOTH[..if self.spins == Spins::SpinOrbitals { 1 } else { 2 }];
        spins.iter().map(|&spin| Symbol::Create(site, Some(spin)).into()).collect()
    }

    fn check_observable(&self, observable: Observable, is_sparse: bool) -> Result<()> {
        use Observable::*;
        let obstacle = match (observable, self.spins) {
            (Determinants | Rdm1 | TransitionRdm1 | Rdm2, _) if self.replaces_waves => {
                let message = "with these terms the job was solved in the site basis, and has no amplitudes in plane waves";
                return Err(Error::at(Key::Basis, message).help("use basis = \"site\""));
            }
            (Determinants, _) => return Ok(()),
            (CondensateFraction, _) => "it needs bosons",
            (_, Spins::Unrestricted) => {
                "it sums over spins, and unrestricted integrals give each spin other orbitals"
            }
            (DoubleOccupancy | Doublons | SpinCorrelation | Magnetization, Spins::SpinOrbitals) => {
                "it needs two spins in each orbital, and these are spin orbitals"
            }
            (Rdm2, _) if self.orbitals > MAX_RDM2_ORBITALS => {
                &format!("it is limited to {MAX_RDM2_ORBITALS} orbitals")
            }
            (Density | MomentumDistribution | NaturalOccupations | Rdm1 | Rdm2, _) => return Ok(()),
            _ if is_sparse => {
                return Err(Error::no_sparse(
                    Key::Measure,
                    &format!("measure `{}`", <&str>::from(observable)),
                ));
            }
            _ => return Ok(()),
        };
        Err(observable.refusal(obstacle))
    }

    fn check_expectation(&self, name: &str, operator: &dyn Terms) -> Result<Option<Note>> {
        match self.terms_to_measure(operator.downcast()).0 > waves::MAX_TERMS {
            true => Err(too_long(Key::Expect, &format!("`{name}`"))),
            false => Ok(self.gauge_note(operator.downcast())),
        }
    }

    fn check_dense(&self, charges: Charges) -> Result<()> {
        let strings = charges
            .by_spin()
            .map(|count| binomial(self.orbitals, count as usize))
            .into_iter()
            .fold(0.0, f64::max);
        match strings > Strings::MAX_LEN {
            true => Err(Error::at(
                Key::Up,
                format!("one spin has {strings} strings, over the limit of {}", Strings::MAX_LEN),
            )),
            false => Ok(()),
        }
    }

    fn particle_hole_needs(&self, charges: Charges) -> &'static str {
        if charges.particles != Some(self.orbitals) {
            "half filling: one electron for each site"
        } else if self.on_lattice {
            "no twist, hops that connect all sites and lead from one of two sublattices to the other, the same onsite energy \
             plus U/2 plus V times the neighbours on every site, and `terms` that keep the symmetry"
        } else {
            "a lattice model in real site orbitals, whose hops connect all sites and lead from one of two sublattices to the other"
        }
    }

    fn plain(&self) -> Option<&dyn Plain> {
        Some(self)
    }

    fn fields(&self) -> Result<Vec<SiteField>, &'static str> {
        match self.waves {
            Some(_) => Err("the momentum basis has no amplitudes on sites; use basis = \"site\""),
            None => fields(self.orbitals, self.spins != Spins::SpinOrbitals)
                .ok_or("it takes at most 64 sites or orbitals"),
        }
    }

    fn difference(&self, other: &dyn Space) -> Option<&'static str> {
        let Some(other) = (other as &dyn Any).downcast_ref::<Self>() else { return Some("particles") };
        // A term that breaks the total spin leaves the orbitals as they are.
        let kind = |of: &Self| {
            (of.on_lattice, if of.spins == Spins::Unconserved { Spins::Restricted } else { of.spins })
        };
        if kind(self) != kind(other) {
            return Some("kinds of orbital");
        }
        (self.waves.is_some() != other.waves.is_some()).then_some("bases, of sites and of plane waves")
    }

    fn description(&self) -> Option<Value> {
        Some(json!({"electrons": self, "plane_waves": self.waves.is_some()}))
    }

    fn scratch_bytes(
        &self,
        work: Measuring<'_>,
        Footprint { charges, vector_bytes, threads, .. }: Footprint,
    ) -> f64 {
        use Observable::*;
        let scratch = Scratch { orbitals: self.orbitals, electrons: charges.into(), vector_bytes, threads };
        match work {
            Measuring::SpinSquared => spin_squared_bytes(self.orbitals, charges.into(), threads),
            Measuring::Observable(Rdm2) => scratch.two_body(),
            Measuring::Observable(Rdm1 | TransitionRdm1 | NaturalOccupations | MomentumDistribution) => {
                scratch.one_body()
            }
            Measuring::Observable(Density | Determinants) => scratch.diagonal(),
            Measuring::Observable(_) if self.waves.is_some() => scratch.structure_factors(),
            Measuring::Observable(SpinCorrelation | SpinStructureFactor) => scratch.spin_correlation(),
            Measuring::Observable(_) => scratch.diagonal(),
            Measuring::Expectation(operator) => {
                // A space group has up to about eight elements for each site.
                let images = if self.on_lattice && self.waves.is_none() { 8 * self.orbitals } else { 1 };
                scratch.expectation(self.terms_to_measure(operator.downcast()).1, images)
            }
            Measuring::Action(operator) => scratch.action(operator.downcast()),
        }
    }
}
