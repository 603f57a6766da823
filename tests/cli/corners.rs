//! Random jobs from the corners that fool an iterative solver, against dense diagonalization.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fock::Electrons;
use fock::operator::Modes;
use hilbert::{Context, Hamiltonian, binomial};
use hubbard::{Couplings, SiteModel};
use itertools::{Itertools, iproduct};
use lattice::{Boundary, Cluster, Geometry, Hopping, Lattice, Selection, Split};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde_json::Value;
use triofm::{Complex64, Operator, Scalar};

use crate::workspace::*;

const CELLS: &[(&str, Lattice, &[&[i64]])] = &[
    ("chain", Lattice::Chain, &[&[6]]),
    ("chain", Lattice::Chain, &[&[8]]),
    ("chain", Lattice::Chain, &[&[11]]),
    ("square", Lattice::Square, &[&[3, 0], &[0, 2]]),
    ("square", Lattice::Square, &[&[2, 2], &[-2, 2]]),
    ("square", Lattice::Square, &[&[3, 0], &[0, 3]]),
    ("square", Lattice::Square, &[&[3, 1], &[-1, 3]]),
    ("square", Lattice::Square, &[&[4, 0], &[0, 3]]),
    ("square", Lattice::Square, &[&[4, 0], &[0, 4]]),
    ("triangular", Lattice::Triangular, &[&[2, 1], &[-1, 3]]),
    ("triangular", Lattice::Triangular, &[&[3, 0], &[0, 3]]),
    ("honeycomb", Lattice::Honeycomb, &[&[2, 0], &[0, 2]]),
    ("kagome", Lattice::Kagome, &[&[1, 1], &[-1, 2]]),
    ("kagome", Lattice::Kagome, &[&[2, 0], &[0, 2]]),
    ("cubic", Lattice::Cubic, &[&[2, 0, 0], &[0, 2, 0], &[0, 0, 2]]),
];

type Bond = (usize, usize, f64);

/// A model, and its table in a job.
struct Corner {
    model: SiteModel,
    table: String,
    fcidump: Option<String>,
    momentum: Option<Vec<i64>>,
    /// The most determinants that dense diagonalization takes in milliseconds.
    determinants: f64,
}

fn interactions(rng: &mut ChaCha8Rng) -> Couplings {
    let u =
        pick(rng, &[0.0, 1e-3, 1.0, 4.0, 8.0, 8.0, 19.888, 20.0, 100.0, 1000.0]) * pick(rng, &[1.0, -1.0]);
    Couplings { u: vec![u], v: pick(rng, &[0.0, 0.0, 0.0, 0.0, 1.0, -2.5]), ..Couplings::default() }
}

/// Flat bands on kagome; H is diagonal with t = 0, and in plane waves with U = 0 or a full or empty spin.
fn lattice(rng: &mut ChaCha8Rng) -> Corner {
    let (name, lattice, cell) = pick(rng, CELLS);
    let cell = cell.iter().map(|row| row.to_vec()).collect_vec();
    let twist = cell.iter().map(|_| pick(rng, &[0.0, 0.0, 0.0, 0.0, 0.5, -0.217])).collect_vec();
    let boundaries = twist.iter().map(|&turns| Boundary::Twisted(turns)).collect_vec();
    let cluster = Cluster::new(lattice, &cell, &boundaries).unwrap();
    let t = pick(rng, &[1.0, 1.0, 1.0, 1.0, -1.0, -1.0, 0.0]);
    let couplings =
        Couplings { t: vec![t], t_prime: t * pick(rng, &[0.0, 0.0, 1.0, -0.5]), ..interactions(rng) };
    let has_waves = cluster.sites() == cluster.cell_count() && rng.random_bool(0.4);
    let (t_prime, u, v) = (couplings.t_prime, couplings.u[0], couplings.v);
    Corner {
        table: format!(
            "[hubbard];lattice = '{name}';cell = {cell:?};twist = {twist:?};t = {t};t_prime = {t_prime};U = {u};V = {v};basis = '{}'",
            if has_waves { "momentum" } else { "site" }
        ),
        fcidump: None,
        momentum: rng.random_bool(0.5).then(|| cell.iter().map(|_| rng.random_range(0..3)).collect()),
        determinants: 350.0 * cluster.cell_count() as f64,
        model: SiteModel::on_cluster(cluster, &couplings).unwrap(),
    }
}

