//! From the kind of lattice to the problem.

use fci::Problem;
use fock::operator::Modes;
use hilbert::Irrep;
use hubbard::Hubbard;

use super::{bonds, couplings, wannier};
use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::keys::Keys;
use crate::job::reader::Reader;
use crate::job::values::{Named, choice, text};
use crate::job::{operators, sector};
use crate::models::ModelTable;
use crate::models::cluster::{self, Kind, Supercell, axes, supercell};

keys! { mod key:
    basis() -> Named<bool> = or(BASES[0], choice(BASES));
}

pub const TABLE: ModelTable = ModelTable {
    keys: Keys {
        table: "hubbard",
        groups: &[
            cluster::key::ALL,
            couplings::key::ALL,
            key::ALL,
            operators::of_model::ALL,
            operators::of_lattice::ALL,
            bonds::key::ALL,
            wannier::key::ALL,
        ],
    },
    read,
    restore: Some(super::saved::restore),
};

/// Whether it is of plane waves.
const BASES: &[Named<bool>] = &[Named("site", false), Named("momentum", true)];

fn sites_and_bonds(reader: &mut Reader<'_>) -> Result<Hubbard> {
    let mut table = reader.table("hubbard");
    match cluster::kind(
        &mut table,
        &["bonds"],
        &["hoppings", "wannier", "wannier_cutoff", "wsvec", "repeated_bonds"],
    )? {
        Kind::BuiltIn(lattice) => {
            let Supercell { rows, boundaries } = supercell(reader, "hubbard", lattice.dimension())?;
            couplings::hopping(reader, Hubbard::cell(lattice, rows, boundaries), lattice)
        }
        Kind::Custom => {
            table.forbid(&["t", "t_prime"], "on a custom lattice, whose `hoppings` say everything")?;
            let axes = axes(&mut table)?;
            let Supercell { rows, boundaries } = supercell(reader, "hubbard", axes)?;
            let (unit, hoppings) = bonds::unit_cell(reader, axes)?;
            Ok(Hubbard::of_cell(unit, rows, boundaries, hoppings))
        }
        Kind::Graph => {
            let keys = ["size", "cell", "boundary", "twist", "t", "t_prime"];
            table.forbid(&keys, "on a graph, whose `bonds` say everything")?;
            bonds::graph(reader)
        }
    }
}

fn read(reader: &mut Reader<'_>) -> Result<Problem> {
    let mut model = sites_and_bonds(reader)?;
    let lengths = reader.periods.clone().unwrap_or_default();
    let sites = model.sites().map_err(|error| reader.document.explain(error))?;
    reader.modes = Modes::Orbitals(sites);
    model = couplings::read(reader, model, sites)?;
    if key::basis(&mut reader.table("hubbard"))?.1 {
        model = model.plane_waves();
    }
    let mut problem = Problem::new(model, reader.electrons(sites, "sites", None)?);
    let mut table = reader.table("sector");
    problem.settings.momentum = sector::key::momentum(&mut table, &lengths)?;
    problem.settings.irrep = sector::key::irrep(&mut table, text)?.map(Irrep::Mulliken);
    Ok(problem)
}
