//! A sector's group, element by element.

use hilbert::Symmetry;
use itertools::{Itertools, iproduct};
use lattice::Field;
use num_complex::Complex64;

use super::symmetry::StoredSymmetry;

/// A permutation of the sites, which may conjugate the amplitudes and turn the spins over.
#[derive(Clone)]
pub struct Element {
    pub permutation: Symmetry,
    pub flips: bool,
}

/// The identity comes first.
pub struct Group {
    pub elements: Vec<Element>,
    /// For each element, its place in `phases`.
    pub codes: Vec<u16>,
    /// If g takes c to r, then ψ(c) is ψ(r) times a phase, and perhaps conjugated. The lowest bit of a code is a sign.
    pub phases: Vec<(Complex64, bool)>,
}

impl Group {
    pub fn new(symmetry: &StoredSymmetry) -> Self {
        let spatial = symmetry.invariance.group.group();
        let flips = [(false, 1.0)].into_iter().chain(symmetry.flip.map(|parity| (true, parity.sign())));
        let mut group = Self { elements: Vec::new(), codes: Vec::new(), phases: Vec::new() };
        group.code_of(Complex64::ONE, false);
        for ((flips, sign), (g, character)) in
            iproduct!(flips, spatial.elements.iter().zip(&spatial.characters))
        {
            let code = group.code_of(sign * character, g.antiunitary);
            group.elements.push(Element { permutation: g.clone(), flips });
            group.codes.push(code);
        }
        debug_assert!(symmetry.field() != Field::Real || group.phases.len() == 2);
        group
    }

    fn code_of(&mut self, phase: Complex64, conjugates: bool) -> u16 {
        let is_it = |known: &&(Complex64, bool)| known.1 == conjugates && (known.0 - phase).l1_norm() < 1e-9;
        let known = self.phases.iter().find_position(is_it).map(|found| found.0);
        known.unwrap_or_else(|| {
            self.phases.extend([(phase, conjugates), (-phase, conjugates)]);
            self.phases.len() - 2
        }) as u16
    }
}
