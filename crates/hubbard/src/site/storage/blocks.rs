//! Which amplitudes an up orbit and a down orbit share, given only their classes.
//!
//! For representatives a and b, write A(g) = ⟨a ⊗ g b|ψ⟩. The sector's condition gives
//! A(s g) = σ(s) χ(s)* A(g) for s in a's stabiliser, with A(g) conjugated if s is antiunitary.
//! So one amplitude is free in each double coset, unless those relations force it to vanish, or
//! (through an antiunitary element) fix its phase.

use hilbert::machine::lanes::Real;
use lattice::Field;
use num_complex::Complex64;

use super::group::Group;
use super::orbits::Class;

/// An amplitude as weights\[0\] x\[slot\] + weights\[1\] x\[slot + 1\], over `reals` stored numbers.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Link {
    pub reals: usize,
    pub weights: [Complex64; 2],
    /// The stored number k is the real part of the amplitude times the kth of these.
    pub inverses: [Complex64; 2],
}

impl Link {
    /// The weight of each of two stored numbers in the real and in the imaginary part of `sign` times the amplitude.
    #[inline(always)]
    pub fn weights_in<R: Real>(&self, sign: f64) -> [[R; 2]; 2] {
        let [u, v] = self.weights;
        [[R::of(sign * u.re), R::of(sign * u.im)], [R::of(sign * v.re), R::of(sign * v.im)]]
    }

    /// The weight of those two parts in each stored number.
    #[inline(always)]
    pub fn inverses_in<R: Real>(&self, sign: f64) -> [[R; 2]; 2] {
        let [u, v] = self.inverses;
        [[R::of(sign * u.re), R::of(-sign * u.im)], [R::of(sign * v.re), R::of(-sign * v.im)]]
    }
}

/// A slot, and the reals and weights of its link.
type Amplitude = (u16, usize, [Complex64; 2]);

/// `factor` × an amplitude, conjugated first or not.
fn times((slot, reals, weights): Amplitude, factor: Complex64, conjugated: bool) -> Amplitude {
    (slot, reals, weights.map(|w| factor * if conjugated { w.conj() } else { w }))
}

/// A view looks among this many of its links for one that it has already.
const RECENT: usize = 16;

/// The amplitudes between one spin's representative and all members of the other spin's orbit.
#[derive(Default)]
pub(crate) struct View {
    /// A slot and the number of a link, by coset of the other spin.
    cosets: Vec<[u16; 2]>,
    /// Most cosets share theirs, which keeps a large group's views in cache.
    links: Vec<Link>,
    /// The cosets in groups that share their stored numbers, in order of slot; those that vanish come last.
    order: Vec<u16>,
    /// Where each group that does not vanish starts in `order`, and where the last one ends.
    starts: Vec<u16>,
}

impl View {
    fn new(amplitudes: &[Amplitude]) -> Self {
        let mut links = Vec::<Link>::new();
        let number = |&(slot, reals, weights): &Amplitude| {
            let is_same = |&k: &usize| (links[k].reals, links[k].weights) == (reals, weights);
            let number = (0..links.len()).rev().take(RECENT).find(is_same).unwrap_or(links.len());
            if number == links.len() {
                let inverse = |k: usize| if k < reals { weights[k].inv() } else { Complex64::ZERO };
                links.push(Link { reals, weights, inverses: [0, 1].map(inverse) });
            }
            [slot, number as u16]
        };
        let cosets = amplitudes.iter().map(number).collect();
        links.shrink_to_fit();
        let mut order: Vec<u16> = (0..amplitudes.len() as u16).collect();
        let key = |coset: u16| (amplitudes[usize::from(coset)].1 == 0, amplitudes[usize::from(coset)].0);
        order.sort_by_key(|&coset| key(coset));
        let alive = amplitudes.iter().filter(|amplitude| amplitude.1 > 0).count();
        let starts = (0..alive).filter(|&k| k == 0 || key(order[k]) != key(order[k - 1])).chain([alive]);
        Self { starts: starts.map(|k| k as u16).collect(), cosets, links, order }
    }

    /// The slot and the link of a coset.
    #[inline(always)]
    pub fn link(&self, coset: usize) -> (usize, &Link) {
        let [slot, link] = self.cosets[coset];
        (slot.into(), &self.links[usize::from(link)])
    }

    /// The cosets of each stored amplitude.
    #[inline(always)]
    pub fn groups(&self) -> impl Iterator<Item = &[u16]> {
        self.starts.windows(2).map(|ends| &self.order[ends[0] as usize..ends[1] as usize])
    }

    /// The cosets whose amplitude vanishes.
    #[inline(always)]
    pub fn forbidden(&self) -> &[u16] {
        &self.order[self.starts[self.starts.len() - 1] as usize..]
    }
}

#[derive(Default)]
pub(crate) struct Block {
    /// Real numbers stored for each pair of orbits.
    pub slots: usize,
    /// There is one view for each spin whose coset may vary.
    pub views: [View; 2],
}

impl Block {
    /// Each amplitude stands for this many `copies` of its determinants.
    pub fn new(up: &Class, down: &Class, group: &Group, field: Field, copies: usize) -> Self {
        let n = group.order();
        let products = group.products();
        let mut links: Vec<Option<Amplitude>> = vec![None; down.cosets.len()];
        let mut slots = 0;
        for first in 0..links.len() {
            if links[first].is_some() {
                continue;
            }
            // (c, f, conjugated): A(t_c) = f A(t_first), conjugated or not.
            let relations = up.stabiliser.iter().map(|s| {
                let to = down.coset_of[usize::from(products[s.rank() * n + down.cosets[first]])];
                let factor = group.characters[s.rank()].conj() * (s.sign() * to.sign());
                (to.rank(), factor, group.elements[s.rank()].antiunitary)
            });
            let loops = relations.clone().filter(|&(coset, _, _)| coset == first);
            let determinants = copies * up.cosets.len() * up.stabiliser.len() / loops.clone().count();
            let size = (determinants as f64).sqrt().recip();
            let vanishes = loops.clone().any(|(_, f, conjugated)| !conjugated && (f - 1.0).l1_norm() > 1e-9);
            let (reals, weights) = match loops.clone().find(|&(_, _, conjugated)| conjugated) {
                _ if vanishes => (0, [Complex64::ZERO; 2]),
                // A = f A* means that A is √f times a real number.
                Some((_, f, _)) => (1, [f.sqrt() * size, Complex64::ZERO]),
                None if field == Field::Real => (1, [size.into(), Complex64::ZERO]),
                None => (2, [size.into(), Complex64::I * size]),
            };
            let amplitude = (if vanishes { 0 } else { slots as u16 }, reals, weights);
            for (coset, f, conjugated) in relations {
                links[coset].get_or_insert(times(amplitude, f, conjugated));
            }
            slots += reals;
        }
        let by_down: Vec<Amplitude> = links.into_iter().flatten().collect();
        // ⟨g a ⊗ b|ψ⟩ = χ(g)* A(g⁻¹), again conjugated if g is antiunitary.
        let by_up = up.cosets.iter().map(|&g| {
            let back = down.coset_of[group.inverses()[g]];
            times(
                by_down[back.rank()],
                group.characters[g].conj() * back.sign(),
                group.elements[g].antiunitary,
            )
        });
        Self { slots, views: [View::new(&by_up.collect::<Vec<_>>()), View::new(&by_down)] }
    }
}