fn complete(sites: std::ops::Range<usize>, t: f64) -> Vec<Bond> {
    sites.tuple_combinations().map(|(i, j)| (i, j, t)).collect()
}

/// The bonds and the site energies of a graph.
fn network(rng: &mut ChaCha8Rng) -> (Vec<Bond>, Vec<f64>) {
    let sites = rng.random_range(6..=12);
    let levels = |rng: &mut ChaCha8Rng, step: f64| {
        (0..sites).map(|_| step * f64::from(rng.random_range(0..3))).collect_vec()
    };
    match rng.random_range(0..6) {
        // Equal fragments that do not touch, or barely.
        0 | 1 => {
            let (size, link) = (rng.random_range(2..=4), pick(rng, &[0.0, 0.0, 0.03]));
            let bonds = (1..sites).map(|i| (i - 1, i, if i % size == 0 { link } else { 1.0 }));
            (bonds.filter(|bond| bond.2 != 0.0).collect(), vec![0.0; sites])
        }
        // A few bonds at random, so that H is diagonal or nearly.
        2 => {
            let bonds = complete(0..sites, 1.0).into_iter().filter(|_| rng.random_bool(0.08)).collect();
            let step = pick(rng, &[0.0, 0.7, 30.0]);
            (bonds, levels(rng, step))
        }
        // All levels but one are flat.
        3 => (complete(0..sites, pick(rng, &[1.0, -1.0])), vec![0.0; sites]),
        // The sawtooth chain's lower band is flat.
        4 => {
            let teeth = (1..sites).map(|i| (i - 1, i, -(2f64.sqrt())));
            (teeth.chain((2..sites).step_by(2).map(|i| (i - 2, i, -1.0))).collect(), vec![0.0; sites])
        }
        // The lowest determinants are eigenvectors, and the ground state lies on high ones.
        _ => {
            let (high, depth) = (rng.random_range(8..=90), pick(rng, &[0.01, 0.3, 1.0]));
            let low = (0..rng.random_range(1..=3)).map(|i| 0.1 * f64::from(i));
            (complete(0..high, 1.0), vec![high as f64 - 1.0 - depth; high].into_iter().chain(low).collect())
        }
    }
}

/// As a graph, or as the integrals of a molecule.
fn graph(rng: &mut ChaCha8Rng) -> Corner {
    let (bonds, onsite) = network(rng);
    let couplings = Couplings { onsite, ..interactions(rng) };
    let (u, v, onsite) = (couplings.u[0], couplings.v, &couplings.onsite);
    let sites = onsite.len();
    let integrals = || {
        let on_bonds = bonds
            .iter()
            .map(|&(i, j, t)| format!("{v} {0} {0} {1} {1}\n{2} {0} {1} 0 0\n", i + 1, j + 1, -t));
        let on_sites =
            (1..).zip(onsite).map(|(i, energy)| format!("{u} {i} {i} {i} {i}\n{energy} {i} {i} 0 0\n"));
        format!("&FCI NORB={sites} /\n{}0 0 0 0 0\n", on_bonds.chain(on_sites).join(""))
    };
    let fcidump = (sites < 40 && rng.random_bool(0.3)).then(integrals);
    let listed = bonds.iter().map(|(i, j, t)| format!("[{i}, {j}, {t}]")).join(", ");
    let table = match fcidump {
        Some(_) => "[molecule];fcidump = 'FCIDUMP'".to_owned(),
        None => format!(
            "[hubbard];lattice = 'graph';sites = {sites};bonds = [{listed}];onsite = {onsite:?};U = {u};V = {v}"
        ),
    };
    let hoppings = bonds.iter().map(|&(i, j, t)| Hopping::new([i, j], [0; 3], t, 0.0)).collect();
    let model = SiteModel::new(Geometry::graph(sites, hoppings), &couplings).unwrap();
    Corner { model, table, fcidump, momentum: None, determinants: 500.0 }
}

