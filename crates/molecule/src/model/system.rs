//! What the planner is told of a molecule.

use fock::{Electrons, Fermions, Spins};
use hilbert::operator::Lowered;
use hilbert::{
    Arena, Charges, Error, Irrep, Key, LabelledSector, Model, Note, OneBody, OrbitalMark, QuantumNumbers,
    Reference, Request, Result, Splittable, Subspace, System, TotalSpin,
};
use itertools::{Itertools, iproduct};

use super::builder::{Built, Molecule};
use crate::{Naming, Orbsym};

/// The default half width of a line, in hartree. It follows the energy unit where that lies outside of this range, which
/// holds every molecule.
const BROADENING: f64 = 0.01;
const MOLECULAR_UNITS: [f64; 2] = [0.1, 100.0];

/// The integrals of each pair of orbitals with so many others suffice to tell one set of orbitals from another.
const MARKED_PAIRS: usize = 128;

/// How checkpoints before format 3 saw a molecule's symmetry otherwise.
#[derive(Clone, Copy, Default)]
pub struct EarlierSymmetry {
    /// The largest integral that symmetry now leaves out, relative to 1 or to the largest of all. It broke the symmetry then.
    pub neglected: f64,
    /// Whether the irreps of the active orbitals were counted from the wrong number.
    pub had_wrong_irreps: bool,
}

impl Molecule {
    #[doc(hidden)]
    pub fn earlier_symmetry(&self, request: &Request) -> Result<EarlierSymmetry> {
        let Built { space, sectors, .. } = self.build(request, &mut Vec::new())?;
        let is_from_one =
            |&p: &usize| self.file().labels.as_ref().is_some_and(|labels| (1..=8).contains(&labels[p]));
        Ok(EarlierSymmetry {
            neglected: sectors.molecule.neglected_share(),
            had_wrong_irreps: sectors.molecule.naming() == Naming::From(0)
                && space.active.iter().all(is_from_one),
        })
    }
}

impl Model for Molecule {
    /// The two-electron integrals that move an electron depend on the shapes and the signs of the orbitals, and on no field.
    fn orbital_mark(&self, request: &Request) -> Option<OrbitalMark> {
        let (active, integrals) =
            (self.build(request, &mut Vec::new()).ok()?.space.active, &self.file().integrals);
        let pairs =
            active.iter().copied().tuple_combinations().chain(active.iter().map(|&p| (p, p))).collect_vec();
        let firsts = [integrals.first(0), integrals.first(1)];
        let blocks = iproduct!(firsts, firsts).unique().collect_vec();
        // Each pair of different orbitals meets some others, and a different choice of those than the pair before it.
        let step = pairs.len().div_ceil(MARKED_PAIRS);
        let moving = pairs.iter().enumerate().filter(|(_, (p, q))| p != q);
        let keys = moving
            .flat_map(|(k, &own)| pairs.iter().skip(k % step).step_by(step).map(move |&other| (own, other)));
        let keys = iproduct!(keys, &blocks).map(|(((p, q), (r, s)), (a, b))| [a + p, a + q, b + r, b + s]);
        Some(OrbitalMark::new(keys.map(|key| integrals.eri(key))))
    }

    fn system(&self, request: &Request) -> Result<System> {
        let mut notes = Vec::new();
        let built = self.build(request, &mut notes)?;
        notes.extend(self.describe_irreps(&built, request.irrep.is_some())?);
        let (space, molecule) = (&built.space, &built.sectors.molecule);
        if molecule.neglected() >= 1e-12 {
            let size = molecule.neglected();
            let text = format!("integrals of up to {size:.1e} that symmetry forbids are dropped as noise");
            notes.push(Note { text, is_warning: molecule.neglected() >= 1e-9 });
        }
        let unit = molecule.energy_unit();
        let no_lz = Error::no_sparse(Key::Irrep, "fix |Lz|");
        let is_as_read = molecule.integrals.spins == self.file().integrals.spins;
        let spins = if is_as_read { molecule.integrals.spins } else { Spins::Unconserved };

        let fermions = Fermions { orbitals: space.active.len(), spins, ..Fermions::default() };
        Ok(System {
            sparse: if space.fixes_lz { Err(no_lz) } else { Ok("storage = \"sparse\"") },
            savings: vec!["keep fewer orbitals with `frozen` and `active`"],
            selects_sectors: true,
            field: built.field,
            offset: built.offset,
            fine_structure: molecule.superexchange(),
            weak_terms: molecule.weak_terms(),
            bytes: self.file().integrals.bytes(),
            broadening: BROADENING * unit / unit.clamp(MOLECULAR_UNITS[0], MOLECULAR_UNITS[1]),
            notes,
            ..fermions.system(space.electrons, unit)?
        })
    }

