//! From the keys of `[hubbard]` and of `[tJ]` to the problem.

use fci::Problem;
use hubbard::Hubbard;
use lattice::Geometry;

use super::{shells, wannier};
use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::keys::Keys;
use crate::job::operators;
use crate::job::reader::Reader;
use crate::job::sector::{self, Number};
use crate::job::values::{Named, Numbers, boolean, choice, one_or_each, real};
use crate::models::bonds::{self, Bonded};
use crate::models::field::{Field, direction};
use crate::models::table::ModelTable;
use crate::models::{cluster, potential, repulsion};

keys! { mod key:
    U(things: &[(usize, &str)], is_idle: bool) -> Numbers =
        or_required(is_idle.then_some(Numbers::One(0.0)), "4.0", one_or_each(things));
    J() -> f64 = or(0.0, real).silent_at("0.0");
    basis() -> Named<bool> = or(BASES[0], choice(BASES));
    spinless() -> bool = or(false, boolean).silent_at("false");
}

keys! { mod of_t_j:
    J() -> f64 = required("0.4", real);
}

keys! { mod of_both:
    field() -> Option<Field> = optional(direction);
}

pub const TABLE: ModelTable = ModelTable {
    keys: Keys {
        table: "hubbard",
        groups: &[
            cluster::key::ALL,
            bonds::key::ALL,
            potential::key::ALL,
            potential::of_disorder::ALL,
            repulsion::key::ALL,
            key::ALL,
            of_both::ALL,
            shells::key::ALL,
            operators::of_model::ALL,
            operators::of_lattice::ALL,
            wannier::key::ALL,
        ],
    },
    read: hubbard,
    restore: Some(super::saved::restore),
};

pub const T_J: ModelTable = ModelTable {
    keys: Keys {
        table: "tJ",
        groups: &[
            cluster::key::ALL,
            bonds::key::ALL,
            potential::key::ALL,
            potential::of_disorder::ALL,
            repulsion::key::ALL,
            of_t_j::ALL,
            of_both::ALL,
            operators::of_model::ALL,
            operators::of_lattice::ALL,
        ],
    },
    read: t_j,
    restore: None,
};

/// Whether it is of plane waves.
const BASES: &[Named<bool>] = &[Named("site", false), Named("momentum", true)];

/// The things that a list of energies can have one entry for, with their counts.
type Things = [(usize, &'static str); 2];

/// The model on some bonds.
fn on(
    reader: &Reader<'_>,
    Bonded { shape, hoppings, t, t_prime }: Bonded,
) -> Result<(Hubbard, Geometry, Things)> {
    let mut model = Hubbard::on(shape, hoppings);
    (model.couplings.t, model.couplings.t_prime) = (t, t_prime);
    let geometry = model.geometry().map_err(|error| reader.document.explain(error))?;
    let things = [(geometry.sites, "site"), (model.orbitals_of_a_cell(), "orbital of the cell")];
    Ok((model, geometry, things))
}

fn hubbard(reader: &mut Reader<'_>) -> Result<Problem> {
    let mut spinors = Vec::new();
    let of_a_file = |reader: &mut Reader<'_>, axes| wannier::cell(reader, axes, &mut spinors);
    let bonded = bonds::read(reader, "hubbard", &wannier::KEYS, of_a_file)?;
    let (mut model, geometry, things) = on(reader, bonded)?;
    let table = &mut reader.table("hubbard");
    let (is_spinless, is_wannier) = (key::spinless(table)?, table.has("wannier"));
    if is_spinless {
        table.forbid(
            &["U", "J", "field", "kanamori", "slater", "spin_orbit", "local_moments", "spinors"],
            "for fermions without a spin",
        )?;
        model = model.spinless();
    }
    let couplings = &mut model.couplings;
    (couplings.u, couplings.spinors) =
        (key::U(table, &things, is_spinless || table.has("slater"))?.into(), spinors);
    (couplings.v, couplings.j) = (bonds::key::V(table)?, key::J(table)?);
    model.couplings.onsite = potential::read(reader, "hubbard", &geometry, &things)?;
    let (table, couplings) = (&mut reader.table("hubbard"), &mut model.couplings);
    if let Some((key, _)) =
        [("V", couplings.v), ("J", couplings.j)].iter().find(|key| is_wannier && key.1 != 0.0)
    {
        let failure = table.blame(key, format!("a Wannier file does not say which bonds carry `{key}`"));
        return Err(
            failure.help("write those bonds as `terms`, such as \"0.5 n(0) n(1)\" or \"0.5 SdotS(0,1)\"")
        );
    }
    couplings.self_bonds = bonds::key::self_bonds(table, is_wannier)?.1;
    let u = if table.has("U") { &couplings.u[..] } else { &[] };
    couplings.repulsion = repulsion::read(reader, "hubbard", &geometry, (&things, u))?;
    model = shells::read(reader, model, things[0].0)?;
    model = with_terms(reader, "hubbard", model)?;
    if key::basis(&mut reader.table("hubbard"))?.1 {
        model = model.plane_waves();
    }
    problem(reader, model)
}

fn t_j(reader: &mut Reader<'_>) -> Result<Problem> {
    let bonded = bonds::read(reader, "tJ", &[], |_, _| Ok(None))?;
    let (model, geometry, things) = on(reader, bonded)?;
    let table = &mut reader.table("tJ");
    let mut model = model.t_j(of_t_j::J(table)?).v(bonds::key::V(table)?);
    model.couplings.self_bonds = bonds::key::self_bonds(table, false)?.1;
    model.couplings.onsite = potential::read(reader, "tJ", &geometry, &things)?;
    model.couplings.repulsion = repulsion::read(reader, "tJ", &geometry, (&things, &[]))?;
    let model = with_terms(reader, "tJ", model)?;
    problem(reader, model)
}

/// Adds the chemical potential, the field, and the terms that are written out.
fn with_terms(reader: &mut Reader<'_>, name: &'static str, model: Hubbard) -> Result<Hubbard> {
    let table = &mut reader.table(name);
    let model = model
        .chemical_potential(bonds::key::chemical_potential(table)?.unwrap_or(0.0))
        .field(of_both::field(table)?.map_or([0.0; 3], Into::into));
    let [terms, cell_terms] = operators::of_a_lattice(reader, name)?;
    model.written([&terms, &cell_terms]).map_err(|error| reader.document.explain(error))
}

/// Reads the electrons: their sum, or those of each spin.
fn problem(reader: &mut Reader<'_>, model: Hubbard) -> Result<Problem> {
    reader.modes = model.modes().map_err(|error| reader.document.explain(error))?;
    let (sites, has_spin) = (reader.modes.count(), reader.modes.has_spin());
    let names_spins = ["up", "down"].iter().any(|key| reader.document.get("sector", key).is_some());
    // A job that needs no electrons takes the plainest that its H can have.
    let default =
        (!reader.needs_electrons && !names_spins && !model.has_two_strings()).then_some(Number::Any(None));
    let table = &mut reader.table("sector");
    let problem = if table.has("electrons") || default.is_some() || !has_spin {
        table.forbid(
            &["up", "down", "Sz", "particles"],
            if has_spin {
                "beside `electrons`"
            } else {
                "for spinless fermions, whose number is `electrons`"
            },
        )?;
        sector::key::electrons(table, default, sites * (1 + usize::from(has_spin)))?.problem(model)
    } else {
        Problem::new(model, reader.electrons(sites, "sites", None)?)
    };
    cluster::with_momentum(reader, problem)
}