/// Jobs from this number on have exchange, which the preconditioner does not see, and perhaps terms that break the spin.
const WITH_EXCHANGE: u64 = 1_000_000;

fn with_exchange(corner: Corner, rng: &mut ChaCha8Rng) -> Corner {
    let j = pick(rng, &[1e-3, 0.5, 2.0, 50.0]) * pick(rng, &[1.0, -1.0]);
    let terms = pick(
        rng,
        &["0", "0", "0", "3 Sz(0) Sz(1)", "1e-4 Sz(0)", "5 cdag(0,up) cdag(0,down) c(1,down) c(1,up) + h.c."],
    );
    let table = format!("{};J = {j};terms = ['{terms}']", corner.table.replace("'momentum'", "'site'"));
    let corner = if terms == "0" { corner } else { Corner { momentum: None, determinants: 350.0, ..corner } };
    let terms = Modes::Orbitals(2).lower(&terms.parse().unwrap(), &mut Default::default()).unwrap();
    let couplings = Couplings { j, terms, ..corner.model.couplings.clone() };
    Corner { model: SiteModel::new(corner.model.geometry.clone(), &couplings).unwrap(), table, ..corner }
}

struct Matrix<'a>(&'a dyn Hamiltonian);

impl<T: Scalar> Operator<T> for Matrix<'_> {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        self.0.apply(bytemuck::cast_slice(x), bytemuck::cast_slice_mut(y));
    }
}

/// Every level, from the site basis.
fn spectrum(corner: &Corner, electrons: Electrons) -> Vec<f64> {
    let split = if corner.model.geometry.is_built_in() { Split::Irreps } else { Split::None };
    let selection = Selection { momentum: corner.momentum.clone(), split, ..Selection::default() };
    let parts = Arc::new(corner.model.clone()).split(&selection).unwrap();
    let levels = parts.iter().filter(|part| part.sector.dimension(electrons.into()) > 0.0).flat_map(|part| {
        let h = part.sector.build(electrons.into(), &Context::default());
        let values = match h.is_complex() {
            true => triofm::dense_eigenpairs::<Complex64>(&Matrix(&*h)).unwrap().0,
            false => triofm::dense_eigenpairs::<f64>(&Matrix(&*h)).unwrap().0,
        };
        values.repeat(part.partners.len())
    });
    levels.sorted_by(f64::total_cmp).collect()
}

/// The levels with S = Sz: those that are left when the multiplets of the next Sz are taken away.
fn lowest_spin(corner: &Corner, electrons: Electrons) -> Vec<f64> {
    let higher = electrons.raised(corner.model.sites()).map_or(Vec::new(), |raised| spectrum(corner, raised));
    let mut higher = higher.into_iter().peekable();
    let mut levels = spectrum(corner, electrons);
    levels.retain(|level| higher.next_if(|other| (other - level).abs() < 1e-9).is_none());
    levels
}

/// A sector that needs more has stalled. Conjugate gradients need the root of width / gap, which
/// is large where a weak term splits a level.
fn most_iterations(levels: &[f64], states: usize) -> usize {
    let gaps = levels.iter().tuple_windows().map(|(low, high)| high - low).filter(|&gap| gap > 1e-9);
    let gap = gaps.take(states + 1).fold(f64::INFINITY, f64::min);
    let width = levels[levels.len() - 1] - levels[0];
    1000 + ((10.0 * (width / gap).sqrt()) as usize).min(4000)
}

