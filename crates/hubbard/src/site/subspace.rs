//! The states of one symmetry in the site basis, as a wavefunction holds them.

use std::sync::Arc;

use fock::operator::{Factor, FermionOperator};
use fock::{Determinants, Electrons, Sublattice};
use hilbert::operator::{Lowered, Spin};
use hilbert::{Basis, Charges, Context, Image, Parities, Parity, Subspace, Symmetry};
use lattice::Field;
use lattice::Invariance;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::storage::amplitudes::SiteStorage;
use super::storage::symmetry::{LAYOUT, StoredSymmetry};

pub struct SiteSubspace {
    pub(super) symmetry: StoredSymmetry,
    charges: Charges,
}

/// These names are a file format.
#[derive(Serialize, Deserialize)]
struct Stored {
    layout: u32,
    charges: Charges,
    generators: Vec<(Symmetry, Complex64)>,
    is_complex: bool,
    spin_flip: Option<Parity>,
    particle_hole: Option<(Parity, Sublattice)>,
}

impl SiteSubspace {
    pub(crate) fn new(symmetry: StoredSymmetry, charges: Charges) -> Self {
        Self { symmetry: StoredSymmetry { parities: symmetry.parities.at(charges), ..symmetry }, charges }
    }

    /// The subspace with this [description](Subspace::description), if it is one of the site basis on so many sites.
    pub fn restore(description: &Value, sites: usize) -> Option<Self> {
        let Stored { layout, charges, generators, is_complex, spin_flip, particle_hole } =
            Stored::deserialize(&description["sites"]).ok()?;
        let (particle_hole, sublattice) = particle_hole.unzip();
        let is_sound = layout == LAYOUT
            && sublattice
                .iter()
                .all(|sublattice| sublattice.sites() == sites && charges.particles == Some(sites));
        let symmetry =
            StoredSymmetry::new(Invariance::restore(sites, generators, is_complex).filter(|_| is_sound)?);
        Some(Self::new(symmetry.with_parities(Parities { spin_flip, particle_hole }, sublattice), charges))
    }

    /// The storage with this subspace's own spin flip, and with its particle-hole parity if that is still there.
    fn keeping(&self, invariance: Invariance, parities: Parities, charges: Charges) -> Arc<dyn Subspace> {
        let sublattice = parities.particle_hole.and(self.symmetry.sublattice()).cloned();
        Arc::new(Self::new(StoredSymmetry::new(invariance).with_parities(parities, sublattice), charges))
    }
}

impl Subspace for SiteSubspace {
    fn charges(&self) -> Charges {
        self.charges
    }

    fn entries(&self) -> f64 {
        self.symmetry.dimension(self.charges.into())
    }

    fn is_complex(&self) -> bool {
        self.symmetry.field == Field::Complex
    }

    fn has_complex_amplitudes(&self) -> bool {
        self.symmetry.field != Field::Real
    }

    fn description(&self) -> Value {
        let StoredSymmetry { invariance: Invariance { group, .. }, parities, .. } = &self.symmetry;
        json!({"sites": Stored {
            layout: LAYOUT,
            charges: self.charges,
            generators: group.generators.clone(),
            is_complex: self.is_complex(),
            spin_flip: parities.spin_flip,
            particle_hole: parities.particle_hole.zip(self.symmetry.sublattice().cloned()),
        }})
    }

    fn basis(&self, context: &Context) -> Arc<dyn Basis> {
        Determinants::basis(Arc::new(SiteStorage::new(self.symmetry.layout(self.charges.into(), context))))
    }

    fn images(&self, piece: &Lowered, charges: Charges) -> Vec<Image> {
        let operator = piece.downcast::<FermionOperator>();
        let Some((kept, root)) = self.symmetry.of_image(&|g| operator.ratio_under(g)) else {
            return Vec::new();
        };
        let spin_flip = self.symmetry.parities.spin_flip.and_then(|own| piece.flip_after(own));
        let subspace = self.keeping(kept, Parities { spin_flip, particle_hole: None }, charges);
        vec![Image { operator: Arc::new(operator.clone() * root), phase: root.conj(), subspace }]
    }

    fn is_orthogonal(&self, other: &dyn Subspace, g: &Symmetry) -> bool {
        other.downcast::<Self>().is_some_and(|other| self.symmetry.is_orthogonal(&other.symmetry, g))
    }

    fn union(&self, other: &dyn Subspace, g: &Symmetry) -> Option<Arc<dyn Subspace>> {
        let other = other.downcast::<Self>()?;
        let storage = self.symmetry.shared_with(&other.symmetry, g);
        let spin_flip =
            self.symmetry.parities.spin_flip.filter(|&own| other.symmetry.parities.spin_flip == Some(own));
        Some(self.keeping(storage, Parities { spin_flip, particle_hole: None }, self.charges))
    }

    fn of_configuration(&self, letters: &str, charges: Charges) -> Option<Arc<dyn Subspace>> {
        let strings = fock::occupied(letters)?.into_iter().zip(Spin::BOTH);
        let creators =
            strings.flat_map(|(string, spin)| string.into_iter().map(move |site| Factor::cdag(site, spin)));
        let state = FermionOperator::of(1.0, &Vec::from_iter(creators));
        Some(self.keeping(
            self.symmetry.of_real_state(&|g| state.ratio_under(g)),
            Parities::default(),
            charges,
        ))
    }

    fn has_spin_flip(&self) -> bool {
        self.symmetry.parities.spin_flip.is_some()
    }

    fn complex(&self) -> Arc<dyn Subspace> {
        self.keeping(self.symmetry.complex(), self.symmetry.parities, self.charges)
    }

    fn table_bytes(&self) -> f64 {
        self.symmetry.layout_bytes(Electrons::from(self.charges))
    }
}
