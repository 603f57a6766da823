//! Jobs of t-J models, bosons, moments, spin-orbit coupling and pairs: limits that are known, refusals, and results.

use itertools::{Itertools, iproduct};
use serde_json::Value;
use trifci::Complex64;

use crate::workspace::*;

/// A job from its keys, with `;` for the ends of lines.
pub fn job(keys: &str) -> String {
    format!("{keys};").replace(';', "\n")
}

fn levels(keys: &str, states: usize) -> Vec<f64> {
    energies(&run(&job(&format!("{keys}; [solver]; states = {states}; tolerance = 1e-8"))))
}

fn shifted(levels: Vec<f64>, by: f64) -> Vec<f64> {
    levels.into_iter().map(|level| level + by).collect()
}

fn has_note(result: &Value, words: &str) -> bool {
    result["notes"].as_array().unwrap().iter().any(|note| note.as_str().unwrap().contains(words))
}

const TILTED: &str = "lattice = 'square'; cell = [[3, 1], [-1, 3]]";
pub const RASHBA: &str = "cell_terms = ['0.4 (cdag(0,up) c(1,down) - cdag(0,down) c(1,up)) + h.c.', \
    '-0.4i (cdag(0,up) c(3,down) + cdag(0,down) c(3,up)) + h.c.']";
const KANE_MELE: &str = "cell_terms = ['0.3i (cdag(0,up) c(1,up) - cdag(0,down) c(1,down)) + h.c.']";
/// Every task at once.
pub const WHOLE_ROAD: &str = "[solver]; states = 3; tolerance = 1e-9; [observables]; \
    measure = ['charge_correlation', 'natural_occupations']; expect = { x = 'n(0) n(2)' }; \
    [spectrum]; kind = 'electron'; sites = [1]; omega = { from = -4, to = 4, points = 9 }; broadening = 0.5; tolerance = 1e-8";

/// One job of each kind, with a few thousand states.
pub fn of_each_kind() -> [String; 7] {
    let ring = |sites: usize| format!("lattice = 'chain'; size = [{sites}]");
    [
        format!("[tJ]; {TILTED}; J = 0.4; [sector]; electrons = 8"),
        format!("[bosons]; {}; U = 3; twist = [0.1]; [sector]; particles = 8", ring(9)),
        format!(
            "[hubbard]; {}; U = 2; boundary = 'open'; J = 1; local_moments = [2, 5]; [sector]; up = 4; down = 4",
            ring(9)
        ),
        format!("[hubbard]; lattice = 'square'; size = [3, 3]; U = 4; {RASHBA}; [sector]; electrons = 5"),
        format!("[hubbard]; {}; U = 4; {KANE_MELE}; [sector]; electrons = 7", ring(8)),
        format!("[hubbard]; {}; U = 4; chemical_potential = 1; [sector]; electrons = 'all'", ring(7)),
        format!(
            "[hubbard]; {}; U = 2; cell_terms = ['0.5 cdag(0,up) cdag(1,up) + h.c.']; [sector]; electrons = 'odd'",
            ring(6)
        ),
    ]
}

#[test]
fn the_t_j_model_at_half_filling_is_heisenbergs() {
    let spins = levels(&format!("[spins]; {TILTED}; J = 0.4"), 12);
    assert_close(
        &levels(&format!("[tJ]; {TILTED}; J = 0.4; [sector]; electrons = 10"), 12),
        &shifted(spins.clone(), -2.0),
        1e-9,
    );
    let all = (0..10).join(", ");
    let moments =
        format!("[hubbard]; {TILTED}; U = 9; J = 0.4; local_moments = [{all}]; [sector]; electrons = 10");
    assert_close(&levels(&moments, 12), &spins, 1e-9);
}

#[test]
fn one_hole_on_sixteen_sites_lies_on_the_magnetic_zone_boundary() {
    let result = run(&job(
        "[tJ]; lattice = 'square'; size = [4, 4]; J = 0.4; [sector]; electrons = 15; [solver]; states = 13",
    ));
    let (levels, momenta) = (energies(&result), column(&result, "momentum"));
    // The hypercube's symmetry joins (π/2, π/2) and (π, 0), and each state has two spins.
    assert!(levels[11] - levels[0] < 1e-8 && levels[12] - levels[0] > 0.01);
    assert_eq!(
        momenta[..24].chunks(2).map(|k| (k[0] as i64, k[1] as i64)).sorted().dedup().collect_vec(),
        [(0, 2), (1, 1), (1, 3), (2, 0), (3, 1), (3, 3)]
    );
}