    fn check_charges(&self, charges: Charges) -> Result<()> {
        let Electrons { up, down } = charges.into();
        let Some(nelec) = self.file().header.nelec else { return Ok(()) };
        let (count, charge) = (up + down, nelec as i64 - (up + down) as i64);
        let frozen = self.frozen * if self.file().integrals.spins == Spins::SpinOrbitals { 1 } else { 2 };
        match self.charge {
            Some(stated) if stated != charge => {
                let message = format!(
                    "with NELEC={nelec}, {count} electrons have a charge of {charge}, and not {stated}"
                );
                Err(Error::at(Key::Up, message)
                    .help("`up` and `down` count the frozen electrons too; `charge` needs neither"))
            }
            None if frozen > 0 && charge == frozen as i64 => {
                let message = format!(
                    "`up` and `down` fall short of NELEC={nelec} by just the {frozen} frozen electrons"
                );
                let help = format!(
                    "they count those too, so raise them or leave them out; if an ion is meant, set charge = {charge} under [molecule]"
                );
                Err(Error::at(Key::Up, message).help(help))
            }
            _ => Ok(()),
        }
    }

    fn arena(&self, request: &Request, start: &dyn Subspace, drives: &[Lowered]) -> Result<Arena> {
        self.find_arena(request, start, drives)
    }

    /// The frozen electrons add their mean field.
    fn one_body(&self, request: &Request) -> Option<OneBody> {
        let space = self.build(request, &mut Vec::new()).ok()?.space;
        let (integrals, mut part) =
            (self.file().integrals.restrict(&space.frozen, &space.active), space.terms.one_body());
        let (orbitals, spins) =
            (integrals.orbitals, if integrals.spins == Spins::SpinOrbitals { 1 } else { 2 });
        let hop = |(spin, p, q): (usize, usize, usize)| {
            ([2 * p + spin, 2 * q + spin], integrals.h(integrals.first(spin) + p, integrals.first(spin) + q))
        };
        part.hops.extend(iproduct!(0..spins, 0..orbitals, 0..orbitals).map(hop));
        Some(part)
    }

    fn reference(&self, request: &Request) -> Option<Reference> {
        let Built { space, sectors, offset, .. } = self.build(request, &mut Vec::new()).ok()?;
        let electrons = Electrons::from(request.charges);
        let mean_field = self.orbitals.mean_field(self.posed.unwrap_or(electrons));
        let (energy, occupied) = (mean_field.energy?, mean_field.occupied());
        let [up, down] = occupied.each_ref().map(Vec::len);
        let active =
            occupied.map(|filled| space.active.iter().positions(|p| filled.contains(p)).collect_vec());
        let frozen = [0, 1]
            .map(|spin| mean_field.occupied()[spin].iter().filter(|p| space.frozen.contains(p)).count());
        let is_inside = [up, down] == [0, 1].map(|spin| frozen[spin] + active[spin].len())
            && active[0].len() + active[1].len() == space.electrons.up + space.electrons.down;
        let integrals = &sectors.molecule.integrals;
        let spin = (integrals.spins == Spins::Restricted).then_some(TotalSpin(up.abs_diff(down)));
        let is_comparable = is_inside && (spin.is_some() || electrons == Electrons::new(up, down));
        let numbers =
            || QuantumNumbers { label: sectors.molecule.label_of(&active), spin, ..Default::default() };
        let energy = match () {
            () if up + down != electrons.up + electrons.down => None,
            () if space.terms.is_zero() => Some(energy),
            () => is_inside
                .then(|| integrals.stationary_energy(&active))
                .flatten()
                .map(|energy| energy + offset.at(Electrons::new(active[0].len(), active[1].len()).into())),
        };
        Some(Reference { energy: energy?, numbers: is_comparable.then(numbers) })
    }

    fn sectors(&self, request: &Request) -> Result<Vec<Splittable>> {
        let Built { space, sectors: all, .. } = self.build(request, &mut Vec::new())?;
        let mut sectors = all.split(space.electrons);
        if let Some(irrep) = &request.irrep {
            let name = |sector: &LabelledSector| sector.partners[0].label.irrep.clone();
            let known =
                sectors.iter().filter_map(name).map(|irrep| irrep.to_string()).sorted().dedup().join(", ");
            sectors.retain(|sector| name(sector).as_ref() == Some(irrep) && !space.fixes_lz);
            if let Irrep::Number(number) = irrep {
                sectors.extend(all.axial_sector(space.electrons, *number));
            }
            if sectors.is_empty() {
                let is_ambiguous = space.orbsym.as_ref().is_some_and(Orbsym::is_ambiguous);
                let base = if is_ambiguous { "; if the file is PySCF's, set orbsym_base = 0" } else { "" };
                return Err(Error::at(Key::Irrep, format!("no determinant has the irrep {irrep}"))
                    .help(format!("numbered as in ORBSYM, the irreps here are {known}{base}")));
            }
        }
        Ok(sectors.into_iter().map(Splittable::from).collect())
    }
}
