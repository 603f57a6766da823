//! The names of a molecule's irreps, from its point group and the way that its file numbers them.

use hilbert::text::information;
use itertools::Itertools;
use molecule::Header;
use serde::Serialize;
use toml::Value;

use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::reader::{IrrepNames, Reader};
use crate::job::schema::recognise;
use crate::job::values::{Named, Parsed, choice, expected, integer, list, text};

keys! { pub mod key:
    point_group() -> Option<Named<Group>> = optional(choice(GROUPS));
    numbering() -> Option<Numbering> = optional(program_or_names).list();
}

/// Where a user's word stands among the irreps, in either case and with " for two primes.
fn place_of(word: &str, irreps: &[&str]) -> Option<usize> {
    let word = word.trim().replace('"', "''");
    irreps.iter().position(|irrep| word.eq_ignore_ascii_case(irrep))
}

/// The irreps in PySCF's order, in which they multiply by XOR, and the number that Molpro gives each.
type Group = (&'static [&'static str], &'static [usize]);

const GROUPS: &[Named<Group>] = &[
    Named("C1", (&["A"], &[1])),
    Named("Ci", (&["Ag", "Au"], &[1, 2])),
    Named("C2", (&["A", "B"], &[1, 2])),
    Named("Cs", (&["A'", "A''"], &[1, 2])),
    Named("C2v", (&["A1", "A2", "B1", "B2"], &[1, 4, 2, 3])),
    Named("C2h", (&["Ag", "Bg", "Au", "Bu"], &[1, 4, 2, 3])),
    Named("D2", (&["A", "B1", "B2", "B3"], &[1, 4, 3, 2])),
    Named("D2h", (&["Ag", "B1g", "B2g", "B3g", "Au", "B1u", "B2u", "B3u"], &[1, 4, 6, 7, 8, 5, 3, 2])),
];

#[derive(Clone, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Numbering {
    Molpro,
    Pyscf,
    #[serde(untagged)]
    Listed(Vec<String>),
}

fn program_or_names(value: &Value) -> Parsed<Numbering> {
    match value.as_str().map(|word| recognise(word, ["molpro", "pyscf"])) {
        Some(Some("molpro")) => Ok(Numbering::Molpro),
        Some(Some(_)) => Ok(Numbering::Pyscf),
        Some(None) => {
            Err(expected("\"molpro\", \"pyscf\", or the names of the irreps in the order of their numbers"))
        }
        None => list(None, text)(value).map(Numbering::Listed),
    }
}

impl IrrepNames {
    /// An irrep as a number or by name.
    pub fn parse(&self, value: &Value) -> Parsed<i64> {
        let place = value.as_str().and_then(|word| place_of(word, &self.names));
        let named = place.zip(self.base).map(|(place, base)| place as i64 + base);
        named.or(integer(0..=1000)(value).ok()).ok_or_else(|| {
            let number = "a whole number, counted as in the file's ORBSYM";
            match self.names[..] {
                [] => expected(format!("{number}; names need `point_group` under [molecule]")),
                _ => expected(format!("one of {}, or {number}", self.names.join(", "))),
            }
        })
    }

    /// `base` is the job's `orbsym_base`.
    pub fn read(reader: &mut Reader<'_>, header: &Header, base: Option<i64>) -> Result<Self> {
        let mut table = reader.table("molecule");
        let (stated, order) = (key::point_group(&mut table)?, key::numbering(&mut table)?);
        let is_from_zero = base.map_or(header.orbsym.contains(&0), |base| base == 0);
        let in_file = header
            .point_group
            .as_deref()
            .and_then(|name| choice(GROUPS)(&name.trim_matches(['"', '\'']).into()).ok());
        let Some(Named(group, (irreps, molpro))) = stated.or(in_file) else {
            return table
                .forbid(&["numbering"], "without `point_group`")
                .map(|()| Self { base, names: Vec::new() });
        };
        let is_stated = stated.is_some() || order.is_some();
        let order = match order {
            Some(order) => order,
            None if is_from_zero => Numbering::Pyscf,
            None if in_file.is_some() || irreps.len() <= 2 => Numbering::Molpro,
            None => {
                let cause = "programs number irreps differently, and the file does not say how";
                let failure = table.blame("point_group", cause);
                return Err(failure.help("add numbering = \"molpro\" or \"pyscf\", or list the names in the order of their numbers"));
            }
        };
        let (first, places): (i64, Option<Vec<usize>>) = match order {
            Numbering::Molpro => (1, Some((0..irreps.len()).sorted_by_key(|&irrep| molpro[irrep]).collect())),
            Numbering::Pyscf => (0, Some((0..irreps.len()).collect())),
            Numbering::Listed(names) => {
                (i64::from(!is_from_zero), names.iter().map(|name| place_of(name, irreps)).collect())
            }
        };
        let Some(places) = places.filter(|places| multiplies(places, irreps.len())) else {
            let message = format!(
                "`numbering` must list {} once each, in an order in which the numbers multiply as the irreps do",
                irreps.join(", ")
            );
            return Err(table.blame("numbering", message));
        };
        // PySCF's labels of a linear molecule have the irrep in their last digit.
        let fits = |&label: &i64| {
            (0..irreps.len() as i64).contains(&(if first == 0 { label % 10 } else { label } - first))
        };
        if header.orbsym.is_empty() || !header.orbsym.iter().all(fits) || is_from_zero != (first == 0) {
            let message = format!("the file's ORBSYM does not number the irreps of {group} from {first}");
            let key = if table.has("numbering") { "numbering" } else { "point_group" };
            return if is_stated {
                Err(table
                    .blame(key, message)
                    .help("if it is PySCF's and has no totally symmetric orbital, set orbsym_base = 0"))
            } else {
                Ok(Self { base, names: Vec::new() })
            };
        }
        let names = places.into_iter().map(|irrep| irreps[irrep]).collect_vec();
        let listed = (first..).zip(&names).map(|(number, name)| format!("{number} {name}")).join(", ");
        reader.notes.push(information(format!("the irreps of {group} are {listed}")));
        Ok(Self { base: Some(first), names })
    }
}

/// Whether these places number each of so many irreps once, and in such a way that products are exclusive ors.
fn multiplies(places: &[usize], irreps: usize) -> bool {
    let mut pairs = (0..irreps).cartesian_product(0..irreps);
    places.len() == irreps
        && places.iter().all_unique()
        && pairs.all(|(a, b)| places[a ^ b] == places[a] ^ places[b])
}
