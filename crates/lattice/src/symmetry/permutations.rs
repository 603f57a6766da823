//! A group of site permutations. The sectors of a large cluster have the same one, and differ only in its characters.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hashbrown::HashMap;
use hilbert::{Cycle, Symmetry};

/// See [`Symmetry::cycles`].
pub(super) type Cycles = Vec<Cycle>;

/// So many groups are kept for the next sectors, unless they are of a larger order than this.
const KEPT: usize = 5;
const KEPT_ORDER: usize = 2048;

/// Element 0 is the identity.
#[derive(Debug, Default)]
pub struct Permutations {
    pub elements: Vec<Symmetry>,
    /// Each generator has a table with the index of generator ∘ g.
    pub left: Vec<Vec<u16>>,
    /// Each element but the first is generator ∘ earlier element.
    pub parents: Vec<(usize, usize)>,
    products: OnceLock<Vec<u16>>,
    inverses: OnceLock<Vec<usize>>,
    cycles: OnceLock<(Vec<Cycles>, Vec<usize>)>,
}

impl Permutations {
    /// The group with these generators, unless it has more than `most` elements.
    pub fn within(most: usize, sites: usize, generators: &[Symmetry]) -> Option<Self> {
        let (mut elements, mut parents) = (vec![Symmetry::identity(sites)], vec![(0, 0)]);
        let mut index: HashMap<Symmetry, usize> = HashMap::from([(Symmetry::identity(sites), 0)]);
        let (mut left, mut next) = (vec![Vec::new(); generators.len()], 0);
        while next < elements.len() && elements.len() <= most {
            for (k, generator) in generators.iter().enumerate() {
                let at = *index.entry(generator.after(&elements[next])).or_insert_with_key(|element| {
                    elements.push(element.clone());
                    parents.push((k, next));
                    elements.len() - 1
                });
                left[k].push(at as u16);
            }
            next += 1;
        }
        (elements.len() <= most).then(|| Self { elements, left, parents, ..Self::default() })
    }

    /// One whose table of [`products`](Self::products) is given.
    pub fn with_products(elements: Vec<Symmetry>, products: Vec<u16>) -> Self {
        Self { elements, products: products.into(), ..Self::default() }
    }

    pub fn order(&self) -> usize {
        self.elements.len()
    }

    /// The index of g ∘ h at [g × order + h].
    pub fn products(&self) -> &[u16] {
        self.products.get_or_init(|| {
            let n = self.order();
            let mut table: Vec<u16> = (0..n as u16).collect();
            table.reserve(n * n);
            for &(generator, earlier) in &self.parents[1..] {
                for h in 0..n {
                    table.push(self.left[generator][usize::from(table[earlier * n + h])]);
                }
            }
            table
        })
    }

    pub fn inverses(&self) -> &[usize] {
        let rows = self.products().chunks(self.order());
        self.inverses
            .get_or_init(|| rows.filter_map(|row| row.iter().position(|&product| product == 0)).collect())
    }

    /// The different cycle types, and for each element the number of its own.
    pub(super) fn cycle_types(&self) -> &(Vec<Cycles>, Vec<usize>) {
        self.cycles.get_or_init(|| {
            let (mut types, mut numbers) = (Vec::new(), HashMap::new());
            let number = |g: &Symmetry| {
                *numbers.entry(g.cycles()).or_insert_with_key(|cycles| {
                    types.push(cycles.clone());
                    types.len() - 1
                })
            };
            let of_elements = self.elements.iter().map(number).collect();
            (types, of_elements)
        })
    }
}

/// The groups that were last asked for, each with its generators. Clones share them.
#[derive(Clone, Debug)]
pub struct Groups {
    pub sites: usize,
    recent: Arc<Mutex<VecDeque<Known>>>,
}

type Known = (Vec<Symmetry>, Arc<Permutations>);

impl Groups {
    /// The largest order. The multiplication table then takes 512 MiB.
    pub const MAX_ORDER: usize = 16_384;

    pub fn new(sites: usize) -> Self {
        Self { sites, recent: Arc::default() }
    }

    pub fn generated_by(&self, generators: Vec<Symmetry>) -> Arc<Permutations> {
        let recent = || self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        let known = recent().iter().find(|known| known.0 == generators).map(|known| known.1.clone());
        let new = || {
            Permutations::within(Self::MAX_ORDER, self.sites, &generators).expect("callers bound the order")
        };
        let group = known.unwrap_or_else(|| Arc::new(new()));
        if group.order() <= KEPT_ORDER {
            let mut recent = recent();
            recent.retain(|known| known.0 != generators);
            recent.push_front((generators, group.clone()));
            recent.truncate(KEPT);
        }
        group
    }

    /// The most that is kept beside a group of this order.
    pub fn bytes(&self, order: usize) -> f64 {
        let order = order.min(KEPT_ORDER);
        (KEPT * 2 * order * (order + self.sites)) as f64
    }
}
