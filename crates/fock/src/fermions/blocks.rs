//! The determinants of one total label: a momentum of plane waves, or an irrep of molecular orbitals.

use std::sync::Arc;

use hilbert::operator::{Lowered, Terms};
use hilbert::{Basis, Charges, Context, Image, Observable, Parities, Parity, Subspace, Symmetry};
use lattice::Cluster;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::blocked::{Blocks, Labels, Sorted};
use crate::determinants::words::occupied;
use crate::operator::{Factor, FermionOperator};
use crate::{Determinants, Electrons};

/// The version of the order of entries in [`Blocks`].
const LAYOUT: u32 = 1;
/// No molecule's parities make a larger group.
const MAX_ORDER: usize = 1024;

#[derive(Clone)]
pub struct BlockSubspace {
    /// Each spin has its own. They are the momenta of the `waves`, or else bits that add without carrying.
    pub labels: Arc<[Labels; 2]>,
    pub total: usize,
    pub charges: Charges,
    pub is_complex: bool,
    pub spin_flip: Option<Parity>,
    /// The cluster, if the orbitals are its plane waves.
    pub waves: Option<Arc<Cluster>>,
}

/// These names are a file format.
#[derive(Serialize, Deserialize)]
struct Stored {
    layout: u32,
    charges: Charges,
    labels: [Vec<usize>; 2],
    order: usize,
    total: usize,
    is_complex: bool,
    spin_flip: Option<Parity>,
}

impl BlockSubspace {
    /// The subspace with this [description](Subspace::description), if it is one of blocks on these orbitals.
    pub fn restore(description: &Value, orbitals: usize, waves: Option<&Arc<Cluster>>) -> Option<Self> {
        let Stored { layout, charges, labels, order, total, is_complex, spin_flip } =
            Stored::deserialize(&description["blocks"]).ok()?;
        let group = |labels: Vec<usize>| match waves.filter(|_| order > 1) {
            Some(cluster) => {
                Some(Labels::of_momenta(cluster)).filter(|own| own.orbitals == labels && own.order() == order)
            }
            None => {
                let are_bits = order.is_power_of_two()
                    && order <= MAX_ORDER
                    && labels.iter().all(|&label| label < order);
                (are_bits && labels.len() == orbitals).then(|| Labels::new(labels, order, |a, b| a ^ b))
            }
        };
        let [up, down] = labels.map(group);
        let can_flip = charges.twice_sz == Some(0) && up == down;
        let labels = Arc::new([up?, down?]);
        let is_sound = layout == LAYOUT && total < order && (spin_flip.is_none() || can_flip);
        is_sound.then(|| Self { labels, total, charges, is_complex, spin_flip, waves: waves.cloned() })
    }

    fn electrons(&self) -> [usize; 2] {
        self.charges.by_spin().map(|count| count as usize)
    }

    fn has_momentum(&self) -> bool {
        self.waves.is_some() && self.labels[0].order() > 1
    }

    /// The total label of g φ for the states φ of another subspace, if that has the same labels. On plane waves g is a
    /// linear map of the momenta. A molecule has no other g than the identity.
    fn total_of(&self, other: &Self, g: &Symmetry) -> Option<usize> {
        (self.labels == other.labels)
            .then(|| if self.has_momentum() { g.at(other.total) } else { other.total })
    }
}

impl Subspace for BlockSubspace {
    fn charges(&self) -> Charges {
        self.charges
    }

    fn entries(&self) -> f64 {
        let [up, down] = &*self.labels;
        let parities = Parities { spin_flip: self.spin_flip, particle_hole: None };
        Electrons::from(self.charges).count_with(parities, up.orbitals.len(), |electrons| {
            let (ups, downs) = (up.counts(electrons.up), down.counts(electrons.down));
            (0..up.order()).map(|label| ups[label] * downs[up.subtract(self.total, label)]).sum()
        })
    }

    fn is_complex(&self) -> bool {
        self.is_complex
    }