#[test]
fn hard_core_bosons_are_xx_spins() {
    let lattice = "lattice = 'triangular'; size = [4, 3]; twist = [0.1, 0]";
    let bosons = levels(&format!("[bosons]; {lattice}; max_occupation = 1; [sector]; particles = 5"), 10);
    assert_close(
        &bosons,
        &levels(&format!("[spins]; {lattice}; J = [-2, -2, 0]; [sector]; Sz = -1"), 10),
        1e-9,
    );
}

#[test]
fn free_bosons_all_take_the_lowest_orbital() {
    let rest = "[observables]; measure = ['condensate_fraction', 'momentum_distribution', 'charge_gap']; \
        expect = { x = 'b(0) b(0) b(0) b(0) bdag(0) bdag(0) bdag(0) bdag(0)' }; [solver]; tolerance = 1e-10";
    let result = run(&job(&format!(
        "[bosons]; lattice = 'chain'; size = [3]; U = 0; twist = [0.9]; [sector]; particles = 9; {rest}"
    )));
    let state = &result["states"][0];
    assert_close(&energies(&result), &[-18.0 * (std::f64::consts::TAU / 30.0).cos()], 1e-9);
    assert_close(
        &[numbers(&state["condensate_fraction"]), numbers(&result["gaps"]["charge"])].concat(),
        &[1.0, 0.0],
        1e-9,
    );
    let distribution =
        state["momentum_distribution"].as_array().unwrap().iter().flat_map(|at| numbers(&at["value"]));
    assert_close(&distribution.collect_vec(), &[0.0, 0.0, 9.0], 1e-9);
    // The bosons on a site follow a binomial distribution.
    let term = |n: usize| {
        hilbert::binomial(9, n) * 2f64.powi(9 - n as i32) / 3f64.powi(9)
            * (n + 1..=n + 4).product::<usize>() as f64
    };
    assert_close(&numbers(&state["expect"]["x"]), &[(0..=9).map(term).sum(), 0.0], 1e-6);
}

#[test]
fn a_limit_that_is_reached_gets_a_note() {
    for (keys, is_noted) in [
        ("U = 2; max_occupation = 2", true),
        ("U = 30; max_occupation = 3", false),
        ("U = -9; max_occupation = 6", false),
        ("U = -9", false),
        ("max_occupation = 1", false),
    ] {
        let result =
            run(&job(&format!("[bosons]; lattice = 'chain'; size = [6]; {keys}; [sector]; particles = 6")));
        assert_eq!(has_note(&result, "`max_occupation` is reached"), is_noted, "{keys}");
    }
}

/// To second order in t, an electron hops onto a neighbour and one of the two goes on. The rest is of the order t³ / U².
#[test]
fn hubbard_at_a_large_u_is_t_j_with_three_site_terms() {
    let ring = "lattice = 'chain'; size = [7]";
    let error = |u: f64, share: f64| {
        let hop =
            |to: usize, from: usize| format!("(cdag({to},up) c({from},up) + cdag({to},down) c({from},down))");
        let three =
            format!("cell_terms = ['{:e} {} n(1,up) n(1,down) {} + h.c.']", -share / u, hop(2, 1), hop(1, 0));
        let t_j = levels(&format!("[tJ]; {ring}; J = {}; {three}; [sector]; electrons = 5", 4.0 / u), 8);
        let hubbard = levels(&format!("[hubbard]; {ring}; U = {u}; [sector]; electrons = 5"), 8);
        t_j.iter().zip(hubbard).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
    };
    assert!(error(200.0, 1.0) < 0.3 * error(100.0, 1.0) && error(200.0, 1.0) < 0.05 * error(200.0, 0.0));
}

