//! From the keys of `[bosons]` to the problem.

use fci::Problem;
use fock::operator::Modes;
use sites::{Bosons, MAX_BOSONS};

use super::bonds::{self, Bonded};
use super::table::ModelTable;
use super::{cluster, potential, repulsion};
use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::keys::Keys;
use crate::job::operators;
use crate::job::reader::Reader;
use crate::job::sector::{self, Number};
use crate::job::values::{Numbers, count, one_or_each};

const NAME: &str = "bosons";

keys! { mod key:
    max_occupation() -> Option<usize> = optional(count(1..=MAX_BOSONS));
    U(things: &[(usize, &str)], is_idle: bool) -> Numbers =
        or_required(is_idle.then_some(Numbers::One(0.0)), "4.0", one_or_each(things));
}

pub const TABLE: ModelTable = ModelTable {
    keys: Keys {
        table: NAME,
        groups: &[
            cluster::key::ALL,
            bonds::key::ALL,
            potential::key::ALL,
            potential::of_disorder::ALL,
            repulsion::key::ALL,
            key::ALL,
            operators::of_model::ALL,
            operators::of_lattice::ALL,
        ],
    },
    read,
    restore: None,
};

fn read(reader: &mut Reader<'_>) -> Result<Problem> {
    let Bonded { shape, hoppings, t, t_prime } = bonds::read(reader, NAME, &[], |_, _| Ok(None))?;
    let hoppings = shape.lattice().map_or(hoppings, |lattice| lattice.hoppings(&t, t_prime));
    let geometry =
        shape.checked_geometry(hoppings.clone()).map_err(|error| reader.document.explain(error))?;
    let sites = geometry.sites;
    reader.modes = Modes::SpinOrbitals(sites);
    let (things, table) =
        ([(sites, "site"), (shape.orbitals_of_a_cell(), "site of the cell")], &mut reader.table(NAME));
    let most = key::max_occupation(table)?;
    let model = Bosons::on(shape, hoppings, bonds::key::self_bonds(table, false)?.1);
    let u = Vec::from(key::U(table, &things, most == Some(1))?);
    let given = if table.has("U") { &u[..] } else { &[] };
    let model = model
        .v(bonds::key::V(table)?)
        .chemical_potential(bonds::key::chemical_potential(table)?.unwrap_or(0.0));
    let onsite = potential::read(reader, NAME, &geometry, &things)?;
    let model = model.repulsion(repulsion::read(reader, NAME, &geometry, (&things, given))?).u(u);
    let model = if onsite.is_empty() { model } else { model.onsite(onsite) };
    let [terms, cell_terms] = operators::of_a_lattice(reader, NAME)?;
    let model = cell_terms.into_iter().fold(terms.into_iter().fold(model, Bosons::terms), Bosons::cell_terms);
    let model = most.into_iter().fold(model, Bosons::max_occupation);

    // A task or a state then brings its own number, and this one must only fit.
    let default = (!reader.needs_electrons).then_some(Number::Exactly(most.map_or(1, |_| sites)));
    let table = &mut reader.table("sector");
    table.forbid(&["up", "down", "electrons", "Sz"], "for bosons, whose sector is named by `particles`")?;
    let number = sector::key::particles(table, default, most.unwrap_or(MAX_BOSONS) * sites)?;
    cluster::with_momentum(reader, number.problem(model))
}