    fn description(&self) -> Value {
        let Self { total, charges, is_complex, spin_flip, .. } = *self;
        let (labels, order) =
            (self.labels.each_ref().map(|labels| labels.orbitals.clone()), self.labels[0].order());
        json!({"blocks": Stored { layout: LAYOUT, charges, labels, order, total, is_complex, spin_flip }})
    }

    fn basis(&self, context: &Context) -> Arc<dyn Basis> {
        let sorted = |spin: usize| {
            let key = (self.labels[spin].clone(), self.electrons()[spin]);
            context
                .tables
                .get(&key, Sorted::bytes(key.0.orbitals.len(), key.1), || Sorted::new(&key.0, key.1))
        };
        let labels = &self.labels[0];
        let partners = (0..labels.order()).map(|label| labels.subtract(self.total, label)).collect();
        let blocks = Blocks::with_spin_flip(
            [0, 1].map(sorted),
            partners,
            self.is_complex,
            self.spin_flip,
            &context.world,
        );
        match self.waves.clone() {
            Some(cluster) => Determinants::of_plane_waves(Arc::new(blocks), cluster),
            None => Determinants::basis(Arc::new(blocks)),
        }
    }

    fn images(&self, piece: &Lowered, charges: Charges) -> Vec<Image> {
        let total = |product: &[Factor]| Labels::total_after(&self.labels, self.total, product);
        let image = |(total, part): (usize, FermionOperator)| {
            let phase = part.terms().next().map_or(Complex64::ONE, |term| term.1 / term.1.norm());
            let operator = (part * phase.conj()).without_imaginary_rounding();
            let is_complex = self.is_complex || operator.terms().any(|term| term.1.im != 0.0);
            let spin_flip = self.spin_flip.and_then(|own| (&operator as &dyn Terms).flip_after(own));
            let subspace = Arc::new(Self { total, charges, is_complex, spin_flip, ..self.clone() });
            Image { operator: Arc::new(operator), phase, subspace }
        };
        piece.downcast::<FermionOperator>().split_by(total).into_iter().map(image).collect()
    }

    fn is_orthogonal(&self, other: &dyn Subspace, g: &Symmetry) -> bool {
        other.downcast().and_then(|other| self.total_of(other, g)).is_some_and(|total| total != self.total)
    }

    fn union(&self, other: &dyn Subspace, g: &Symmetry) -> Option<Arc<dyn Subspace>> {
        let other = other.downcast().filter(|other| self.total_of(other, g) == Some(self.total))?;
        let spin_flip = self.spin_flip.filter(|_| self.spin_flip == other.spin_flip);
        Some(Arc::new(Self { is_complex: self.is_complex || other.is_complex, spin_flip, ..self.clone() }))
    }

    fn of_configuration(&self, letters: &str, charges: Charges) -> Option<Arc<dyn Subspace>> {
        let ([ups, downs], [up, down]) = (occupied(letters)?, &*self.labels);
        let total = up.add(up.of(ups.into_iter()), down.of(downs.into_iter()));
        Some(Arc::new(Self { total, charges, is_complex: false, spin_flip: None, ..self.clone() }))
    }

    fn has_spin_flip(&self) -> bool {
        self.spin_flip.is_some()
    }

    fn complex(&self) -> Arc<dyn Subspace> {
        Arc::new(Self { is_complex: true, ..self.clone() })
    }

    fn table_bytes(&self) -> f64 {
        self.electrons().iter().map(|&count| Sorted::bytes(self.labels[0].orbitals.len(), count)).sum()
    }

    fn measured_through(&self, observable: Observable) -> Observable {
        use Observable::*;
        match observable {
            _ if self.waves.is_none() || self.has_momentum() => observable,
            Density => Rdm1,
            DoubleOccupancy
            | Doublons
            | SpinCorrelation
            | ChargeCorrelation
            | SpinStructureFactor
            | ChargeStructureFactor => Rdm2,
            _ => observable,
        }
    }
}