#[test]
fn each_shell_has_its_levels_of_j() {
    let ion = |shell: &str, size: usize, rest: &str| {
        let orbitals = (0..size).collect_vec();
        format!(
            "[hubbard]; lattice = 'graph'; sites = {size}; bonds = []; spin_orbit = [{{ orbitals = {orbitals:?}, shell = '{shell}', strength = 0.4 }}]; {rest}"
        )
    };
    let one = "U = 0; [sector]; electrons = 1";
    assert_close(&levels(&ion("p", 3, one), 6), &[[-0.4; 2].as_slice(), &[0.2; 4]].concat(), 1e-10);
    assert_close(&levels(&ion("t2g", 3, one), 6), &[[-0.2; 4].as_slice(), &[0.4; 2]].concat(), 1e-10);
    assert_close(&levels(&ion("d", 5, one), 10), &[[-0.6; 4].as_slice(), &[0.4; 6]].concat(), 1e-10);
    // A cubic field leaves zx, yz and xy of a d shell, and a hole in those has j = 1/2 below j = 3/2.
    assert_close(
        &levels(&ion("d", 5, &format!("onsite = [1e6, 0, 0, 1e6, 0]; {one}")), 6),
        &levels(&ion("t2g", 3, one), 6),
        1e-6,
    );
    let hole = levels(
        &ion("t2g", 3, "U = 2; kanamori = [{ orbitals = [0, 1, 2], J = 0.3 }]; [sector]; electrons = 5"),
        6,
    );
    assert_close(&hole, &[[13.6; 2].as_slice(), &[14.2; 4]].concat(), 1e-10);
    // The orbitals z² and x² − y² have m = 0 and ±2, so each meets another partner.
    let pair = |kept: [usize; 2]| {
        let onsite = (0..5).map(|orbital| if kept.contains(&orbital) { 0.0 } else { 1e6 }).collect_vec();
        levels(&ion("d", 5, &format!("onsite = {onsite:?}; {one}")), 1)[0]
    };
    assert_close(&[[0, 1], [0, 4], [3, 4], [3, 2]].map(pair), &[-0.2 * 3f64.sqrt(), 0.0, -0.4, -0.2], 1e-6);
}

/// With t = Δ and no μ, each bond holds one free fermion of the energy 2t, and one more costs nothing.
#[test]
fn kitaevs_chain_has_a_mode_at_zero_energy() {
    let chain = "[hubbard]; lattice = 'chain'; size = [9]; boundary = 'open'; spinless = true; cell_terms = ['cdag(1) cdag(0) + h.c.']";
    let result = run(&job(&format!("{chain}; [sector]; electrons = 'all'; [solver]; states = 3")));
    assert_close(&energies(&result), &[-8.0, -8.0, -6.0], 1e-9);
    assert_eq!(column(&result, "parities")[..2], [0.0, 1.0]);
    assert_close(&levels(&format!("{chain}; [sector]; electrons = 'odd'"), 2), &[-8.0, -6.0], 1e-9);
}

/// Each row has a job, and the share of its states that its sectors may store together.
#[test]
fn sectors_that_symmetry_makes_equal_are_solved_once() {
    let (ring, square) = (
        "[hubbard]; lattice = 'chain'; size = [9]; U = 4",
        "[hubbard]; lattice = 'square'; size = [3, 3]; U = 4",
    );
    for (keys, share) in [
        (format!("{ring}; [sector]; electrons = 9"), 0.19),
        (format!("{ring}; terms = []; cell_terms = ['Sz(0) Sz(1)']; [sector]; electrons = 9"), 0.28),
        (format!("{ring}; {KANE_MELE}; [sector]; electrons = 9"), 0.5),
        (format!("{ring}; {KANE_MELE}; [sector]; electrons = 8"), 0.53),
        (format!("{ring}; {KANE_MELE}; J = 0.1; local_moments = [4]; [sector]; electrons = 9"), 0.5),
        (format!("{square}; {RASHBA}; [sector]; electrons = 9"), 0.28),
        (format!("{square}; {RASHBA}; [sector]; electrons = 8"), 0.34),
    ] {
        let plan = Workspace::with(job(&keys)).lines("check", &[], 0).remove(0);
        let sectors = plan["sectors"].as_array().unwrap();
        let stored: f64 = sectors.iter().flat_map(|sector| numbers(&sector["dimension"])).sum();
        assert!(
            stored <= share * numbers(&plan["dimension"])[0],
            "{keys}: {stored} of {}",
            plan["dimension"]
        );
    }
}

