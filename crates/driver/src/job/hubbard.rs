//! The `[hubbard]` table, and the keys of `[sector]` that depend on it.

use std::collections::HashSet;
use std::sync::Arc;

use fock::{Electrons, MAX_ORBITALS};
use hubbard::{Boundary, Cluster, Couplings, Lattice, Model, Orbitals, Selection};
use toml::Value;

use super::document::Document;
use super::values::{Named, Parsed, Table, choice, count, expected, integer, list, real, text};
use super::{Notes, sector};
use crate::failure::Result;

pub const KEYS: &[&str] = &[
    "lattice", "size", "cell", "boundary", "twist", "t", "t_prime", "U", "V", "onsite", "basis", "sites",
    "bonds",
];

/// The hopping tables have 16-bit codes for the amplitudes.
const MAX_BONDS: usize = 16_384;

const LATTICES: &[Named<Option<Lattice>>] = &[
    Named("chain", Some(Lattice::Chain)),
    Named("square", Some(Lattice::Square)),
    Named("triangular", Some(Lattice::Triangular)),
    Named("honeycomb", Some(Lattice::Honeycomb)),
    Named("kagome", Some(Lattice::Kagome)),
    Named("cubic", Some(Lattice::Cubic)),
    Named("graph", None),
];
const BOUNDARIES: &[Named<Boundary>] = &[
    Named("periodic", Boundary::Twisted(0.0)),
    Named("open", Boundary::Open),
    Named("antiperiodic", Boundary::Twisted(0.5)),
];
const BASES: &[Named<Orbitals>] = &[Named("site", Orbitals::Sites), Named("momentum", Orbitals::PlaneWaves)];

pub struct Hubbard {
    pub model: Arc<Model>,
    pub selection: Selection,
}

pub fn read(
    document: &Document,
    echo: &mut serde_json::Value,
    notes: &mut Notes,
) -> Result<(Hubbard, Electrons)> {
    let mut table = Table::new(document, "hubbard", echo);
    let model = match table.required("lattice", "\"square\"", choice(LATTICES))?.1 {
        Some(lattice) => {
            table.forbid(&["sites", "bonds"], "unless lattice = \"graph\"")?;
            let cluster = cluster(&mut table, lattice)?;
            let (t, t_prime) = (table.or("t", 1.0, real)?, table.or("t_prime", 0.0, real)?);
            let couplings = Couplings { t, t_prime, ..interactions(&mut table, cluster.sites())? };
            Model::on_cluster(cluster, &couplings)
        }
        None => graph(&mut table)?,
    };
    let orbitals = table.or("basis", BASES[0], choice(BASES))?.1;
    if model.merged_bonds {
        notes.warn("several bonds wrap onto the same pair of sites, and add up".to_owned());
    }
    if model.dropped_bonds {
        notes.warn("a bond from a site to itself is dropped".to_owned());
    }

    let mut table = Table::new(document, "sector", echo);
    let electrons = sector::electrons(&mut table, model.sites(), "sites", None)?;
    let momentum = table.optional("momentum", list(None, integer(-1_000_000..=1_000_000)))?;
    let selection =
        Selection { momentum, irrep: table.optional("irrep", text)?, orbitals, ..Selection::default() };
    Ok((Hubbard { model: Arc::new(model), selection }, electrons))
}

fn interactions(table: &mut Table<'_>, sites: usize) -> Result<Couplings> {
    Ok(Couplings {
        u: table.required("U", "4.0", real)?,
        v: table.or("V", 0.0, real)?,
        onsite: table.optional("onsite", list(Some(sites), real))?.unwrap_or_default(),
        ..Couplings::default()
    })
}

fn cluster(table: &mut Table<'_>, lattice: Lattice) -> Result<Cluster> {
    let axes = lattice.dimension();
    let (key, cell) = if table.has("cell") {
        table.forbid(&["size"], "beside `cell`")?;
        let entry = integer(-Cluster::MAX_ENTRY..=Cluster::MAX_ENTRY);
        ("cell", table.required("cell", "", list(Some(axes), list(Some(axes), entry)))?)
    } else {
        let size = table.required(
            "size",
            &format!("{:?}", vec![4; axes]),
            list(Some(axes), integer(1..=MAX_ORBITALS as i64)),
        )?;
        ("size", (0..axes).map(|i| (0..axes).map(|j| if i == j { size[i] } else { 0 }).collect()).collect())
    };
    let each_axis = |value: &Value| match value {
        Value::Array(_) => list(Some(axes), choice(BOUNDARIES))(value),
        _ => choice(BOUNDARIES)(value).map(|boundary| vec![boundary; axes]),
    };
    let kinds = table.or("boundary", vec![BOUNDARIES[0]; axes], each_axis)?;
    let twists = table.or("twist", vec![0.0; axes], list(Some(axes), real))?;
    let twisted = |(kind, twist): (&Named<Boundary>, f64)| match kind.1 {
        _ if twist.abs() > 1000.0 => {
            Err(table.blame("twist", "`twist` counts whole turns, and must be at most 1000 in size"))
        }
        Boundary::Open if twist != 0.0 => {
            Err(table.blame("twist", "an open axis cannot be twisted").help("set its entry to 0"))
        }
        Boundary::Open => Ok(Boundary::Open),
        Boundary::Twisted(own) => Ok(Boundary::Twisted(own + twist)),
    };
    let boundaries: Vec<Boundary> = kinds.iter().zip(twists).map(twisted).collect::<Result<_>>()?;
    Cluster::new(lattice, &cell, &boundaries).map_err(|error| table.blame(key, error))
}

fn graph(table: &mut Table<'_>) -> Result<Model> {
    table.forbid(
        &["size", "cell", "boundary", "twist", "t", "t_prime"],
        "on a graph, whose `bonds` say everything",
    )?;
    let sites = table.required("sites", "4", count(1..=MAX_ORBITALS))?;
    let bond = |value: &Value| -> Parsed<(usize, usize, f64)> {
        let site = count(0..=sites - 1);
        let parts = value.as_array().and_then(|parts| <&[Value; 3]>::try_from(&parts[..]).ok());
        let bond = parts.and_then(|[i, j, t]| Some((site(i).ok()?, site(j).ok()?, real(t).ok()?)));
        bond.ok_or_else(|| expected(format!("[i, j, t], with sites from 0 to {} and a finite t", sites - 1)))
    };
    let bonds = table.required("bonds", "[[0, 1, 1.0], [1, 2, 1.0]]", list(None, bond))?;
    if bonds.len() > MAX_BONDS {
        return Err(table.blame("bonds", format!("{} bonds are over the limit of {MAX_BONDS}", bonds.len())));
    }
    let mut seen = HashSet::new();
    if let Some((i, j, _)) = bonds.iter().find(|&&(i, j, _)| !seen.insert((i.min(j), i.max(j)))) {
        let failure = table.blame("bonds", format!("`bonds` lists the bond between {i} and {j} twice"));
        return Err(failure.help("list each bond once; the hop back is implied"));
    }
    Ok(Model::on_graph(sites, &bonds, &interactions(table, sites)?))
}
