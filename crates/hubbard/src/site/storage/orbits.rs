//! The orbits of one spin's strings under the group, sorted so that kernels can take 16 at a time.

use std::collections::BTreeMap;
use std::ops::Range;

use fock::{Strings, Sublattice, scattered};
use hilbert::Signed;
use hilbert::machine::lanes::WIDTH;
use itertools::Itertools;
use triofm::parallel::{self};

use super::group::Group;

/// A stabiliser S with the sign that each of its elements gives the string. Orbits of one class
/// have the same structure.
#[derive(Clone)]
pub(crate) struct Class {
    pub stabiliser: Vec<Signed>,
    /// One element t_c of each coset t_c S.
    pub cosets: Vec<usize>,
    /// Each g = t_c s has its coset c, with the sign of s.
    pub coset_of: Vec<Signed>,
}

/// Up to 16 orbits of one class.
#[derive(Clone)]
pub(crate) struct Segment {
    pub class: usize,
    pub width: usize,
    /// The first orbit sits in this lane of its panel.
    pub lane: usize,
    /// So many strings stand in the segments before it.
    pub first_member: usize,
}

/// Where a string stands: t_coset |representative⟩ = sign |string⟩.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub segment: u32,
    pub coset: u16,
    /// This is the number of its orbit within the segment.
    pub orbit: u8,
    pub negative: bool,
}

impl Place {
    #[inline(always)]
    pub fn sign(self) -> f64 {
        Signed::new(0, self.negative).sign()
    }
}

pub(crate) struct Orbits {
    pub strings: Strings,
    pub classes: Vec<Class>,
    pub segments: Vec<Segment>,
    /// Runs of segments that share the lanes of one panel.
    pub panels: Vec<Range<usize>>,
    pub places: Vec<Place>,
    members: Vec<u32>,
}

impl Orbits {
    pub fn new(sites: usize, electrons: usize, group: &Group) -> Self {
        let strings = Strings::new(sites, electrons);
        let by_class = classify(&strings, group);
        let classes: Vec<Class> = by_class.keys().map(|key| Class::new(key, group)).collect();
        let numbered = by_class.values().enumerate();
        let runs = numbered.flat_map(|(class, all)| all.chunks(WIDTH).map(move |run| (class, run)));

        // First fit, widest first. Full segments come first and leave no room, so skip them.
        let mut bins: Vec<Vec<(usize, &[usize])>> = Vec::new();
        let mut open = 0;
        for (class, run) in runs.sorted_by_key(|(_, run)| std::cmp::Reverse(run.len())) {
            let filled = |bin: &[(usize, &[usize])]| bin.iter().map(|(_, run)| run.len()).sum::<usize>();
            let has_room = |bin: &&mut Vec<_>| filled(bin) + run.len() <= WIDTH;
            match bins[open..].iter_mut().find(has_room) {
                Some(bin) => bin.push((class, run)),
                None => bins.push(vec![(class, run)]),
            }
            open += usize::from(run.len() == WIDTH);
        }

        let mut segments = Vec::new();
        let mut panels = Vec::new();
        let mut first_member = 0;
        for bin in &bins {
            let mut lane = 0;
            for &(class, run) in bin {
                segments.push(Segment { class, width: run.len(), lane, first_member });
                lane += run.len();
                first_member += run.len() * classes[class].cosets.len();
            }
            panels.push(segments.len() - bin.len()..segments.len());
        }
        let members_of = |(segment, &(class, run)): (usize, &(usize, &[usize]))| {
            let segment = segment as u32;
            let member = |((coset, &g), (orbit, &string)): ((u16, &usize), (u8, &usize))| {
                let member = group.act(g, &strings, string);
                (member.rank() as u32, Place { segment, coset, orbit, negative: member.is_negative() })
            };
            (0..).zip(&classes[class].cosets).cartesian_product((0..).zip(run)).map(member).collect_vec()
        };
        let runs = bins.concat();
        let found: Vec<(u32, Place)> = parallel::concatenate(runs.len(), 4, |k| members_of((k, &runs[k])));
        let mut places = vec![Place::default(); strings.count()];
        found.iter().for_each(|&(string, place)| places[string as usize] = place);
        let members = found.into_iter().map(|(string, _)| string).collect();
        Self { strings, classes, segments, panels, places, members }
    }

