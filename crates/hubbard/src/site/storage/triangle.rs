//! The cell of a segment with itself, when ψ is its own transpose up to a sign.
//!
//! It stores x\[α\]\[β\] for the orbits α > β of every slot, and then for α = β what the symmetry leaves
//! free. Kernels work on the whole cell, which is a linear map E of that, with EᵀE = 2.

use hilbert::machine::lanes::Real;
use hilbert::operator::Spin;
use itertools::iproduct;
use lattice::Field;

use super::blocks::Block;
use crate::site::storage::kinds::place_of;

/// Smaller factors are rounding.
const ZERO: f64 = 1e-9;

/// Up to two other slots, with their factors.
type Sum = Vec<(usize, f64)>;

#[derive(Default)]
pub(crate) struct Triangle {
    /// Each slot has the sum that gives x\[β\]\[α\] from the x\[α\]\[β\] of other slots.
    transposed: Vec<Sum>,
    /// Each slot has the sum that gives x\[α\]\[α\] from the free numbers.
    equal: Vec<Sum>,
    /// Each free number has a down coset whose amplitude it enters.
    pub free: Vec<usize>,
}

impl Triangle {
    /// Overwrites the stored half of a cell by that of the `whole` and its transpose.
    pub fn store<R: Real>(&self, field: Field, width: usize, whole: &[R], stored: &mut [R]) {
        stored.fill(R::ZERO);
        self.fold(field, width, 1.0, whole, stored);
    }

    /// The triangle of the block of a class with itself.
    pub fn new(block: &Block, sign: f64) -> Self {
        let [by_up, by_down] = [Spin::Up, Spin::Down].map(|spin| &block.views[spin as usize]);
        let (mut transposed, mut cosets): (Vec<Sum>, Vec<usize>) = Default::default();
        // ψ(β, t α) = ±ψ(t α, β).
        for coset in by_down.groups().map(|cosets| usize::from(cosets[0])) {
            let ((_, link), (first, other)) = (by_down.link(coset), by_up.link(coset));
            for inverse in link.inverses[..link.reals].iter().map(|inverse| inverse * sign) {
                cosets.push(coset);
                let terms = (first..).zip(&other.weights[..other.reals]);
                transposed.push(
                    terms
                        .map(|(slot, w)| (slot, (inverse * w).re))
                        .filter(|term| term.1.abs() > ZERO)
                        .collect(),
                );
            }
        }
        // That map F is symmetric and its own inverse, so the columns of 1 + F span what it leaves alone.
        let (mut equal, mut free) = (vec![Sum::new(); block.slots], Vec::new());
        let mut is_spanned = vec![false; block.slots];
        for (slot, terms) in transposed.iter().enumerate() {
            let own = 1.0 + terms.iter().find(|term| term.0 == slot).map_or(0.0, |term| term.1);
            if !is_spanned[slot] && own > 0.5 {
                for (other, factor) in
                    terms.iter().copied().filter(|term| term.0 != slot).chain([(slot, own)])
                {
                    equal[other].push((free.len(), factor / own.sqrt()));
                    // Of two amplitudes that F exchanges, the first gives both its parts.
                    is_spanned[other] = true;
                }
                free.push(cosets[slot]);
            }
        }
        Self { transposed, equal, free }
    }

    /// The stored reals, for a segment of this width.
    pub fn reals(&self, width: usize) -> usize {
        self.equal.len() * pairs(width) + self.free.len() * width
    }

    /// Calls `visit(place, factor)` for the stored numbers that make up x\[up\]\[down\] of a slot.
    #[inline(always)]
    fn terms(
        &self,
        field: Field,
        width: usize,
        slot: usize,
        [up, down]: [usize; 2],
        mut visit: impl FnMut(usize, f64),
    ) {
        let below =
            |slot: usize, up: usize, down: usize| place_of(field, slot, pairs(width), pairs(up) + down);
        match up.cmp(&down) {
            std::cmp::Ordering::Greater => visit(below(slot, up, down), 1.0),
            std::cmp::Ordering::Less => {
                self.transposed[slot].iter().for_each(|&(slot, f)| visit(below(slot, down, up), f))
            }
            std::cmp::Ordering::Equal => {
                let first = self.equal.len() * pairs(width);
                self.equal[slot]
                    .iter()
                    .for_each(|&(free, f)| visit(first + place_of(field, free, width, up), f));
            }
        }
    }

    /// Calls `visit(place in the whole cell, stored place, factor)` for each element of E.
    #[inline(always)]
    pub fn elements(&self, field: Field, width: usize, mut visit: impl FnMut(usize, usize, f64)) {
        let (area, step) = (width * width, field.reals_per_entry());
        for (slot, transposed) in self.transposed.iter().enumerate() {
            let whole = place_of(field, slot, area, 0);
            let own = [(slot, 1.0)].into_iter().map(|term| (term, [width * step, step]));
            for ((slot, factor), [per_up, per_down]) in
                own.chain(transposed.iter().map(|&term| (term, [step, width * step])))
            {
                let mut stored = place_of(field, slot, pairs(width), 0);
                for up in 1..width {
                    for down in 0..up {
                        visit(whole + up * per_up + down * per_down, stored, factor);
                        stored += step;
                    }
                }
            }
        }
        for (slot, orbit) in iproduct!(0..self.equal.len(), 0..width) {
            let whole = place_of(field, slot, area, orbit * (width + 1));
            self.terms(field, width, slot, [orbit; 2], |stored, factor| visit(whole, stored, factor));
        }
    }

    /// One orbit's part of the whole cell, `along` the orbits of one spin, as a cell with tiles of one row.
    pub fn line(&self, field: Field, width: usize, stored: &[f64], along: Spin, orbit: usize) -> Vec<f64> {
        let mut line = vec![0.0; self.equal.len() * width];
        for (slot, other) in iproduct!(0..self.equal.len(), 0..width) {
            let orbits = if along == Spin::Down { [orbit, other] } else { [other, orbit] };
            self.terms(field, width, slot, orbits, |at, factor| {
                line[place_of(field, slot, width, other)] += factor * stored[at]
            });
        }
        line
    }

    /// whole ← E stored.
    pub fn expand<R: Real>(&self, field: Field, width: usize, stored: &[R], whole: &mut [R]) {
        whole.fill(R::ZERO);
        self.elements(field, width, |to, from, factor| whole[to] += R::of(factor) * stored[from]);
    }

    /// stored += `scale` Eᵀ whole.
    pub fn fold<R: Real>(&self, field: Field, width: usize, scale: f64, whole: &[R], stored: &mut [R]) {
        self.elements(field, width, |from, to, factor| stored[to] += R::of(scale * factor) * whole[from]);
    }
}

/// The pairs α > β among so many orbits.
#[inline(always)]
pub(crate) fn pairs(orbits: usize) -> usize {
    orbits * orbits.saturating_sub(1) / 2
}
