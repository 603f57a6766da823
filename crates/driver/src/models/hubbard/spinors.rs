//! Which functions of a Wannier file are the two spins of one orbital. The file does not say.

use std::collections::HashMap;

use hubbard::Wannier;
use itertools::Itertools;
use lattice::LatticeVector;
use serde::Serialize;
use toml::Value;

use crate::job::values::{Named, Parsed, boolean, choice, count, expected, list};

/// The two functions of an orbital lie at most so many ångströms apart. In magnetic iron it is 0.03.
const MOST_DISTANCE: f64 = 0.3;
/// Another order is suspected if the spins differ so many times less in it, and are turned so many times less.
const BETTER: [f64; 2] = [4.0, 2.0];

#[derive(Serialize)]
#[serde(untagged)]
pub enum Spinors {
    /// With `true` the spins alternate, unless the file speaks against that.
    Whether(bool),
    /// It holds whether all up functions come first.
    Order(Named<bool>),
    Pairs(Vec<Vec<usize>>),
}

const ORDERS: &[Named<bool>] = &[Named("alternating", false), Named("blocks", true)];

pub fn spinors(value: &Value) -> Parsed<Spinors> {
    let pairs = || list(None, list(Some(2), count(0..=hilbert::MAX_SITES)))(value).map(Spinors::Pairs);
    let named = boolean(value).map(Spinors::Whether).or_else(|_| choice(ORDERS)(value).map(Spinors::Order));
    named.or_else(|_| pairs()).map_err(|_| {
        expected("true, false, \"alternating\", \"blocks\", or a list of [up, down] such as [[0, 2], [1, 3]]")
    })
}

fn in_order(functions: usize, has_blocks: bool) -> Vec<Vec<usize>> {
    let half = functions / 2;
    (0..half).map(|k| if has_blocks { vec![k, half + k] } else { vec![2 * k, 2 * k + 1] }).collect()
}

/// The orbital and the spin of each function.
pub fn places(orbitals: &[Vec<usize>]) -> Vec<[usize; 2]> {
    let mut places = vec![[0; 2]; orbitals.iter().map(Vec::len).sum()];
    for (orbital, functions) in orbitals.iter().enumerate() {
        functions.iter().enumerate().for_each(|(spin, &function)| places[function] = [orbital, spin]);
    }
    places
}

/// The norms of |H↑↑| − |H↓↓| and of H↑↓. Both are small in most materials, if the functions are paired rightly.
fn spin_dependence(file: &Wannier, orbitals: &[Vec<usize>]) -> [f64; 2] {
    let (places, mut differences, mut turning) =
        (places(orbitals), HashMap::<([usize; 2], LatticeVector), f64>::new(), 0.0);
    for hopping in file.hoppings(0.0) {
        let [[a, spin], [b, other]] = hopping.orbitals.map(|function| places[function]);
        let bond = ([a, b], hopping.cells).min(([b, a], hopping.cells.map(|c| -c)));
        match spin == other {
            true => *differences.entry(bond).or_default() += hopping.amplitude.norm() * [1.0, -1.0][spin],
            false => turning += hopping.amplitude.norm_sqr(),
        }
    }
    [differences.values().map(|difference| difference * difference).sum(), turning].map(f64::sqrt)
}

/// What in a file speaks against up and down in turn.
fn doubt(file: &Wannier) -> Option<String> {
    let orders = [false, true].map(|has_blocks| in_order(file.orbitals, has_blocks));
    let [in_turn, in_blocks] = orders.each_ref().map(|orbitals| spin_dependence(file, orbitals));
    if (0..2).all(|k| BETTER[k] * in_blocks[k] < in_turn[k]) {
        return Some("the Wannier file seems to list all up functions first, as VASP 5 does".to_owned());
    }
    let apart = |(a, b): (&[f64; 3], &[f64; 3])| (0..3).map(|k| (a[k] - b[k]).powi(2)).sum::<f64>().sqrt();
    let distances = file.cell.as_ref()?.centres.iter().tuples().map(apart);
    let (orbital, distance) = distances.enumerate().find(|pair| pair.1 > MOST_DISTANCE)?;
    let (up, down) = (2 * orbital, 2 * orbital + 1);
    Some(format!(
        "the functions {up} and {down} lie {distance:.2} Å apart, so they seem not to be one orbital"
    ))
}

impl Spinors {
    /// The functions of each orbital: one for both spins, or up and down.
    pub fn orbitals(self, file: &Wannier) -> Result<Vec<Vec<usize>>, String> {
        let functions = file.orbitals;
        match self {
            Self::Whether(false) => Ok((0..functions).map(|function| vec![function]).collect()),
            _ if functions % 2 == 1 => {
                Err(format!("spinors come in pairs, and the Wannier file has {functions} functions"))
            }
            Self::Whether(true) => doubt(file).map_or_else(|| Ok(in_order(functions, false)), Err),
            Self::Order(order) => Ok(in_order(functions, order.1)),
            Self::Pairs(pairs) if pairs.iter().flatten().copied().sorted().eq(0..functions) => Ok(pairs),
            Self::Pairs(_) => {
                Err(format!("the pairs must name each function from 0 to {} once", functions - 1))
            }
        }
    }
}
