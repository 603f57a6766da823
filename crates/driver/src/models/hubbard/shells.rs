//! The keys that list some orbitals of a cell: `kanamori`, `slater`, `spin_orbit` and `local_moments`.

use hilbert::text::information;
use hilbert::text::printable;
use hubbard::{Hubbard, Kanamori, Shell, Slater, SpinOrbit};
use itertools::Itertools;
use serde::Serialize;
use toml::Value;

use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::reader::Reader;
use crate::job::schema::recognise;
use crate::job::values::{Expected, Named, Parsed, choice, count, expected, list, real};

keys! { pub mod key:
    kanamori(orbitals: usize) -> Option<Vec<Interaction>> = optional(list(None, |value| interaction(value, orbitals))).list();
    slater(orbitals: usize) -> Option<Vec<Integrals>> = optional(list(None, |value| integrals(value, orbitals))).list();
    spin_orbit(orbitals: usize) -> Option<Vec<Coupling>> = optional(list(None, |value| coupling(value, orbitals))).list();
    local_moments(sites: usize) -> Option<Vec<usize>> = optional(list(None, count(0..=sites - 1))).list();
}

/// A whole f shell has seven.
const MAX_SHELL: usize = 16;
const SHELLS: &[Named<Shell>] =
    &[Named("p", Shell::P), Named("t2g", Shell::T2g), Named("d", Shell::D), Named("f", Shell::F)];

#[derive(Serialize)]
pub struct Interaction {
    orbitals: Vec<usize>,
    #[serde(rename = "U_prime")]
    u_prime: Option<f64>,
    #[serde(rename = "J")]
    j: f64,
}

#[derive(Serialize)]
pub struct Coupling {
    orbitals: Vec<usize>,
    shell: Named<Shell>,
    strength: f64,
}

#[derive(Serialize)]
pub struct Integrals {
    orbitals: Vec<usize>,
    #[serde(rename = "F")]
    f: Vec<f64>,
    #[serde(skip)]
    shell: Slater,
}

/// One table of such a list, with an example for its errors.
struct Entries<'a> {
    values: Vec<(&'static str, &'a Value)>,
    example: &'static str,
}

impl<'a> Entries<'a> {
    fn new(value: &'a Value, names: &[&'static str], example: &'static str) -> Parsed<Self> {
        let mut entries = Self { values: Vec::new(), example };
        for (key, value) in value.as_table().ok_or_else(|| entries.wanted(""))? {
            let unknown = || entries.wanted(&format!(" with no key `{}`", printable(key, 40)));
            let name = recognise(key, names.iter().copied()).ok_or_else(unknown)?;
            if entries.values.iter().any(|entry| entry.0 == name) {
                return Err(entries.wanted(" with each key once, whatever its letter case"));
            }
            entries.values.push((name, value));
        }
        Ok(entries)
    }

    fn wanted(&self, what: &str) -> Expected {
        Expected(format!("a table{what}"), Some(self.example.to_owned()))
    }

    fn optional<T>(&self, name: &str, parse: impl Fn(&Value) -> Parsed<T>) -> Parsed<Option<T>> {
        let value = self.values.iter().find(|entry| entry.0 == name).map(|entry| parse(entry.1));
        value.transpose().map_err(|why| self.wanted(&format!(" whose `{name}` is {}", why.0)))
    }

    fn required<T>(&self, name: &str, parse: impl Fn(&Value) -> Parsed<T>) -> Parsed<T> {
        self.optional(name, parse)?.ok_or_else(|| self.wanted(&format!(" with a `{name}`")))
    }

    /// So many different `orbitals`, out of `all`.
    fn orbitals(&self, [least, most]: [usize; 2], all: usize) -> Parsed<Vec<usize>> {
        let listed = self.optional("orbitals", list(None, count(0..=all - 1))).ok().flatten();
        let counts = [least, most].iter().dedup().join(" to ");
        match listed.filter(|listed| (least..=most).contains(&listed.len()) && listed.iter().all_unique()) {
            None if all == 1 => {
                Err(expected("for a cell with several orbitals, as lattice = \"custom\" can have"))
            }
            listed => listed.ok_or_else(|| {
                self.wanted(&format!(
                    " whose `orbitals` are {counts} different orbitals from 0 to {}",
                    all - 1
                ))
            }),
        }
    }
}

fn interaction(value: &Value, orbitals: usize) -> Parsed<Interaction> {
    let example =
        "write kanamori = [{ orbitals = [0, 1], U_prime = 2.8, J = 0.6 }]; each orbital's own U is `U`";
    let entries = Entries::new(value, &["orbitals", "U_prime", "J"], example)?;
    let (orbitals, j) = (entries.orbitals([2, MAX_SHELL], orbitals)?, entries.required("J", real)?);
    Ok(Interaction { orbitals, u_prime: entries.optional("U_prime", real)?, j })
}

