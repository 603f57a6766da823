//! Long-range repulsion, formulas, disorder, Slater shells and means, as the command gives and refuses them.

use itertools::Itertools;

use crate::workspace::*;

const RING: &str = "[hubbard]; lattice = 'chain'; size = [4]; U = 4";
const GRAPH: &str = "[hubbard]; lattice = 'graph'; sites = 3; bonds = [[0, 1, 1], [1, 2, 1]]; U = 4";
const PAIR: &str = "[sector]; up = 1; down = 1";
const SEEDS: &str = "[sweep]; 'hubbard.disorder_seed' = { from = 0, to = 5, points = 6 }";

fn job(keys: &str) -> Workspace {
    Workspace::with(keys.replace("; ", "\n"))
}

#[test]
fn a_mean_goes_into_the_table_its_file_and_the_figures() {
    let rest = "[observables]; measure = ['density']";
    let workspace = job(&format!("{RING}; {PAIR}; {rest}; {SEEDS}; 'hubbard.disorder' = [1, 3]"));
    let results = workspace.lines("run", &["--out=out"], 0);
    let weak = results.iter().step_by(2).map(|result| energies(result)[0]).collect_vec();
    let mean = weak.iter().sum::<f64>() / 6.0;
    let error = (weak.iter().map(|energy| (energy - mean).powi(2)).sum::<f64>() / 30.0).sqrt();
    // A finished run gets its mean without a new solve.
    let output = workspace.output(&[
        "run",
        "job.toml",
        "--out=out",
        "--resume",
        "--set=sweep.mean=hubbard.disorder_seed",
    ]);
    let (text, table) = (
        String::from_utf8(output.stdout).unwrap(),
        std::fs::read_to_string(workspace.path("out/mean.csv")).unwrap(),
    );
    assert!(
        text.lines().rev().nth(1).unwrap().contains(&format!("{mean:.2}({:.0})", 100.0 * error)),
        "{text}"
    );
    let one = ["--set=sweep.mean=hubbard.disorder_seed", "--set=hubbard.disorder_seed=0"];
    assert_close(&energies(&workspace.lines("run", &one, 0)[0]), &weak[..1], 1e-9);
    let rows = table.lines().map(|line| line.split(',').collect_vec()).collect_vec();
    assert_eq!(rows[0], ["hubbard.disorder", "quantity", "mean", "standard_error", "points", "converged"]);
    let row = rows.iter().find(|row| row[..2] == ["1", "states.0.energy"]).unwrap();
    assert_close(&[2, 3, 4].map(|k| row[k].parse().unwrap()), &[mean, error, 6.0], 1e-12);
    assert!(rows.iter().any(|row| row[..2] == ["3", "states.0.density.3"]));
    assert!(
        ["mean-energy", "mean-density"]
            .iter()
            .all(|name| workspace.path(&format!("out/{name}.svg")).exists())
    );
}

#[test]
fn realizations_side_by_side_have_the_bits_of_single_jobs() {
    let ring = "[hubbard]; lattice = 'chain'; size = [8]; U = 4; disorder = 2; [sector]; up = 4; down = 4";
    let workspace = job(&format!("{ring}; [observables]; measure = ['doublons']; {SEEDS}"));
    let [one, three] = ["--threads=1", "--threads=3"].map(|threads| workspace.lines("run", &[threads], 0));
    assert!(one.iter().map(|result| &result["states"]).eq(three.iter().map(|result| &result["states"])));
    assert_eq!(workspace.run(&["--set=hubbard.disorder_seed=3"])["states"], one[3]["states"]);
}

#[test]
fn the_symmetry_that_a_key_leaves_is_used() {
    let square = "[hubbard]; lattice = 'square'; size = [4, 4]; U = 4";
    let plan = |keys: &str| {
        job(&format!("{keys}; [sector]; up = 3; down = 3; [solver]; states = 3"))
            .lines("check", &[], 0)
            .remove(0)["sectors"]
            .clone()
    };
    let dimensions = |keys: &str| {
        plan(keys).as_array().unwrap().iter().map(|sector| sector["dimension"].clone()).collect_vec()
    };
    let plain = dimensions(square);
    assert_eq!(
        dimensions(&format!("{square}; V2 = 1; V3 = 0.3; long_range = 'ohno'; V_long = 2; neutral = 0.4")),
        plain
    );
    assert_eq!(dimensions(&format!("{square}; disorder = 0")), plain);
    assert_eq!(
        dimensions(&format!("{square}; onsite = 'cos(pi x / 2) + cos(pi y / 2)'")),
        dimensions(&format!("{square}; onsite = [2, 1, 0, 1, 1, 0, -1, 0, 0, -1, -2, -1, 1, 0, -1, 0]"))
    );
}