/// ⟨m, 0|H|n, R⟩ of four functions on a chain.
fn element(r: i64, m: usize, n: usize) -> Complex64 {
    let any = |r: i64, m: usize, n: usize| {
        Complex64::cis((3 * r + (5 * m * m + 11 * n + m * n) as i64) as f64) / (1 + r * r) as f64
    };
    let z = any(r, m, n) + any(-r, n, m).conj();
    Complex64::new((z.re * 1e6).round(), (z.im * 1e6).round()) / 1e6
}

fn wannier_files() -> [String; 2] {
    let pairs = || iproduct!(0..4, 0..4).map(|(n, m)| (m, n));
    let line = |(r, (m, n))| {
        format!(
            "{r:5}    0    0{:5}{:5}{:12.6}{:12.6}\n",
            m + 1,
            n + 1,
            element(r, m, n).re,
            element(r, m, n).im
        )
    };
    let blocks = |numbers: &dyn Fn(i64, usize, usize) -> Vec<f64>| {
        let line = |r, (m, n)| {
            format!(
                "{:5}{:5}   {}\n",
                m + 1,
                n + 1,
                numbers(r, m, n).iter().map(|x| format!("{x:15.8E} ")).join("")
            )
        };
        (-3..=3)
            .map(|r| format!("\n{r:5}    0    0\n{}", pairs().map(|pair| line(r, pair)).join("")))
            .join("")
    };
    let head = "           4\n           7\n    1    1    1    1    1    1    1\n";
    let position = |r, m, n| {
        vec![if r == 0 && m == n { [0.1, 0.3, 1.4, 1.6][m] } else { 0.01 }, 0.0, 0.0, 0.0, 0.0, 0.0]
    };
    let both = blocks(&|r, m, n| vec![element(r, m, n).re, element(r, m, n).im]) + &blocks(&position);
    [
        format!(" written today\n{head}{}", iproduct!(-3..=3, pairs()).map(line).join("")),
        format!(" written today\n 2.0 0.0 0.0\n 0.0 9.0 0.0\n 0.0 0.0 9.0\n{head}{both}"),
    ]
}

#[test]
fn a_wannier_file_of_spinors_gives_its_bands() {
    let bands = |k: f64| {
        let entry = |m, n| {
            (-3..=3).map(|r| element(r, m, n) * Complex64::cis(std::f64::consts::TAU * k * r as f64)).sum()
        };
        triofm::dense_eigenpairs(&hilbert::Tensor::matrix(4, entry)).unwrap().0
    };
    for (name, text) in ["w_hr.dat", "w_tb.dat"].into_iter().zip(wannier_files()) {
        let keys = format!(
            "[hubbard]; lattice = 'custom'; size = [3]; twist = [0.2]; wannier = '{name}'; spinors = true; U = 0"
        );
        let workspace = Workspace::with(job(&format!(
            "{keys}; [sector]; electrons = 1; [solver]; states = 4; [sweep]; 'sector.momentum' = 'all'"
        )));
        workspace.write(name, &text);
        let results = workspace.lines("run", &[], 0);
        (0..3).for_each(|m| assert_close(&energies(&results[m]), &bands((m as f64 + 0.2) / 3.0), 1e-9));
        let cell = ["vectors", "orbitals"].map(|key| numbers(&results[0]["job"]["hubbard"][key])).concat();
        assert_close(&cell, if name == "w_tb.dat" { &[2.0, 0.1, 0.75] } else { &[1.0, 0.0, 0.0] }, 1e-12);
        // U acts between the two spins of an orbital, which stand side by side in the file.
        let full =
            |u: &str| energies(&workspace.run(&["--set=sector.electrons=12", "--set=solver.states=1", u]))[0];
        assert_close(&[full("--set=hubbard.U=[1,10]") - full("--set=hubbard.U=0")], &[33.0], 1e-9);
        workspace.write(name, &text[..text.len() - 200]);
        workspace.refuses(&[], &[name, "line"]);
    }
}

