//! All configurations as a plain array.
//!
//! Spins and bosons stand in the order of a Kronecker product. Fermions stand as they do in two strings: by their number,
//! by Sz, by the up string and by the down string. There all c†↑ come before all c†↓, and not those of each site together.

use std::ops::Range;
use std::sync::Arc;

use hilbert::{ArrayKind, Charges, Error, Placed, Plain, Result, Subspace, binomial};
use itertools::Itertools;
use lattice::Invariance;
use triofm::parallel;

use super::strings::{sign_in_an_array, strings};
use super::subspace::SiteSubspace;
use crate::space::{Kind, Sites, Word};
use crate::storage::{Orbits, StoredSymmetry};

/// One task takes so many configurations.
const TASK: usize = 4096;

pub struct Arrays(pub Arc<Sites>);

impl Arrays {
    fn without_symmetry(&self, charges: Charges, is_complex: bool) -> StoredSymmetry {
        StoredSymmetry::new(
            self.0.clone(),
            Invariance::new(Invariance::trivial(self.0.count()).group, is_complex),
            charges.into(),
            None,
        )
    }

    /// All configurations with some charges, ascending.
    fn words(&self, charges: Charges) -> impl Fn(Range<usize>) -> Vec<Word> + Sync + use<> {
        let orbits = Orbits::new(&self.without_symmetry(charges, false));
        move |range| orbits.representatives.words(range)
    }

    fn count(&self, charges: Charges) -> usize {
        self.0.states(charges.into()) as usize
    }
}

impl Plain for Arrays {
    fn subspace(&self, charges: Charges, is_complex: bool) -> Arc<dyn Subspace> {
        Arc::new(SiteSubspace(self.without_symmetry(charges, is_complex)))
    }

    fn shape(&self, charges: Charges) -> Vec<usize> {
        let is_definite = charges.particles.is_some() && charges.twice_sz.is_some();
        match is_definite && self.0.kinds().all(|kind| kind == Kind::Electrons) {
            true => charges.by_spin().map(|count| binomial(self.0.count(), count as usize) as usize).into(),
            false => vec![self.count(charges)],
        }
    }

    fn spell(&self, charges: Charges, letters: &mut [u8]) {
        let (words, count) = (self.words(charges), self.0.count());
        parallel::rows(letters, TASK * count, 1, |task, letters| {
            let words = words(task * TASK..task * TASK + letters.len() / count);
            letters.iter_mut().set_from(words.into_iter().flat_map(|word| self.0.letters(word)));
        });
    }

    fn arrangement(&self, fillings: &[Charges]) -> Option<Vec<Placed>> {
        let sites = Some(&*self.0).filter(|sites| sites.has_fermions || fillings.len() > 1)?;
        let words =
            fillings.iter().flat_map(|&charges| self.words(charges)(0..self.count(charges))).collect_vec();
        let mut order = parallel::tabulate(words.len(), TASK, |entry| {
            (entry, sign_in_an_array(sites, words[entry]) < 0.0)
        });
        // Site 0 is the highest bit of a word, and the lowest of a string.
        let in_strings = |word: Word| {
            let [up, down] = strings(sites, word);
            (up.count_ones() + down.count_ones(), up.count_ones(), up.reverse_bits(), down.reverse_bits())
        };
        match sites.has_fermions {
            true => order.sort_unstable_by_key(|placed| in_strings(words[placed.0])),
            false => order.sort_by_key(|placed| words[placed.0]),
        }
        Some(order)
    }

    fn charges_of(&self, letters: &str) -> Result<Charges> {
        let sites = &*self.0;
        let Some(word) = sites.read(letters) else {
            let known = sites.locals().flat_map(|local| &local.states).map(|state| char::from(state.letter));
            let (known, count) = (known.unique().join(" "), sites.count());
            let message = format!(
                "a product state has one of `{known}` for each of the {count} sites, which that site can hold"
            );
            return Err(Error::input(message));
        };
        let chosen = || (0..sites.count()).map(|site| sites.local(site).states[sites.state(word, site)]);
        Ok(Charges {
            particles: sites.has_particles().then(|| chosen().map(|state| state.particles as usize).sum()),
            twice_sz: (sites.twice_spin() > 0).then(|| chosen().map(|state| state.twice_sz).sum()),
        })
    }

    fn kind(&self) -> Option<ArrayKind> {
        match self.0.kinds().all_equal_value().ok()? {
            Kind::Electrons => Some(ArrayKind { particles: "electrons", room: 1 }),
            Kind::FreeBosons(room) => Some(ArrayKind { particles: "bosons", room }),
            _ => None,
        }
    }
}