fn integrals(value: &Value, orbitals: usize) -> Parsed<Integrals> {
    let example =
        "write slater = [{ orbitals = [0, 1, 2, 3, 4], F = [4.0, 9.8, 6.3] }], with Slater's F0, F2 and F4";
    let entries = Entries::new(value, &["orbitals", "F"], example)?;
    let (orbitals, f) = (entries.orbitals([3, 7], orbitals)?, entries.required("F", list(None, real))?);
    let misfit = || entries.wanted(" with 3, 5 or 7 `orbitals`, and for those 2, 3 or 4 numbers in `F`");
    Ok(Integrals { shell: Slater::new(orbitals.clone(), &f).ok_or_else(misfit)?, orbitals, f })
}

fn coupling(value: &Value, orbitals: usize) -> Parsed<Coupling> {
    let example = "write spin_orbit = [{ orbitals = [0, 1, 2], shell = \"t2g\", strength = 0.4 }]";
    let entries = Entries::new(value, &["orbitals", "shell", "strength"], example)?;
    let shell = entries.required("shell", choice(SHELLS))?;
    Ok(Coupling {
        orbitals: entries.orbitals([shell.1.size(); 2], orbitals)?,
        shell,
        strength: entries.required("strength", real)?,
    })
}

pub fn read(reader: &mut Reader<'_>, mut model: Hubbard, sites: usize) -> Result<Hubbard> {
    let (orbitals, table) = (model.orbitals_of_a_cell(), &mut reader.table("hubbard"));
    let shells = key::kanamori(table, orbitals)?.unwrap_or_default();
    let pairs = shells.iter().flat_map(|shell| shell.orbitals.iter().sorted().tuple_combinations::<(_, _)>());
    if let Some((a, b)) = pairs.duplicates().next() {
        return Err(
            table.blame("kanamori", format!("`kanamori` lists the orbitals {a} and {b} together twice"))
        );
    }
    let interaction = |Interaction { orbitals, u_prime, j }| Kanamori { orbitals, u_prime, j };
    model.couplings.kanamori = shells.into_iter().map(interaction).collect();
    let shells = key::slater(table, orbitals)?.unwrap_or_default();
    let of_kanamori = model.couplings.kanamori.iter().flat_map(|shell| &shell.orbitals).unique();
    if let Some(orbital) =
        shells.iter().flat_map(|shell| &shell.orbitals).chain(of_kanamori).duplicates().next()
    {
        let message = format!(
            "`slater` is the whole interaction of a shell, and the orbital {orbital} is in another one too"
        );
        return Err(table.blame("slater", message));
    }
    model.couplings.slater = shells.into_iter().map(|integrals| integrals.shell).collect();

    let shells = key::spin_orbit(table, orbitals)?.unwrap_or_default();
    if let Some(orbital) = shells.iter().flat_map(|shell| &shell.orbitals).duplicates().next() {
        return Err(
            table.blame("spin_orbit", format!("`spin_orbit` lists the orbital {orbital} in two shells"))
        );
    }
    let coupling = |Coupling { orbitals, shell, strength }| SpinOrbit { orbitals, shell: shell.1, strength };
    model.couplings.spin_orbit = shells.into_iter().map(coupling).collect();
    Ok(model.local_moments(local_moments(reader, [orbitals, sites])?))
}

/// The sites of the moments. The numbers count the orbitals of a cell if each is one of several there, and else the sites.
fn local_moments(reader: &mut Reader<'_>, [orbitals, sites]: [usize; 2]) -> Result<Vec<usize>> {
    let table = &mut reader.table("hubbard");
    let listed = key::local_moments(table, sites)?.unwrap_or_default();
    let are_orbitals = listed.iter().all(|&number| number < orbitals);
    if let Some(twice) = listed.iter().duplicates().next() {
        return Err(table.blame("local_moments", format!("`local_moments` lists {twice} twice")));
    } else if listed.is_empty() || orbitals == sites {
        return Ok(listed);
    } else if are_orbitals && orbitals == 1 {
        let failure = table.blame(
            "local_moments",
            "`local_moments = [0]` could be site 0, or the only orbital of every cell",
        );
        return Err(failure.help(
            "for one moment, name another site; for a moment on every site, use [spins] or list all sites",
        ));
    }
    let (read_as, period) =
        if are_orbitals { ("orbitals of every cell", orbitals) } else { ("single sites", sites) };
    reader.notes.push(information(format!("`local_moments` is read as {read_as}")));
    Ok((0..sites).filter(|site| listed.contains(&(site % period))).collect())
}
