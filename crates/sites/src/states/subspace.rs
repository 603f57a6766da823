//! The states of one symmetry, as a wavefunction holds them.

use std::sync::Arc;

use hilbert::operator::Lowered;
use hilbert::{Basis, Charges, Context, Image, Parity, Subspace, Symmetry};
use lattice::{Field, Invariance};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::basis::SiteBasis;
use crate::operator::SiteOperator;
use crate::space::{Filling, Phases, Sites};
use crate::storage::{LAYOUT, StoredSymmetry};

#[doc(hidden)]
pub struct SiteSubspace(pub(crate) StoredSymmetry);

/// These names are a file format.
#[derive(Serialize, Deserialize)]
struct Stored {
    layout: u32,
    charges: Charges,
    parity: Option<Parity>,
    generators: Vec<(Symmetry, Complex64)>,
    is_complex: bool,
    flip: Option<Parity>,
}

/// The parts of an operator that lead from a filling to one parity each, with that parity.
pub fn by_parity(
    operator: &SiteOperator,
    filling: Filling,
) -> impl Iterator<Item = (Option<Parity>, SiteOperator)> {
    let parts = operator.split_by(|product| {
        filling.parity.map(|own| (own == Parity::Odd) != operator.changes_parity(product))
    });
    parts.into_iter().map(|(is_odd, part)| (is_odd.map(|is_odd| Parity::of(is_odd.into())), part))
}

#[doc(hidden)]
impl SiteSubspace {
    /// The subspace with this [description](Subspace::description), if it is one of these sites.
    pub fn restore(description: &Value, sites: &Arc<Sites>) -> Option<Self> {
        let Stored { layout, charges, parity, generators, is_complex, flip } =
            Stored::deserialize(&description["orbits"]).ok()?;
        let invariance =
            Invariance::restore(sites.count(), generators, is_complex).filter(|_| layout == LAYOUT)?;
        let is_sound = invariance.group.generators.iter().all(|(g, _)| {
            sites.admits(g) && (g.turn.is_none() || (charges.twice_sz.is_none() && flip.is_none()))
        }) && (flip.is_none() || can_flip(sites, parity));
        is_sound.then(|| {
            Self(
                StoredSymmetry::new(sites.clone(), invariance, Filling { charges, parity }, flip).at(charges),
            )
        })
    }
}

/// Whether a flip keeps a parity. That of an odd number of half-integer spins it changes.
fn can_flip(sites: &Sites, parity: Option<Parity>) -> bool {
    parity.is_none() || sites.has_particles() || sites.twice_spin().is_multiple_of(2)
}

impl Subspace for SiteSubspace {
    fn charges(&self) -> Charges {
        self.0.filling.charges
    }

    fn entries(&self) -> f64 {
        self.0.dimension()
    }

    fn is_complex(&self) -> bool {
        self.0.field() == Field::Complex
    }

    fn has_complex_amplitudes(&self) -> bool {
        self.0.field() != Field::Real
    }

    fn description(&self) -> Value {
        let StoredSymmetry { invariance, filling: Filling { charges, parity }, flip, .. } = self.0.clone();
        let (generators, is_complex) = (invariance.group.generators, self.is_complex());
        json!({"orbits": Stored { layout: LAYOUT, charges, parity, generators, is_complex, flip }})
    }

    fn basis(&self, context: &Context) -> Arc<dyn Basis> {
        Arc::new(SiteBasis::new(&self.0, context))
    }

    fn images(&self, piece: &Lowered, charges: Charges) -> Vec<Image> {
        let image = |(parity, part): (Option<Parity>, SiteOperator)| {
            let (invariance, root) = self.0.invariance.of_image(&|g| part.ratio_under(g))?;
            let operator: Lowered = Arc::new(part * root);
            let flip = self.0.flip.and_then(|own| operator.flip_after(own));
            let symmetry =
                StoredSymmetry::new(self.0.sites.clone(), invariance, Filling { charges, parity }, flip);
            Some(Image { operator, phase: root.conj(), subspace: Arc::new(Self(symmetry)) })
        };
        by_parity(piece.downcast(), self.0.filling).filter_map(image).collect()
    }

    fn is_orthogonal(&self, other: &dyn Subspace, g: &Symmetry) -> bool {
        let Some(Self(other)) = other.downcast() else { return false };
        let differ = |own: Option<Parity>, theirs| own.zip(theirs).is_some_and(|(own, theirs)| own != theirs);
        let [own, theirs] = [&self.0, other].map(|one| one.filling.parity_on(&one.sites));
        differ(own, theirs)
            || differ(self.0.flip, other.flip)
            || self.0.invariance.is_orthogonal(&other.invariance, g)
    }

    fn union(&self, other: &dyn Subspace, g: &Symmetry) -> Option<Arc<dyn Subspace>> {
        Some(Arc::new(Self(self.0.shared_with(&other.downcast::<Self>()?.0, g))))
    }

    fn of_configuration(&self, letters: &str, charges: Charges) -> Option<Arc<dyn Subspace>> {
        let (sites, word) = (&self.0.sites, self.0.sites.read(letters)?);
        let keeps = |g: &Symmetry| g.turn.is_none() && sites.moved(word, g) == word;
        let invariance = self
            .0
            .invariance
            .of_real_state(&|g| keeps(g).then(|| Phases::new(sites, g).phase(sites, [word; 2])));
        Some(Arc::new(Self(StoredSymmetry::new(sites.clone(), invariance, charges.into(), None))))
    }

    fn has_spin_flip(&self) -> bool {
        self.0.flip.is_some()
    }

    fn complex(&self) -> Arc<dyn Subspace> {
        Arc::new(Self(self.0.complex()))
    }

    fn table_bytes(&self) -> f64 {
        self.0.table_bytes()
    }
}