/// Two orbitals with a weak spin-orbit coupling. The `order` gives the place of each of 0↑, 0↓, 1↑ and 1↓ in the file.
/// With `centres` it is a `_tb.dat`, which has noise that would split a level.
fn ordered_file(order: [usize; 4], centres: Option<[f64; 2]>) -> String {
    let own = |place: usize| order.iter().position(|&at| at == place).unwrap();
    let value = |m: usize, n: usize| match (m % 2 == n % 2, m / 2 + n / 2) {
        (true, sum) => [0.3, -1.0, 0.8][sum],
        (false, sum) => [centres.map_or(0.0, |_| 1e-13), 0.05, 0.0][sum],
    };
    let lines = |line: &dyn Fn(usize, usize) -> String| {
        let start = if centres.is_some() { "" } else { "0 0 0 " };
        iproduct!(0..4, 0..4)
            .map(|(n, m)| format!("{start}{} {} {}\n", m + 1, n + 1, line(own(m), own(n))))
            .join("")
    };
    let h = lines(&|m, n| format!("{:e} 0", value(m, n)));
    centres.map_or(format!("text\n4\n1\n1\n{h}"), |centres| {
        let positions = lines(&|m, n| format!("{} 0 0 0 0 0", if m == n { centres[m / 2] } else { 0.0 }));
        format!("text\n3.0 0 0\n0 3.0 0\n0 0 3.0\n4\n1\n1\n0 0 0\n{h}0 0 0\n{positions}")
    })
}

#[test]
fn spinors_in_another_order_are_refused_until_it_is_named() {
    let workspace = Workspace::with(job(
        "[hubbard]; lattice = 'custom'; size = [1]; wannier = 'w.dat'; spinors = true; U = [4, 7]; [sector]; electrons = 2; [solver]; states = 6",
    ));
    workspace.write("w.dat", ordered_file([0, 1, 2, 3], None));
    let expected = energies(&workspace.run(&[]));
    for (order, centres, words, named) in [
        ([0, 2, 1, 3], None, "all up functions first", "blocks"),
        ([0, 3, 1, 2], Some([0.0, 1.2]), "1.20 Å", "[[0,3],[1,2]]"),
        ([2, 3, 0, 1], Some([0.0, 1.2]), "", "[[2,3],[0,1]]"),
    ] {
        workspace.write("w.dat", ordered_file(order, centres));
        if !words.is_empty() {
            workspace.refuses(&[], &[words, "alternating"]);
        }
        assert_close(
            &energies(&workspace.run(&[&format!("--set=hubbard.spinors={named}")])),
            &expected,
            1e-9,
        );
    }
    workspace.refuses(&["--set=hubbard.spinors=[[0,1],[1,2]]"], &["each function"]);
}

#[test]
fn a_sweep_over_all_numbers_makes_up_the_whole_space() {
    for (model, key, states) in [
        ("[tJ]; J = 0.4", "electrons", 81),
        ("[bosons]; U = 2; max_occupation = 2", "particles", 81),
        ("[hubbard]; U = 3", "electrons", 256),
    ] {
        let model = format!("{model}; lattice = 'chain'; size = [4]; chemical_potential = 0.7");
        let swept = Workspace::with(job(&format!(
            "{model}; [solver]; states = 300; [sweep]; 'sector.{key}' = 'all'"
        )))
        .lines("run", &[], 0);
        let whole = run(&job(&format!("{model}; [sector]; {key} = 'all'; [solver]; states = {states}")));
        assert_close(
            &swept.iter().flat_map(energies).sorted_by(f64::total_cmp).collect_vec(),
            &energies(&whole),
            1e-9,
        );
        let counts = swept.iter().flat_map(|result| column(result, key));
        assert_eq!(
            counts.collect_vec(),
            column(&whole, key).into_iter().sorted_by(f64::total_cmp).collect_vec()
        );
    }
}

#[test]
fn the_zero_of_energy_changes_no_gap() {
    for model in ["[tJ]; J = 0.4", "[bosons]; U = 2"] {
        let sector = if model.contains("tJ") { "electrons" } else { "particles" };
        let gap = |keys: &str| {
            let rest = format!("[sector]; {sector} = 5; [observables]; measure = ['charge_gap']");
            numbers(
                &run(&job(&format!("{model}; lattice = 'chain'; size = [6]; {keys}; {rest}")))["gaps"]["charge"],
            )
        };
        assert_close(&gap("onsite = 1e9; terms = ['-3e12']"), &gap("onsite = 0"), 1e-8);
    }
}

