//! The Lanczos runs that an operator needs from the states of one sector.

use std::collections::HashMap;
use std::sync::Arc;

use hilbert::operator::Lowered;
use hilbert::{Charges, Parities, Sector, System};

use crate::tasks::Excitation;

/// The search for an equivalent operator ends once the images of one have so many terms together.
const MAX_ORBIT_TERMS: usize = 65_536;
/// With more sites, rounding gives each multiple of an operator another fingerprint, so those are passed over.
/// Checkpoints count runs, and so depend on this.
pub(super) const FEW_SITES: usize = 64;

/// The operators that have been asked for on the states of one sector. Those whose spectra are equal, up to a shift in
/// energy, form a class.
pub(super) struct Classes<'a> {
    system: &'a System,
    charges: Charges,
    sector: &'a Arc<dyn Sector>,
    parities: Parities,
    /// The first operator of each class.
    pub operators: Vec<Lowered>,
    known: HashMap<u128, (usize, f64)>,
}

impl<'a> Classes<'a> {
    pub fn new(
        system: &'a System,
        charges: Charges,
        (sector, parities): (&'a Arc<dyn Sector>, Parities),
    ) -> Self {
        Self { system, charges, sector, parities, operators: Vec::new(), known: HashMap::new() }
    }

    /// The class of an operator, and how far its energies lie above those of the class's first.
    pub fn find(&mut self, operator: Lowered) -> (usize, f64) {
        let class = self.operators.len();
        if let Some(fingerprint) = operator.fingerprint() {
            if let Some(&found) = self.known.get(&fingerprint) {
                return found;
            }
            self.list_images(fingerprint, &operator, class);
        }
        self.operators.push(operator);
        (class, 0.0)
    }

    fn list_images(&mut self, fingerprint: u128, operator: &Lowered, class: usize) {
        let (before, mut frontier) = (self.known.len(), vec![(operator.clone(), 0.0)]);
        self.known.insert(fingerprint, (class, 0.0));
        while let Some((member, shift)) =
            frontier.pop().filter(|last| (self.known.len() - before) * last.0.count() < MAX_ORBIT_TERMS)
        {
            let flipped =
                self.parities.spin_flip.and_then(|_| member.flipped()).map(|flipped| (flipped, 0.0));
            let is_other = |(image, _): &(Lowered, f64)| {
                self.system.sites <= FEW_SITES || image.ratio_to(&*member).is_none()
            };
            for (image, more) in self.sector.equivalents(&member).into_iter().chain(flipped).filter(is_other)
            {
                self.known.entry(image.fingerprint().unwrap_or(fingerprint)).or_insert_with(|| {
                    frontier.push((image, shift + more));
                    (class, shift + more)
                });
            }
        }
    }

    /// The runs of one class.
    pub fn excitations(&self, class: usize) -> Vec<Excitation> {
        Excitation::of_piece(self.system, self.charges, (self.sector, self.parities), &self.operators[class])
    }
}
