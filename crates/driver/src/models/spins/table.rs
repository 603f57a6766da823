//! From the keys of `[spins]` to the problem.

use fci::Problem;
use fock::operator::Modes;
use hilbert::operator::Operator;
use hilbert::text::{information, warning};
use lattice::{Lattice, Shape};
use sites::{Spins, Sz};

use super::exchange::{Strength, Written, bonds as listed, strength};
use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::keys::Keys;
use crate::job::reader::Reader;
use crate::job::values::{Numbers, one_or_each, real};
use crate::job::{operators, sector};
use crate::models::ModelTable;
use crate::models::cluster::{self, Kind, Supercell, axes, supercell};
use crate::models::field::{Field, direction};
use crate::models::potential;

const NAME: &str = "spins";

keys! { mod key:
    S(things: &[(usize, &str)]) -> Numbers = or(Numbers::One(0.5), one_or_each(things));
    J() -> Strength = required("1.0", strength);
    J2() -> Strength = or(Strength::One(0.0), strength);
    J3() -> Strength = or(Strength::One(0.0), strength);
    Delta() -> f64 = or(1.0, real);
    field() -> Field = or(Field::AlongZ(0.0), direction);
    D(things: &[(usize, &str)]) -> Numbers = or(Numbers::One(0.0), one_or_each(things));
    kitaev() -> f64 = or(0.0, real);
    gamma() -> f64 = or(0.0, real);
    bonds(sites: usize) -> Vec<Written> = required("[[0, 1, 1.0], [1, 2, 1.0]]", listed(sites, 0)).list();
    couplings(sites: usize, axes: usize) -> Vec<Written> =
        required(&format!("[[0, 0, {:?}, 1.0]]", &[1, 0, 0][..axes]), listed(sites, axes)).list();
}

pub const TABLE: ModelTable = ModelTable {
    keys: Keys {
        table: NAME,
        groups: &[
            cluster::key::ALL,
            key::ALL,
            potential::of_disorder::ALL,
            operators::of_model::ALL,
            operators::of_lattice::ALL,
        ],
    },
    read,
    restore: Some(super::saved::restore),
};

/// The bonds of a built-in lattice, and how the strength of each was written.
fn built_in(reader: &mut Reader<'_>, shape: Shape, lattice: Lattice) -> Result<(Spins, Vec<Strength>)> {
    let table = &mut reader.table(NAME);
    let (shells, delta) = ([key::J(table)?, key::J2(table)?, key::J3(table)?], key::Delta(table)?);
    let add = |model: Spins, (shell, j): (usize, &Strength)| model.exchange(shell, j.exchange(delta));
    let mut model = (1..).zip(&shells).fold(Spins::on(shape, Vec::new()), add);
    match lattice {
        Lattice::Honeycomb => model = model.kitaev(key::kitaev(table)?, key::gamma(table)?),
        _ => table.forbid(&["kitaev", "gamma"], "unless lattice = \"honeycomb\"")?,
    }
    // A list could also be meant as a sweep, or as one J for each direction of a bond.
    for (name, _) in
        ["J", "J2", "J3"].iter().zip(&shells).filter(|shell| matches!(shell.1, Strength::Axes(_)))
    {
        reader.notes.push(information(format!("`{name}` is read as [Jx, Jy, Jz] on every bond")));
    }
    Ok((model, shells.into()))
}

/// The sites with their bonds, and how the strength of each bond was written.
fn sites_and_bonds(reader: &mut Reader<'_>) -> Result<(Shape, Spins, Vec<Strength>)> {
    let mut table = reader.table(NAME);
    let kind = cluster::kind(&mut table, &["bonds"], &["couplings"])?;
    let (shape, written) = match kind {
        Kind::BuiltIn(lattice) => {
            let Supercell { rows, boundaries } = supercell(reader, NAME, lattice.dimension())?;
            let shape = Shape::Cell(lattice.into(), rows, boundaries);
            return built_in(reader, shape.clone(), lattice)
                .map(|(model, strengths)| (shape, model, strengths));
        }
        Kind::Custom => {
            table.forbid(
                &["J", "J2", "J3", "kitaev", "gamma"],
                "on a custom lattice, whose `couplings` say everything",
            )?;
            let axes = axes(&mut table)?;
            let Supercell { rows, boundaries } = supercell(reader, NAME, axes)?;
            let unit = cluster::unit_cell(&mut reader.table(NAME), axes, Default::default())?;
            let written = key::couplings(&mut reader.table(NAME), unit.orbitals(), axes)?;
            (Shape::Cell(unit, rows, boundaries), written)
        }
        Kind::Graph => {
            let keys = ["size", "cell", "boundary", "twist", "J", "J2", "J3", "kitaev", "gamma"];
            table.forbid(&keys, "on a graph, whose `bonds` say everything")?;
            let shape = cluster::graph(&mut table)?;
            let bonds = key::bonds(&mut table, shape.orbitals_of_a_cell())?;
            (shape, bonds)
        }
    };
    let delta = key::Delta(&mut reader.table(NAME))?;
    let model = Spins::on(shape.clone(), written.iter().map(|bond| bond.coupling(delta)).collect());
    Ok((shape, model, written.into_iter().map(|bond| bond.strength).collect()))
}

fn read(reader: &mut Reader<'_>) -> Result<Problem> {
    let (shape, model, strengths) = sites_and_bonds(reader)?;
    let sites = shape.geometry(Vec::new()).map_err(|error| reader.document.explain(error))?.sites;
    reader.modes = Modes::Orbitals(sites);
    let (things, table) =
        ([(sites, "site"), (shape.orbitals_of_a_cell(), "site of the cell")], &mut reader.table(NAME));
    let field = key::field(table)?.into();
    let model = model.spins(key::S(table, &things)?).anisotropy(key::D(table, &things)?).field(field);
    if table.has("Delta") && !strengths.iter().any(|j| matches!(*j, Strength::One(j) if j != 0.0)) {
        reader.notes.push(warning("`Delta` changes nothing, since no coupling is given as one number"));
    }
    let fields = potential::disorder(reader, NAME, sites)?.into_iter().enumerate();
    let model = fields.fold(model, |model, (site, h)| model.terms(h * Operator::sz(site)));
    let [terms, cell_terms] = operators::of_a_lattice(reader, NAME)?;
    let model = cell_terms.into_iter().fold(terms.into_iter().fold(model, Spins::terms), Spins::cell_terms);
    let table = &mut reader.table("sector");
    table.forbid(
        &["up", "down", "electrons", "particles", "particle_hole"],
        "for spins, whose sector is named by `Sz`",
    )?;
    let sz = sector::key::Sz(table)?.map_or(Sz::ANY, |sz| Sz::halves((2.0 * sz) as isize));
    cluster::with_momentum(reader, Problem::new(model, sz))
}
