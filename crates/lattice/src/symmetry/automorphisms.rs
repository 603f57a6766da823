//! The permutations of sites, with signs, that leave any H unchanged.
//!
//! Sites are coloured by their terms and then by their neighbours' colours. Marking one site of a colour at a
//! time makes all colours differ, and another choice of marks that gives the same colours gives a permutation.
//! Each is checked against H, so colours only guide the search.

use hashbrown::{HashMap, HashSet};
use hilbert::Symmetry;
use itertools::Itertools;

use super::permutations::Permutations;
use crate::{ColouredGraph, mix};

/// Sites, bonds and terms that the search may visit: some tenths of a second. It keeps what it has by then.
const BUDGET: usize = 40_000_000;
/// A term is looked up in about this many visits.
const LOOKUP: usize = 20;
/// The largest group that is kept. Its multiplication table takes 8 MB.
const MAX_ORDER: usize = 2048;

type Colours = Vec<u64>;

/// This number is the same for colours that a permutation can match.
fn signature(colours: &Colours) -> u64 {
    colours.iter().fold(0, |sum, &colour| sum.wrapping_add(mix(colour, 0)))
}

struct Search<'a> {
    graph: &'a dyn ColouredGraph,
    /// For each site, those that share a term with it, itself too, and the colour of those terms.
    edges: Vec<Vec<(usize, u64)>>,
    /// The colours before each mark of the first choice, with the marked site.
    path: Vec<(Colours, usize)>,
    leaf: Colours,
    budget: usize,
}

impl Search<'_> {
    fn spend(&mut self, visits: usize) -> Option<()> {
        self.budget = self.budget.saturating_sub(visits);
        (self.budget > 0).then_some(())
    }

    /// Splits colours by those of the neighbours, for as long as that makes more.
    fn refine(&mut self, mut colours: Colours) -> Option<Colours> {
        let mut count = 0;
        loop {
            self.spend(self.edges.iter().map(|edges| 4 + edges.len()).sum())?;
            let seen = |sum: u64, &(other, edge): &(usize, u64)| sum.wrapping_add(mix(colours[other], edge));
            colours = colours
                .iter()
                .zip(&self.edges)
                .map(|(&own, edges)| mix(own, edges.iter().fold(0, seen)))
                .collect();
            let before = std::mem::replace(&mut count, colours.iter().collect::<HashSet<_>>().len());
            if count <= before {
                return Some(colours);
            }
        }
    }

    fn mark(&mut self, colours: &Colours, site: usize) -> Option<Colours> {
        let mut marked = colours.clone();
        marked[site] = mix(marked[site], 1);
        self.refine(marked)
    }

    fn find_path(&mut self) -> Option<()> {
        let mut colours = self.refine(vec![0; self.edges.len()])?;
        loop {
            let counts = colours.iter().copied().counts();
            let site = (0..colours.len()).rev().max_by_key(|&site| counts[&colours[site]])?;
            if counts[&colours[site]] == 1 {
                self.leaf = colours;
                return Some(());
            }
            let marked = self.mark(&colours, site)?;
            self.path.push((std::mem::replace(&mut colours, marked), site));
        }
    }

    /// The sites that could stand for the mark of a level. Taking the last first gives symmetries that move many.
    fn candidates(&self, level: usize, colours: &Colours) -> Vec<usize> {
        let (own, site) = &self.path[level];
        colours.iter().positions(|&colour| colour == own[*site]).rev().collect()
    }

    /// A symmetry that takes the mark of a level to this site.
    fn extend(&mut self, level: usize, colours: &Colours, site: usize) -> Option<Symmetry> {
        let colours = self.mark(colours, site)?;
        if signature(&colours) != signature(self.path.get(level + 1).map_or(&self.leaf, |step| &step.0)) {
            return None;
        } else if level + 1 < self.path.len() {
            let mut sites = self.candidates(level + 1, &colours).into_iter();
            return sites.find_map(|site| self.extend(level + 1, &colours, site));
        }
        let places: HashMap<u64, usize> = colours.into_iter().zip(0..).collect();
        let image: Vec<usize> =
            self.leaf.iter().map(|colour| places.get(colour).copied()).collect::<Option<_>>()?;
        self.spend(2 * LOOKUP * self.graph.term_count())?;
        self.graph.lift(&image, false).or_else(|| self.graph.lift(&image, true))
    }
}

fn orbit(site: usize, generators: &[Symmetry]) -> HashSet<usize> {
    let (mut orbit, mut frontier) = (HashSet::from([site]), vec![site]);
    while let Some(site) = frontier.pop() {
        frontier.extend(generators.iter().map(|g| g.at(site)).filter(|&image| orbit.insert(image)));
    }
    orbit
}

fn generators(graph: &dyn ColouredGraph) -> Vec<Symmetry> {
    let mut search =
        Search { graph, edges: graph.edges(), path: Vec::new(), leaf: Vec::new(), budget: BUDGET };
    let mut all = graph.internal();
    for level in search.find_path().map_or(0..0, |()| 0..search.path.len()) {
        let (colours, marked) = search.path[level].clone();
        let (mut found, mut reached) = (Vec::new(), HashSet::from([marked]));
        for site in search.candidates(level, &colours) {
            if let Some(g) =
                (!reached.contains(&site)).then(|| search.extend(level, &colours, site)).flatten()
            {
                found.push(g);
                reached = orbit(marked, &found);
            }
        }
        all.extend(found);
    }
    all
}

pub(crate) fn moved_sites(g: &Symmetry) -> usize {
    (0..g.sites()).filter(|&site| g.at(site) != site).count()
}

/// All symmetries of H, or if they are too many a subgroup whose elements move many sites. It has the `required` ones.
pub(crate) fn automorphisms(graph: &dyn ColouredGraph, required: Vec<Symmetry>) -> Permutations {
    let sites = graph.geometry().sites;
    let found = generators(graph);
    if let Some(whole) = Permutations::within(MAX_ORDER, sites, &[&required[..], &found].concat()) {
        return whole;
    }
    // A walk through the group, and the squares of its elements, which are likelier to fit together.
    let step = |last: &mut Symmetry, k: u64| {
        *last = found[mix(k, 0) as usize % found.len()].after(last);
        Some([last.clone(), last.after(last)])
    };
    let walk = (0..).scan(Symmetry::identity(sites), step).step_by(7).flatten();
    let pool = found.iter().cloned().chain(walk.take(128)).unique();
    let by_moved_sites = pool.sorted_by_key(|g| (moved_sites(g) > 0, g.antiunitary, sites - moved_sites(g)));
    let mut chosen = required;
    let mut group =
        Permutations::within(MAX_ORDER, sites, &chosen).expect("there are no more translations than sites");
    for g in by_moved_sites.take((4096 / sites).clamp(8, 128)) {
        let more = [&chosen[..], &[g]].concat();
        if let Some(larger) =
            Permutations::within(MAX_ORDER, sites, &more).filter(|larger| larger.order() > group.order())
        {
            (chosen, group) = (more, larger);
        }
    }
    group
}