#[test]
fn threads_change_no_bit() {
    for model in of_each_kind() {
        let workspace = Workspace::with(job(&format!("{model}; {WHOLE_ROAD}")));
        let [one, three] = ["--threads=1", "--threads=3"].map(|threads| workspace.run(&[threads]));
        ["states", "iterations", "spectrum"]
            .iter()
            .for_each(|key| assert_eq!(one[key], three[key], "{model}"));
    }
}

/// The sum rule of a ring: the kinetic energy is the weight at finite frequencies plus the stiffness against a twist.
#[test]
fn the_conductivity_has_the_stiffness_of_a_twist() {
    for (model, sector) in [
        ("[tJ]; J = 0.4", "up = 3; down = 3"),
        ("[bosons]; U = 3", "particles = 5"),
        ("[hubbard]; spinless = true; V = 1", "electrons = 3"),
    ] {
        let ring = |rest: &str, twist: f64| {
            run(&job(&format!(
                "{model}; lattice = 'chain'; size = [7]; twist = [{twist}]; [sector]; {sector}; [solver]; tolerance = 1e-10; {rest}"
            )))
        };
        let (step, result) = (1e-3, ring("[spectrum]; kind = 'conductivity'", 0.03));
        let [before, after] = [0.03 - step, 0.03 + step].map(|twist| energies(&ring("", twist))[0]);
        let curvature =
            (before + after - 2.0 * energies(&result)[0]) / (std::f64::consts::TAU * step / 7.0).powi(2);
        assert_close(
            &numbers(&result["spectrum"]["curves"][0]["drude_weight"]),
            &[std::f64::consts::PI * curvature / 7.0],
            1e-4,
        );
    }
}

#[test]
fn a_run_leaves_its_tables_and_figures() {
    let keys = "[bosons]; lattice = 'chain'; size = [2]; boundary = 'open'; U = 0; max_occupation = 3; [sector]; particles = 'even'; \
        [observables]; measure = ['rdm1', 'condensate_fraction']; [output]; vectors = true; [sweep]; 'bosons.chemical_potential' = [-9, 9]";
    let workspace = Workspace::with(job(keys));
    let results = workspace.lines("run", &["--out=out"], 0);
    assert_eq!(results.iter().flat_map(|result| column(result, "particles")).collect_vec(), [0.0, 6.0]);
    let matrix = crate::observables::array(&workspace, &results[1]["states"][0]["rdm1"]).1;
    assert_close(&matrix.iter().map(|z| z.re).collect_vec(), &[3.0, 0.0, 0.0, 3.0], 1e-12);
    let table = std::fs::read_to_string(workspace.path("out/states.csv")).unwrap();
    assert!(
        table.lines().map(|line| line.rsplitn(3, ',').take(2).join(" ")).eq([
            "condensate_fraction particles",
            "0.0 0",
            "0.5 6"
        ]),
        "{table}"
    );
    assert!(
        ["sweep-particles.svg", "sweep-condensate_fraction.svg"]
            .iter()
            .all(|name| workspace.path("out").join(name).exists())
    );
}

