//! All determinants as an array ψ\[up string\]\[down string\], each spelt with one of `0 u d 2` for every orbital.

use std::sync::Arc;

use hilbert::{Charges, Error, Result, Subspace};
use lattice::Cluster;
use triofm::parallel;

use super::blocks::BlockSubspace;
use crate::blocked::Labels;
use crate::determinants::LETTERS;
use crate::determinants::words::occupied;
use crate::{Electrons, Strings};

pub(super) struct PlainArrays<'a> {
    pub orbitals: usize,
    pub waves: Option<&'a Arc<Cluster>>,
}

impl PlainArrays<'_> {
    /// With no labels there is one block, and that is the array.
    pub fn subspace(&self, charges: Charges, is_complex: bool) -> Arc<dyn Subspace> {
        let labels = Arc::new([(); 2].map(|()| Labels::new(vec![0; self.orbitals], 1, |_, _| 0)));
        Arc::new(BlockSubspace {
            labels,
            total: 0,
            charges,
            is_complex,
            spin_flip: None,
            waves: self.waves.cloned(),
        })
    }

    pub fn spell(&self, electrons: Electrons, letters: &mut [u8]) {
        let [ups, downs] = [electrons.up, electrons.down].map(|count| Strings::new(self.orbitals, count));
        parallel::rows(letters, self.orbitals, 4096, |place, letters| {
            let (up, down) = (place / downs.count(), place % downs.count());
            for (i, letter) in letters.iter_mut().enumerate() {
                *letter = LETTERS[usize::from(ups.holds(up, i)) + 2 * usize::from(downs.holds(down, i))];
            }
        });
    }

    pub fn electrons_of(&self, letters: &str) -> Result<Electrons> {
        let Some([ups, downs]) = occupied(letters).filter(|_| letters.len() == self.orbitals) else {
            let sites = self.orbitals;
            return Err(Error::input(format!(
                "a product state has one of `0 u d 2` for each of the {sites} sites"
            )));
        };
        if self.waves.is_some() {
            let message = "in the momentum basis the letters could fill sites or plane waves";
            return Err(
                Error::input(message).help("use basis = \"site\", or apply `cdag` to a state from a vector")
            );
        }

        Ok(Electrons::new(ups.len(), downs.len()))
    }
}