    /// The other spin's orbits at half filling, in the basis C t_coset |representative⟩.
    pub fn complement(&self, sublattice: &Sublattice) -> Self {
        let strings = &self.strings;
        let place = |(string, place): (usize, &Place)| Place {
            negative: place.negative ^ sublattice.complement(strings, string).is_negative(),
            ..*place
        };
        Self {
            strings: Strings::new(strings.orbitals(), strings.orbitals() - strings.electrons()),
            classes: self.classes.clone(),
            segments: self.segments.clone(),
            panels: self.panels.clone(),
            places: self.places.iter().enumerate().rev().map(place).collect(),
            members: self.members.iter().map(|member| strings.count() as u32 - 1 - member).collect(),
        }
    }

    /// The element g that takes a string's representative to it, and the map h → g⁻¹h.
    #[inline(always)]
    pub fn element<'a>(&self, place: Place, group: &'a Group) -> (usize, &'a [u16]) {
        let g = self.classes[self.segments[place.segment as usize].class].cosets[usize::from(place.coset)];
        (g, &group.products()[group.inverses()[g] * group.order()..][..group.order()])
    }

    pub fn representative_of(&self, string: usize) -> usize {
        let place = self.places[string];
        self.members(&self.segments[place.segment as usize], 0)[usize::from(place.orbit)] as usize
    }

    /// Where a string stands among the members, by segment, coset and orbit; and its sign there.
    pub fn member_number(&self, string: usize) -> Signed {
        let place = self.places[string];
        let segment = &self.segments[place.segment as usize];
        let within = usize::from(place.coset) * segment.width + usize::from(place.orbit);
        Signed::new(segment.first_member + within, place.negative)
    }

    /// The representatives of a panel, by lane.
    pub fn representatives(&self, panel: usize) -> impl Iterator<Item = usize> {
        let segments = self.segments[self.panels[panel].clone()].iter();
        segments.flat_map(|segment| self.members(segment, 0)).map(|&string| string as usize)
    }

    /// All strings of some segments.
    pub fn members_of(&self, segments: Range<usize>) -> &[u32] {
        let first = |segment: usize| {
            self.segments.get(segment).map_or(self.members.len(), |segment| segment.first_member)
        };
        &self.members[first(segments.start)..first(segments.end)]
    }

    /// The strings t_coset |representative⟩ for the orbits of a segment. Coset 0 is the identity.
    #[inline(always)]
    pub fn members(&self, segment: &Segment, coset: usize) -> &[u32] {
        &self.members[segment.first_member + coset * segment.width..][..segment.width]
    }
}

/// Representatives by their signed stabiliser. Members of an orbit have conjugate stabilisers, so
/// taking the member with the least one keeps the classes few.
fn classify(strings: &Strings, group: &Group) -> BTreeMap<Vec<(usize, bool)>, Vec<usize>> {
    let n = group.order();
    let products = group.products();
    let order = scattered(group.longest_orbit()).collect_vec();
    let choose = |string: usize| {
        if order.iter().any(|&g| group.act(g, strings, string).rank() < string) {
            return None;
        }
        let mut images = (0..order.len()).map(|g| group.act(g, strings, string)).collect_vec();
        images.extend_from_within(..n - images.len());
        images[group.longest_orbit()..]
            .iter_mut()
            .for_each(|image| *image = Signed::new(image.rank(), !image.is_negative()));
        let fixed = images.iter().enumerate().filter(|(_, image)| image.rank() == string);
        let stabiliser = fixed.map(|(s, image)| (s, image.is_negative())).collect_vec();
        if stabiliser.len() * group.longest_orbit() == n {
            return Some((stabiliser, string));
        }
        let conjugate = |g: usize| {
            let back = group.inverses()[g];
            let product = |g: usize, h: usize| usize::from(products[g * n + h]);
            let moved = stabiliser.iter().map(|&(s, negative)| (product(product(g, s), back), negative));
            (moved.sorted().collect_vec(), images[g].rank())
        };
        (0..n).unique_by(|&g| images[g].rank()).map(conjugate).min()
    };
    let mut by_class = BTreeMap::<_, Vec<usize>>::new();
    for (key, string) in parallel::concatenate(strings.count(), 32, choose) {
        by_class.entry(key).or_default().push(string);
    }
    by_class
}

impl Class {
    fn new(stabiliser: &[(usize, bool)], group: &Group) -> Self {
        let n = group.order();
        let mut cosets = Vec::new();
        let mut coset_of = vec![None; n];
        for g in 0..n {
            if coset_of[g].is_none() {
                for &(s, negative) in stabiliser {
                    coset_of[usize::from(group.products()[g * n + s])] =
                        Some(Signed::new(cosets.len(), negative));
                }
                cosets.push(g);
            }
        }
        let stabiliser = stabiliser.iter().map(|&(s, negative)| Signed::new(s, negative)).collect();
        Self { stabiliser, cosets, coset_of: coset_of.into_iter().flatten().collect() }
    }
}