#[test]
fn what_has_no_meaning_is_refused_by_name() {
    let (hubbard, t_j, bosons) = ("[hubbard]; U = 4", "[tJ]; J = 1", "[bosons]; U = 1");
    let (pairs, grand) = (
        "terms = ['cdag(0,up) cdag(1,down) + h.c.']",
        "[thermal]; temperatures = [1]; ensemble = 'grand'; chemical_potential = 0",
    );
    for (model, keys, sector, words) in [
        (hubbard, "field = [1, 0, 0]", "up = 2; down = 2", &["each spin", "`electrons`"][..]),
        (hubbard, pairs, "up = 2; down = 2", &["each spin", "`electrons`"]),
        (hubbard, pairs, "electrons = 4", &["number of particles", "\"all\""]),
        (hubbard, pairs, "electrons = 'all'; [observables]; measure = ['charge_gap']", &["charge_gap"]),
        (hubbard, pairs, &format!("electrons = 'all'; {grand}"), &["grand", "conserved"]),
        (hubbard, "terms = ['c(0,up) + h.c.']", "electrons = 'all'", &["even number"]),
        (hubbard, "terms = ['S+(0)']", "electrons = 4", &["Hermitian"]),
        (
            hubbard,
            "chemical_potential = 1",
            &format!("electrons = 4; {grand}"),
            &["chemical_potential", "second"],
        ),
        (hubbard, "", "electrons = 4; up = 2", &["`up`", "`electrons`"]),
        (hubbard, "", "electrons = 13", &["0 to 12", "\"odd\""]),
        (hubbard, "", "particles = 4", &["particles"]),
        (hubbard, "basis = 'momentum'", "electrons = 4; [solver]; storage = 'sparse'", &["sparse", "`up`"]),
        (
            hubbard,
            "basis = 'momentum'; field = [1, 0, 0]",
            "electrons = 4; [observables]; measure = ['determinants']",
            &["plane waves"],
        ),
        (hubbard, "", "electrons = 4; [observables]; measure = ['condensate_fraction']", &["bosons"]),
        (hubbard, "local_moments = [0]", "electrons = 6", &["site 0", "every cell"]),
        (hubbard, "local_moments = [1, 2]", "electrons = 1", &["no states"]),
        (
            hubbard,
            "spin_orbit = [{ orbitals = [0, 1, 2], shell = 'p', strength = 1 }]",
            "electrons = 1",
            &["several orbitals"],
        ),
        (hubbard, "spinors = true", "electrons = 1", &["spinors"]),
        (hubbard, "spinless = true", "electrons = 1", &["`U`", "without a spin"]),
        ("[hubbard]; spinless = true", "", "up = 2; down = 0", &["spinless", "`electrons`"]),
        ("[tJ]", "", "electrons = 4", &["needs `J`"]),
        (t_j, "", "up = 4; down = 3", &["no states"]),
        (t_j, "U = 3", "electrons = 4", &["`U`"]),
        (t_j, "", "up = 3; down = 3; particle_hole = 1", &["particle_hole"]),
        (t_j, "", "electrons = 4; [observables]; measure = ['rdm2']", &["rdm2", "expect"]),
        (t_j, "terms = ['b(0) + h.c.']", "electrons = 4", &["electrons", "cdag"]),
        (bosons, "", "up = 2; down = 2", &["bosons", "`particles`"]),
        (bosons, "", "particles = 'all'", &["max_occupation"]),
        (bosons, "", &format!("particles = 3; {grand}"), &["max_occupation"]),
        (bosons, "", "particles = 6; [spectrum]; operator = 'bdag(0) bdag(0) bdag(0)'", &["max_occupation"]),
        (
            bosons,
            "",
            &format!("particles = 1; [spectrum]; operator = '{}'", "bdag(0) ".repeat(8)),
            &["max_occupation"],
        ),
        (
            bosons,
            &format!("terms = ['{}+ h.c.']", "bdag(0) ".repeat(8)),
            "particles = 1",
            &["max_occupation"],
        ),
        (hubbard, "", &format!("electrons = 'even'; {grand}"), &["every filling"]),
        (bosons, "", "particles = 36", &["max_occupation"]),
        (bosons, "max_occupation = 2", "particles = 13", &["0 to 12"]),
        (bosons, "max_occupation = 2; terms = ['b(0) + h.c.']", "particles = 'even'", &["even or odd"]),
        (bosons, "terms = ['cdag(0) c(1) + h.c.']", "particles = 3", &["bdag"]),
        (bosons, "", "particles = 3; spin = 0", &["without a spin"]),
        (bosons, "", "particles = 3; [observables]; measure = ['spin_correlation']", &["no spin"]),
        (bosons, "", "particles = 3; [spectrum]; kind = 'spin'", &["bosons have only"]),
    ] {
        Workspace::with(job(&format!("{model}; lattice = 'chain'; size = [6]; {keys}; [sector]; {sector}")))
            .refuses(&[], words);
    }
    for (keys, word) in [
        ("[tJ]; J = 1; size = [59]; [sector]; electrons = 1", "116"),
        ("[hubbard]; U = 1; size = [1024]; [sector]; electrons = 'all'", "memory"),
        ("[hubbard]; U = 1; size = [64]; [sector]; electrons = 'all'", "memory"),
        ("[bosons]; U = 1; size = [23]; [sector]; particles = 31", "memory"),
    ] {
        Workspace::with(job(&keys.replace("size", "lattice = 'chain'; size"))).refuses(&[], &[word]);
    }
}