#[test]
fn all_states_come_from_whole_matrices() {
    let ring = "[hubbard]; lattice = 'chain'; size = [6]; U = 4; twist = [0.1]; disorder = 1";
    for (keys, sector, count) in [("", "", 400), ("", "spin = 1", 189), ("terms = ['1e4']", "spin = 0", 175)]
    {
        let run = |states: &str| {
            job(&format!("{ring}; {keys}; [sector]; up = 3; down = 3; {sector}; [solver]; states = {states}"))
                .run(&[])
        };
        let (all, few) = (run("'all'"), run("9"));
        assert!(all["methods"] == serde_json::json!(["diagonalization"]) && energies(&all).len() == count);
        assert_close(&energies(&all)[..9], &energies(&few), 1e-9);
    }
}

#[test]
fn what_is_unclear_is_refused_by_name() {
    let (deep, long) = ("(".repeat(40), "x + ".repeat(2000));
    let shell = |f: &str| format!("slater = [{{ orbitals = [0, 1, 2], F = {f} }}]");
    for (model, keys, rest, words) in [
        (RING, "onsite = '1 / (x - 2)'", "", &["site 2"][..]),
        (RING, "onsite = 'sqrt(0.5 - x)'", "", &["site 1"]),
        (RING, "onsite = 'r^2'", "", &["`r`", "x, y, z"]),
        (RING, "onsite = '1 000 x'", "", &["000 x"]),
        (RING, "onsite = '0,5 x'", "", &[",5 x"]),
        (RING, "onsite = 'sin x'", "", &["after `sin`"]),
        (RING, &format!("onsite = '{deep}x'"), "", &["32"]),
        (RING, &format!("onsite = '{long}x'"), "", &["4096"]),
        (GRAPH, "onsite = 'x'", "", &["positions"]),
        (GRAPH, "long_range = 'coulomb'; V_long = 1", "", &["positions"]),
        (GRAPH, "long_range = 'coulomb'; V_long = 1; positions = [0, 1, 1]", "", &["sites 1 and 2"]),
        (GRAPH, "V2 = 1; positions = [0, 1, 2.2]", "", &["nearest pairs"]),
        (GRAPH, "positions = [[0, 0], [1], [2, 0]]", "", &["positions", "length 2"]),
        (GRAPH, "positions = [0, 1, 3]", "irrep = 'Ag'", &["point group"]),
        (GRAPH, "positions = [0, 1, 2]", "irrep = 'B1u'", &["Ag, Bu"]),
        (GRAPH, "", "[observables]; measure = ['spin_structure_factor']", &["positions"]),
        (GRAPH, &shell("[1, 2, 3]"), "", &["2, 3 or 4"]),
        (
            GRAPH,
            &(shell("[1, 2]") + "; kanamori = [{ orbitals = [0, 1], J = 1 }]"),
            "",
            &["whole interaction"],
        ),
        (RING, "positions = [0, 1, 2, 3]", "", &["graph"]),
        (RING, "V_long = 1", "", &["long_range"]),
        (RING, "long_range = 'screened'; V_long = 1", "", &["screening"]),
        ("[tJ]; lattice = 'chain'; size = [4]; J = 1", "long_range = 'ohno'; V_long = 1", "", &["`U`"]),
        (
            "[hubbard]; lattice = 'chain'; size = [300]; U = 1",
            "long_range = 'coulomb'; V_long = 1",
            "",
            &["256"],
        ),
        (
            "[hubbard]; lattice = 'chain'; size = [400]; U = 1",
            "",
            "[solver]; states = 'all'",
            &["160000", "100000"],
        ),
        (RING, "", SEEDS, &["without `disorder`"]),
        (RING, "disorder = 1", &format!("{SEEDS}; mean = 'hubbard.U'"), &["not swept"]),
        (
            RING,
            "disorder = 1",
            &format!("[spectrum]; kind = 'spin'; {SEEDS}; mean = 'hubbard.disorder_seed'"),
            &["omega"],
        ),
        (RING, "", "[observables]; measure = ['oscillator_strength']", &["dipoles"]),
        (RING, "", "[observables]; measure = ['transition_rdm1']", &["--out"]),
    ] {
        job(&format!("{model}; {keys}; {PAIR}; {rest}")).refuses(&[], words);
    }
}

#[test]
fn dipoles_must_fit_the_file_and_belong_to_the_job() {
    let workspace = Workspace::with(example("absorption.toml"));
    workspace.write("water.fcidump", example("water.fcidump"));
    let result = workspace.run(&["--out=out"]);
    // Light cannot lead from A1 to A2.
    for state in &result["states"].as_array().unwrap()[1..] {
        assert_eq!(
            state["oscillator_strength"].as_f64().unwrap() < 1e-12,
            state["irrep_name"] == "A2",
            "{state}"
        );
    }
    workspace.write("d.npy", "no array");
    workspace.refuses(&["--set=molecule.dipoles=d.npy"], &["d.npy"]);
    workspace.refuses(&["--set=molecule.dipoles=[[[1]]]"], &["3 × 7 × 7"]);
    workspace.write("job.toml", example("absorption.toml").replacen("0.063879", "0.07", 1));
    workspace.refuses(&[], &["Hermitian"]);
    workspace.write("job.toml", example("absorption.toml").replace("0.063879", "0.07"));
    workspace.refuses(&["--out=out", "--resume"], &["dipoles"]);
}