/// What is wrong with the job of this number, if anything. It counts as `rescued` if a dense diagonalization had to end a stall.
fn fault(number: u64, rescued: &AtomicUsize) -> Option<String> {
    let rng = &mut ChaCha8Rng::seed_from_u64(number);
    let (corner, sector, exact) = loop {
        let corner = if rng.random_bool(0.6) { lattice(rng) } else { graph(rng) };
        let corner = if number >= WITH_EXCHANGE && corner.fcidump.is_none() {
            with_exchange(corner, rng)
        } else {
            corner
        };
        let sites = corner.model.sites();
        let size = |&(up, down): &(usize, usize)| binomial(sites, up) * binomial(sites, down);
        let fillings =
            iproduct!(0..=sites, 0..=sites).filter(|f| size(f) <= corner.determinants).collect_vec();
        let &(up, down) = fillings.choose_weighted(rng, |filling| size(filling).sqrt()).unwrap();
        let mut sector = format!("up = {up};down = {down}");
        sector.extend(corner.momentum.iter().map(|momentum| format!(";momentum = {momentum:?}")));
        let exact = if up >= down && corner.model.conserves_spin && rng.random_bool(0.2) {
            sector += &format!(";spin = {}", 0.5 * (up - down) as f64);
            lowest_spin(&corner, Electrons { up, down })
        } else {
            spectrum(&corner, Electrons { up, down })
        };
        if !exact.is_empty() {
            break (corner, sector, exact);
        }
    };
    // The block ends anywhere, or just at the end of a level.
    let mut states = pick(rng, &[1, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 12]).min(exact.len());
    if rng.random_bool(0.4) {
        states = exact.partition_point(|level| *level < exact[states - 1] + 1e-9).min(24);
    }
    let solver = format!(
        "states = {states};seed = {number};max_iterations = {};threads = 1",
        most_iterations(&exact, states)
    );
    let job = format!("{};[sector];{sector};[solver];{solver};", corner.table).replace(';', "\n");
    let workspace = Workspace::with(&job);
    corner.fcidump.iter().for_each(|text| workspace.write("FCIDUMP", text));
    let output = workspace.output(&["run", "job.toml", "--json"]);
    let Ok(result) = serde_json::from_slice(&output.stdout) else {
        return Some(format!("job {number} failed: {}\n{job}", String::from_utf8_lossy(&output.stderr)));
    };
    let result: Value = result;
    if result["methods"].to_string().contains("diagonalization") && result["iterations"].as_u64() > Some(1000)
    {
        rescued.fetch_add(1, Ordering::Relaxed);
    }
    // Levels within ten tolerances may come in either order.
    let is_right = |(found, level): (&f64, &f64)| {
        let is_crowded = exact.iter().any(|other| (1e-9..1e-3).contains(&(other - level).abs()));
        (found - level).abs() < if is_crowded { 1e-5 } else { 1e-8 }
    };
    let found = energies(&result);
    let fault = match output.status.success() {
        true if found.len() == states && found.iter().zip(&exact).all(is_right) => return None,
        true => "is wrong",
        false => "stalled",
    };
    let file = corner.fcidump.unwrap_or_default();
    Some(format!("job {number} {fault}: {found:?} against {:?}\n{job}{file}", &exact[..states]))
}

