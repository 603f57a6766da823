//! The keys that give the strengths of a lattice model's terms.

use hubbard::{Hubbard, Kanamori, SelfBonds};
use itertools::Itertools;
use lattice::Lattice;
use serde::Serialize;
use toml::Value;

use crate::failure::{Result, printable};
use crate::job::declare::keys;
use crate::job::operators;
use crate::job::reader::Reader;
use crate::job::schema::recognise;
use crate::job::values::{
    Expected, Named, Numbers, Parsed, choice, count, expected, list, one_or_each, real,
};

keys! { pub mod key:
    t(axes: usize) -> Numbers = or(Numbers::One(1.0), one_or_each(&[(axes, "axis")]));
    t_prime() -> f64 = or(0.0, real);
    U(things: &[(usize, &str)]) -> Numbers = required("4.0", one_or_each(things));
    V() -> f64 = or(0.0, real);
    J() -> f64 = or(0.0, real).silent_at("0.0");
    onsite(things: &[(usize, &str)]) -> Option<Vec<f64>> = optional(|value| one_or_each(things)(value).map(Vec::from)).list();
    self_bonds(is_wannier: bool) -> Named<SelfBonds> =
        or(SELF_BONDS[usize::from(is_wannier)], choice(SELF_BONDS)).silent_at("\"drop\"");
    kanamori(orbitals: usize) -> Option<Vec<Shell>> = optional(list(None, |value| shell(value, orbitals))).list();
}

const SELF_BONDS: &[Named<SelfBonds>] = &[Named("drop", SelfBonds::Drop), Named("keep", SelfBonds::Keep)];

/// t and t′ of a built-in lattice.
pub fn hopping(reader: &mut Reader<'_>, mut model: Hubbard, lattice: Lattice) -> Result<Hubbard> {
    let mut table = reader.table("hubbard");
    model.couplings.t = key::t(&mut table, lattice.hoppings_by_axis())?.into();
    model.couplings.t_prime = key::t_prime(&mut table)?;
    Ok(model)
}

pub fn read(reader: &mut Reader<'_>, mut model: Hubbard, sites: usize) -> Result<Hubbard> {
    let orbitals = model.orbitals_of_a_cell();
    let things = [(sites, "site"), (orbitals, "orbital of the cell")];
    let couplings = &mut model.couplings;
    let table = &mut reader.table("hubbard");
    couplings.u = key::U(table, &things)?.into();
    (couplings.v, couplings.j) = (key::V(table)?, key::J(table)?);
    couplings.onsite = key::onsite(table, &things)?.unwrap_or_default();
    let is_wannier = table.has("wannier");
    if let Some((key, _)) =
        [("V", couplings.v), ("J", couplings.j)].iter().find(|key| is_wannier && key.1 != 0.0)
    {
        let failure = table.blame(key, format!("a Wannier file does not say which bonds carry `{key}`"));
        return Err(
            failure.help("write those bonds as `terms`, such as \"0.5 n(0) n(1)\" or \"0.5 SdotS(0,1)\"")
        );
    }
    couplings.self_bonds = key::self_bonds(table, is_wannier)?.1;
    let shells = key::kanamori(table, orbitals)?.unwrap_or_default();
    let pairs = shells.iter().flat_map(|shell| shell.orbitals.iter().sorted().tuple_combinations::<(_, _)>());
    if let Some((a, b)) = pairs.duplicates().next() {
        return Err(
            table.blame("kanamori", format!("`kanamori` lists the orbitals {a} and {b} together twice"))
        );
    }
    let interaction = |Shell { orbitals, u_prime, j }| Kanamori { orbitals, u_prime, j };
    couplings.kanamori = shells.into_iter().map(interaction).collect();
    let [terms, cell_terms] = operators::of_a_lattice(reader, "hubbard")?;
    model.written([&terms, &cell_terms]).map_err(|error| reader.document.explain(error))
}

#[derive(Serialize)]
pub struct Shell {
    orbitals: Vec<usize>,
    #[serde(rename = "U_prime")]
    u_prime: Option<f64>,
    #[serde(rename = "J")]
    j: f64,
}

/// A whole f shell has seven.
const MAX_SHELL: usize = 16;

fn shell(value: &Value, orbitals: usize) -> Parsed<Shell> {
    let example =
        "write kanamori = [{ orbitals = [0, 1], U_prime = 2.8, J = 0.6 }]; each orbital's own U is `U`";
    let wanted = |what: String| Expected(format!("a table{what}"), Some(example.to_owned()));
    let table = value.as_table().ok_or_else(|| wanted(String::new()))?;
    let names = table.keys().map(|key| recognise(key, ["orbitals", "U_prime", "J"]).ok_or(key));
    let unknown = |key: &String| wanted(format!(" with no key `{}`", printable(key, 40)));
    let names: Vec<&str> = names.collect::<Result<_, _>>().map_err(unknown)?;
    let get =
        |name: &str| names.iter().zip(table.values()).find(|entry| *entry.0 == name).map(|entry| entry.1);
    let number = |name: &str| {
        get(name).map(real).transpose().map_err(|why| wanted(format!(" whose `{name}` is {}", why.0)))
    };
    let listed = get("orbitals").and_then(|value| list(None, count(0..=orbitals - 1))(value).ok());
    match listed.filter(|listed| (2..=MAX_SHELL).contains(&listed.len()) && listed.iter().all_unique()) {
        _ if !names.iter().all_unique() => {
            Err(wanted(" with each key once, whatever its letter case".to_owned()))
        }
        Some(orbitals) => {
            let j = number("J")?.ok_or_else(|| wanted(" with a `J`".to_owned()))?;
            Ok(Shell { orbitals, u_prime: number("U_prime")?, j })
        }
        None if orbitals == 1 => {
            Err(expected("for a cell with several orbitals, as lattice = \"custom\" can have"))
        }
        None => Err(wanted(format!(
            " whose `orbitals` are 2 to {MAX_SHELL} different orbitals from 0 to {}",
            orbitals - 1
        ))),
    }
}
