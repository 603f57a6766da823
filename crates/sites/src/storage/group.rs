//! A sector's group, element by element.

use hilbert::{SpinTurn, Symmetry};
use lattice::Field;
use num_complex::Complex64;

use super::symmetry::StoredSymmetry;
use crate::space::{Phases, Sites, Word};

/// A turn about z gives the same phase to states whose 2 Sz differ by so much.
const PERIOD: usize = 2 * SpinTurn::STEPS as usize;

/// The identity comes first.
pub struct Group {
    pub elements: Vec<Symmetry>,
    /// For each element, the place of its character in `phases`.
    pub(super) codes: Vec<u16>,
    /// If g takes c to r, then ψ(c) is ψ(r) times a phase, and perhaps conjugated. The lowest bit of a code is a sign.
    pub phases: Vec<(Complex64, bool)>,
    /// What each element does to the sign of a configuration. It is empty if none has any effect.
    signs: Vec<Phases>,
    /// For each element, its code at each 2 Sz of r. It is empty if none turns about z.
    turned: Vec<[u16; PERIOD]>,
}

impl Group {
    pub fn new(symmetry: &StoredSymmetry) -> Self {
        let (sites, (elements, characters)): (_, (Vec<_>, Vec<_>)) =
            (&*symmetry.sites, symmetry.elements().into_iter().unzip());
        let has_signs =
            sites.has_fermions || (sites.has_particles() && elements.iter().any(|g| *g != g.unsigned()));
        let signs = elements.iter().filter(|_| has_signs).map(|g| Phases::new(sites, g)).collect();
        let mut group =
            Self { elements: Vec::new(), codes: Vec::new(), phases: Vec::new(), signs, turned: Vec::new() };
        let turns = elements.iter().any(|g| !g.turn.is_real());
        group.code_of(Complex64::ONE, false);
        for (g, character) in elements.iter().zip(characters) {
            let mut code = |twice_sz: usize| {
                group.code_of(character * g.turn.phase(twice_sz as isize).conj(), g.antiunitary)
            };
            let (own, turned) = (code(0), turns.then(|| std::array::from_fn(code)));
            group.codes.push(own);
            group.turned.extend(turned);
        }
        debug_assert!(symmetry.field() != Field::Real || group.phases.len() == 2);
        Self { elements, ..group }
    }

    fn code_of(&mut self, phase: Complex64, conjugates: bool) -> u16 {
        let is_it = |known: &(Complex64, bool)| known.1 == conjugates && (known.0 - phase).l1_norm() < 1e-9;
        self.phases.iter().position(is_it).unwrap_or_else(|| {
            self.phases.extend([(phase, conjugates), (-phase, conjugates)]);
            self.phases.len() - 2
        }) as u16
    }

    /// Whether a code depends on the configuration, and not only on the element.
    pub(super) fn has_signs(&self) -> bool {
        !self.signs.is_empty()
    }

    /// The code of an element that takes a configuration to its image.
    #[inline(always)]
    pub(super) fn code(&self, sites: &Sites, g: usize, [word, image]: [Word; 2]) -> u16 {
        // Closures would keep this out of the caller's instruction set, which counts bits in one step.
        let code = match self.turned.get(g) {
            Some(codes) => codes[sites.twice_sz(image).rem_euclid(PERIOD as isize) as usize],
            None => self.codes[g],
        };
        code ^ u16::from(self.has_signs() && self.signs[g].is_negative(sites, word))
    }
}