fn run_jobs(numbers: impl IntoParallelIterator<Item = u64>) {
    let rescued = AtomicUsize::new(0);
    let outcomes: Vec<_> = numbers.into_par_iter().map(|number| fault(number, &rescued)).collect();
    // Large sectors have no such rescue, so the iteration must seldom need it.
    assert!(rescued.into_inner() <= 1 + outcomes.len() / 100);
    let faults = outcomes.into_iter().flatten().collect_vec();
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn no_hard_job_is_wrong_or_stalls() {
    run_jobs(0..400);
}

#[test]
fn nor_is_any_with_exchange() {
    run_jobs(WITH_EXCHANGE..WITH_EXCHANGE + 200);
}

/// Copies of a level lost to an exact eigenvector or to a growing block, hidden ground states, and stalls.
#[test]
fn nor_is_any_that_once_was() {
    run_jobs([
        238, 510, 802, 899, 1368, 1831, 2037, 2564, 2883, 2945, 3134, 4634, 7529, 8716, 9382, 11814, 13905,
        17739,
    ]);
}

/// With t = 0, the exchange is the only term that moves electrons. It gives no scale J² / U, which rounding would hide.
#[test]
fn exchange_without_hopping_does_not_stall() {
    run_jobs([1_100_537, 1_102_449, 1_104_488, 1_104_683]);
}

/// A weak field beside a slightly stronger U splits the ground level. And the library once failed on the second's matrix.
#[test]
fn a_weak_term_counts_beside_a_less_weak_one_and_dense_diagonalization_ends() {
    run_jobs([1_203_923, 202_757]);
}

#[test]
fn a_diagonal_h_keeps_every_copy_of_a_level() {
    let model = "lattice = 'square'; size = [4, 3]; U = 19.888; twist = [0, -0.217]; basis = 'momentum'";
    let workspace = Workspace::with(hubbard(model, "up = 5; down = 12", "states = 8"));
    let exact = [[89.846048854, 90.3253133839, 90.3253133839, 90.3902177594], [91.7811444784; 4]].concat();
    let seeds = format!("--set=sweep.solver.seed={:?}", (0..40).collect_vec());
    let results = workspace.lines("run", &[&seeds], 0);
    assert_eq!(results.len(), 40);
    results.iter().for_each(|result| assert_close(&energies(result), &exact, 1e-8));
}

/// One electron gains 149 on a complete graph of 150 sites. Beside it is a chain that converges slowly
/// to a level just above, so that nothing is abrupt, and only the start can hold the ground state.
#[test]
fn a_ground_state_on_high_determinants_is_found() {
    let chain = (151..200).map(|i| (i - 1, i, 0.4));
    let bonds =
        complete(0..150, 1.0).into_iter().chain(chain).map(|(i, j, t)| format!("[{i}, {j}, {t}]")).join(",");
    let onsite = [[148; 150].as_slice(), &[0; 50]].concat();
    let model = format!("lattice = 'graph'; sites = 200; U = 0; onsite = {onsite:?}; bonds = [{bonds}]");
    let workspace = Workspace::with(hubbard(&model, "up = 1; down = 0", ""));
    for seed in 0..10 {
        assert_close(&energies(&workspace.run(&[&format!("--set=solver.seed={seed}")])), &[-1.0], 1e-8);
    }
}

/// An η-paired and a ferromagnetic state, whose energies are those of their own determinants.
#[test]
fn a_state_that_gains_nothing_by_hopping_does_not_stall() {
    for (model, sector, states, energy) in [
        ("lattice = 'chain'; size = [8]; U = -20", "up = 2; down = 2; momentum = [0]", 4, -40.0),
        (
            "lattice = 'square'; cell = [[2, 2], [-2, 2]]; U = 8",
            "up = 3; down = 2; momentum = [1, 1]",
            9,
            -4.0,
        ),
        (
            "lattice = 'triangular'; size = [3, 3]; U = 100; t_prime = 1",
            "up = 3; down = 8; momentum = [0, 1]",
            7,
            191.0,
        ),
    ] {
        for seed in 0..5 {
            let result = run(&hubbard(
                model,
                sector,
                &format!("states = {states}; seed = {seed}; max_iterations = 250"),
            ));
            assert!(energies(&result).iter().any(|found| (found - energy).abs() < 1e-8), "{result}");
        }
    }
}

#[test]
#[ignore = "takes minutes; run it after any change to the start, the preconditioner or the schedule"]
fn nor_is_any_of_twenty_thousand() {
    run_jobs(
        fresh_seeds(20_000)
            .into_par_iter()
            .chain(fresh_seeds(5000).into_par_iter().map(|seed| WITH_EXCHANGE + seed)),
    );
}
