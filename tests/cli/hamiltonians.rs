//! Custom cells, graphs, exchange, `terms` and `expect`, from the job file to the result.

use itertools::Itertools;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::workspace::*;

const RING: &str = "lattice = 'chain'; size = [6]";
const HALF: &str = "up = 3; down = 3";

fn expect(result: &Value, name: &str) -> Vec<f64> {
    result["states"].as_array().unwrap().iter().flat_map(|state| numbers(&state["expect"][name])).collect()
}

/// A term for each bond of the ring.
fn on_bonds(term: &str) -> String {
    (0..6).map(|i| term.replace('I', &i.to_string()).replace('J', &((i + 1) % 6).to_string())).join(" + ")
}

/// The energies are from explicit matrices.
#[test]
fn each_kind_of_term_gives_its_energies() {
    let kanamori = "lattice = 'custom'; size = [3]; U = 4; orbitals = [[0], [0]]; hoppings = [[0, 0, [1], 1.0], [1, 1, [1], 0.5], [0, 1, [1], 0.2]]";
    let flux = "lattice = 'graph'; sites = 5; U = 3; bonds = [[0, 1, 1, 0.1], [1, 2, 1], [2, 3, 1, 0.2], [3, 4, 1], [4, 0, 1], [0, 2, 1, 0.37]]";
    let terms = "terms = ['0.3 n(0) n(2)', '-0.1i cdag(0,up) c(1,up) + h.c.', '0.2*Sz(3)']";
    for (model, sector, exact) in [
        (&*format!("{RING}; U = 3; J = 0.8"), HALF, [-5.9092818535, -4.6195565113]),
        (&format!("{RING}; U = 4; {terms}"), HALF, [-3.3895543138, -2.6079489896]),
        (
            &format!("{kanamori}; kanamori = [{{ orbitals = [0, 1], U_prime = 2.8, J = 0.6 }}]"),
            HALF,
            [5.0851081301, 5.1660753459],
        ),
        (
            &format!("{kanamori}; [[hubbard.kanamori]]; orbitals = [1, 0]; j = 0.6"),
            HALF,
            [5.0851081301, 5.1660753459],
        ),
        (flux, "up = 2; down = 2", [-4.9846465661, -3.9320823102]),
        (
            "lattice = 'square'; size = [5, 1]; U = 4; self_bonds = 'keep'",
            "up = 2; down = 2",
            [-11.582575695, -11.3302769255],
        ),
        ("lattice = 'square'; size = [3, 2]; U = 4; t = [1, 0.4]", "up = 3; down = 2", [-5.1558915301; 2]),
    ] {
        assert_close(&energies(&run(&hubbard(model, sector, "states = 2"))), &exact, 1e-9);
    }
}

/// Bethe's energy of the ring of 12 spins ½.
#[test]
fn exchange_alone_is_the_heisenberg_model() {
    let result =
        run(&hubbard("lattice = 'chain'; size = [12]; t = 0; U = 10; J = 1", "up = 6; down = 6", ""));
    assert_close(&energies(&result), &[-5.387390917], 1e-8);
}

#[test]
fn a_lattice_has_the_same_levels_however_it_is_written() {
    let levels = |model: &str| {
        let result =
            run(&hubbard(&format!("{model}; U = 4; V = 0.3; J = 0.5"), "up = 3; down = 3", "states = 12"));
        let momenta = result["states"]
            .as_array()
            .unwrap()
            .iter()
            .map(|state| state["momentum"].to_string())
            .collect_vec();
        (energies(&result), momenta)
    };
    let built_in = levels("lattice = 'triangular'; size = [3, 3]; t = [1, 1, 0.7]");
    let hoppings = [([1, 0], 1.0), ([0, 1], 1.0), ([-1, 1], 0.7)];
    let listed = hoppings.iter().map(|(step, t)| format!("[0, 0, {step:?}, {t}]")).join(", ");
    let custom =
        levels(&format!("lattice = 'custom'; size = '3x3'; orbitals = [[0, 0]]; hoppings = [{listed}]"));
    let bond = |(i, ([x, y], t)): (i32, ([i32; 2], f64))| {
        format!("[{i}, {}, {t}]", (i + x + 3) % 3 + (i / 3 + y) % 3 * 3)
    };
    let graph = levels(&format!(
        "lattice = 'graph'; sites = 9; bonds = [{}]",
        (0..9).cartesian_product(hoppings).map(bond).join(", ")
    ));
    assert_close(&custom.0, &built_in.0, 1e-9);
    assert_close(&graph.0, &built_in.0, 1e-9);
    let whole = built_in.0.partition_point(|&energy| energy < built_in.0[11] - 1e-7);
    assert!(whole > 4 && custom.1[..whole].iter().sorted().eq(built_in.1[..whole].iter().sorted()));
}

#[test]
fn the_symmetries_that_terms_leave_are_kept() {
    let kept = |terms: &str| {
        let plan =
            Workspace::with(hubbard(&format!("{RING}; U = 4; terms = ['{terms}']"), HALF, "states = 3"))
                .lines("check", &[], 0)
                .remove(0);
        let workspace = Workspace::with(hubbard(
            &format!("{RING}; U = 4; terms = ['{terms}']"),
            "up = 3; down = 3; spin = 0",
            "",
        ));
        let labels = ["momentum", "irrep", "spin_flip", "particle_hole"]
            .into_iter()
            .filter(|key| !plan["sectors"][0][key].is_null());
        labels.chain(workspace.output(&["check", "job.toml"]).status.success().then_some("spin")).join(" ")
    };
    assert_eq!(kept(&on_bonds("0.3 SdotS(I,J)")), "momentum irrep spin_flip particle_hole spin");
    assert_eq!(kept(&on_bonds("0.3 Sz(I) Sz(J)")), "momentum irrep spin_flip particle_hole");
    assert_eq!(kept(&on_bonds("0.3 Sz(I)")), "momentum irrep spin_flip particle_hole spin");
    assert_eq!(kept("0.3 Sz(0)"), "irrep particle_hole");
    assert_eq!(kept("0.3 n(0) n(1)"), "irrep spin_flip spin");
}

/// A spin above Sz is solved at Sz = S, where the field would add another energy.
#[test]
fn a_uniform_field_adds_its_energy_at_the_sz_of_the_job() {
    let job = |more: &str| {
        energies(&run(&hubbard(&format!("{RING}; U = 4; {more}"), "up = 3; down = 2; spin = 2.5", "")))[0]
    };
    assert_close(
        &[job(&format!("terms = ['{} + 2']", on_bonds("0.4 Sz(I)")))],
        &[job("") + 0.2 + 2.0],
        1e-10,
    );
}

#[test]
fn where_spin_is_not_conserved_its_square_is_an_expectation_value() {
    let total = (0..6).cartesian_product(0..6).map(|(i, j)| format!("SdotS({i},{j})")).join(" + ");
    let model = format!("{RING}; U = 4; terms = ['{}']", on_bonds("1.5 Sz(I) Sz(J)"));
    let workspace = Workspace::with(hubbard(
        &model,
        HALF,
        &format!("states = 8; [observables]; expect = {{ s = '{total}' }}"),
    ));
    let all = workspace.run(&[]);
    assert_close(
        &column(&all, "spin_squared"),
        &expect(&all, "s").into_iter().step_by(2).collect_vec(),
        1e-9,
    );
    assert!((0.01..1.0).contains(&column(&all, "spin_squared")[0]));
    let odd = energies(&all)
        .into_iter()
        .zip(column(&all, "spin_flip"))
        .filter(|state| state.1 < 0.0)
        .map(|state| state.0)
        .take(2)
        .collect_vec();
    assert_close(
        &energies(&workspace.run(&["--set=sector.spin_flip=-1", "--set=solver.states=2"])),
        &odd,
        1e-9,
    );
    workspace.refuses(&["--set=sector.spin=0"], &["do not conserve the total spin"]);
    workspace.refuses(
        &["--set=sector.spin_flip=1", "--set=hubbard.terms=['Sz(0)']"],
        &["the same for both spins"],
    );
}

#[test]
fn operators_are_on_sites_in_either_basis_and_at_any_spin() {
    let operators = "x = 'cdag(0,up) cdag(0,down) c(3,down) c(3,up)', y = '2i cdag(0,up) c(1,up) n(2,down) n(4) + Sz(1) + S+(0) + 0.5'";
    let job = hubbard(
        &format!("{RING}; U = 4"),
        HALF,
        &format!("tolerance = 1e-10; [observables]; expect = {{ {operators} }}"),
    );
    let workspace = Workspace::with(job);
    assert_close(&expect(&workspace.run(&[]), "x"), &[0.00529375, 0.0], 1e-8);
    let field = format!("--set=hubbard.terms=['{}']", on_bonds("0.2 n(I) n(J) + 0.1"));
    let moving = ["--set=sector.down=2", "--set=sector.momentum=[1]", &field];
    for exchange in ["--set=hubbard.J=0", "--set=hubbard.J=0.4"] {
        let solve = |basis: &str| workspace.run(&[&moving[..], &[exchange, basis]].concat());
        let [sites, waves] = ["--set=hubbard.basis=site", "--set=hubbard.basis=momentum"].map(solve);
        assert_close(&energies(&sites), &energies(&waves), 1e-10);
        assert_close(&expect(&sites, "y"), &expect(&waves, "y"), 1e-8);
        assert_eq!(waves["notes"].to_string().contains("solved in the site basis"), exchange.ends_with('4'));
    }
    workspace.refuses(
        &["--set=hubbard.J=0.4", "--set=hubbard.basis=momentum", "--set=output.vectors=true"],
        &["momentum basis needs"],
    );
    workspace.refuses(
        &["--set=hubbard.basis=momentum", "--set=solver.storage=sparse"],
        &["cannot measure `expect`"],
    );
    let lowered = workspace.run(&[
        "--set=sector.down=2",
        "--set=sector.spin=1.5",
        "--set=observables.expect={ z = 'Sz(2)' }",
    ]);
    assert_close(&expect(&lowered, "z"), &[0.5 / 6.0, 0.0], 1e-8);
}

#[test]
fn the_place_of_a_single_orbital_changes_nothing_in_either_basis() {
    let measured =
        "tolerance = 1e-10; [observables]; expect = { x = 'cdag(0,up) cdag(0,down) c(3,down) c(3,up)' }";
    for basis in ["site", "momentum"] {
        let cell = "lattice = 'custom'; size = [6]; orbitals = [[0.37]]; hoppings = [[0, 0, [1], -1, 'pi']]";
        let result = run(&hubbard(&format!("{cell}; U = 4; basis = '{basis}'"), HALF, measured));
        assert_close(&energies(&result), &[-3.66870618], 1e-8);
        assert_close(&expect(&result, "x"), &[0.00529375, 0.0], 1e-8);
        assert_eq!(result["states"][0]["particle_hole"], 1);
    }
}

/// One model as a graph and as integrals goes through two products that share no code.
#[test]
fn terms_mean_the_same_for_a_molecule() {
    let bonds = [(0, 1, 1.0), (1, 2, 0.7), (2, 3, 1.0), (3, 4, 0.9), (4, 0, 1.2), (1, 3, 0.4)];
    let integrals = bonds.iter().map(|(i, j, t)| format!("{} {} {} 0 0\n", -t, i + 1, j + 1));
    let integrals = integrals.chain((1..=5).map(|i| format!("3 {i} {i} {i} {i}\n"))).join("");
    let listed = bonds.iter().map(|(i, j, t)| format!("[{i}, {j}, {t}]")).join(", ");
    let kinds = [
        "n(A) n(B)",
        "SdotS(A,B)",
        "Sz(A)",
        "Sz(A) Sz(B)",
        "1",
        "cdag(A,up) c(B,up) + cdag(A,down) c(B,down)",
        "cdag(A,down) c(B,down)",
        "cdag(A,up) cdag(A,down) c(B,down) c(B,up)",
        "cdag(A,up) cdag(B,up) c(C,up) c(D,up)",
        "cdag(A,up) cdag(B,down) c(C,down) c(D,up)",
        "n(C) (cdag(A,up) c(B,up) + cdag(A,down) c(B,down))",
    ];
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    for number in 0..66 {
        let mut term = |kind: &str| {
            let filled = "ABCD".chars().fold(kind.to_owned(), |term, letter| {
                term.replace(letter, &rng.random_range(0..5).to_string())
            });
            format!("0.{}{} ({filled})", rng.random_range(1..9), if number % 3 == 2 { "i" } else { "" })
        };
        let terms = (0..=number / 33)
            .map(|k| format!("'{} + h.c.'", term(kinds[(number + 4 * k) % kinds.len()])))
            .join(", ");
        let rest = format!(
            "terms = [{terms}]; [sector]; up = 2; down = {}; [solver]; states = 2; tolerance = 1e-9",
            2 + number % 2
        );
        let measured = format!(
            "[observables]; measure = ['density', 'spin_correlation']; expect = {{ x = '{}' }}",
            term(kinds[9])
        );
        let workspace = Workspace::with(
            format!("[molecule]; fcidump = 'FCIDUMP'; {rest}; {measured}").replace(';', "\n"),
        );
        workspace.write("FCIDUMP", format!("&FCI NORB=5 /\n{integrals}0 0 0 0 0\n"));
        let molecule = workspace.run(&[]);
        let graph = run(&format!(
            "[hubbard]; lattice = 'graph'; sites = 5; U = 3; bonds = [{listed}]; {rest}; {measured}"
        )
        .replace(';', "\n"));
        for key in ["energy", "spin_squared", "density", "spin_correlation"] {
            assert_close(&column(&molecule, key), &column(&graph, key), 1e-6);
        }
        assert_close(&expect(&molecule, "x"), &expect(&graph, "x"), 1e-6);
        workspace.write(
            "job.toml",
            format!("[molecule]; fcidump = 'FCIDUMP'; {rest}; storage = 'sparse'; dense_finish = false")
                .replace(';', "\n"),
        );
        assert_close(&energies(&workspace.run(&[])), &energies(&graph), 2e-6);
    }
}

/// Hellmann and Feynman's theorem, in an active space with irreps.
#[test]
fn a_small_term_shifts_a_molecule_by_its_expectation_value() {
    let workspace = crate::molecule::water();
    let operator = "n(0) n(4) + Sz(1) Sz(2) + cdag(0,up) c(1,up) + cdag(1,up) c(0,up)";
    let job = format!(
        "[molecule]; fcidump = 'water.fcidump'; frozen = 1; [solver]; tolerance = 1e-9; [observables]; expect = {{ x = '{operator}' }}"
    );
    workspace.write("job.toml", job.replace(';', "\n"));
    let shifted =
        |size: f64| energies(&workspace.run(&[&format!("--set=molecule.terms=['{size} ({operator})']")]))[0];
    assert_close(&expect(&workspace.run(&[]), "x"), &[(shifted(1e-5) - shifted(-1e-5)) / 2e-5, 0.0], 1e-6);
    let breaking = "--set=molecule.terms=['1e-7 cdag(0,up) (c(1,up) + c(2,up) + c(3,up)) + h.c.']";
    workspace.refuses(&[breaking, "--set=sector.irrep=1"], &["no symmetry of `terms`"]);
    workspace.refuses(&["--set=molecule.terms=['n(6)']"], &["from 0 to 5"]);
}

/// The band of one orbital whose second neighbours are counted twice, however the file was saved.
#[test]
fn a_wannier_file_gives_its_band() {
    let file = "text\n1\n5\n2 1 1 1 2\n-2 0 0 1 1 0.4 0\n-1 0 0 1 1 -1 0.3\n0 0 0 1 1 0.7 0\n1 0 0 1 1 -1 -0.3\n2 0 0 1 1 0.4 0\n";
    let workspace = Workspace::with(hubbard(
        "lattice = 'custom'; size = [5, 1, 1]; U = 0; wannier = 'a_hr.dat'",
        "up = 1; down = 0; momentum = [1, 0, 0]",
        "",
    ));
    let band = |k: f64, second: f64| 0.7 - 2.0 * k.cos() + 0.6 * k.sin() + second * (2.0 * k).cos();
    let k = std::f64::consts::TAU / 5.0;
    let wide = [0xFEFF]
        .into_iter()
        .chain(file.replace('\n', "\r\n").encode_utf16())
        .flat_map(u16::to_le_bytes)
        .collect_vec();
    for saved in [wide, file.into()] {
        workspace.write("a_hr.dat", saved);
        assert_close(&energies(&workspace.run(&["--out=out", "--resume"])), &[band(k, 0.4)], 1e-12);
    }
    assert_close(&energies(&workspace.run(&["--set=hubbard.basis=momentum"])), &[band(k, 0.4)], 1e-12);
    assert_close(&energies(&workspace.run(&["--set=hubbard.wannier_cutoff=0.25"])), &[band(k, 0.0)], 1e-12);
    let one_cell = ["--set=hubbard.size=[1]", "--set=sector.momentum=[0]"];
    assert_close(&energies(&workspace.run(&one_cell)), &[band(0.0, 0.4)], 1e-12);
    assert_close(
        &energies(&workspace.run(&[one_cell[0], one_cell[1], "--set=hubbard.self_bonds=drop"])),
        &[0.7],
        1e-12,
    );
    workspace.refuses(&["--set=hubbard.V=1"], &["which bonds carry `V`"]);
    workspace.write("a_hr.dat", file.replace("0.7", "0.8"));
    workspace.refuses(&["--out=out", "--resume"], &["Wannier file's checksum"]);
    workspace.write("a_hr.dat", file.replace("-0.3", "0.3"));
    workspace.refuses(&[], &["a_hr.dat, line 6", "not Hermitian"]);
}

#[test]
fn mistakes_are_named_and_shown() {
    let workspace = Workspace::with(example("hund-chain.toml"));
    for (setting, words) in [
        ("U=[1,2,3]", "length 12 with one for each site, or a list of length 2"),
        ("t=1", "`hoppings` say everything"),
        ("hoppings=[[0,2,[1],1.0]]", "orbitals from 0 to 1"),
        ("hoppings=[[0,1,[1,0],1.0]]", "a list of 1 whole"),
        ("orbitals=[]", "1 to 1024 positions"),
        ("vectors=[[0]]", "linearly dependent"),
        ("size=[2,2,2,2]", "1, 2 or 3 axes"),
        ("size=[600]", "more than 1024 sites"),
        ("kanamori=[{orbitals=[0,0],J=1}]", "different orbitals"),
        ("kanamori=[{orbitals=[0,1],J=1,U=2}]", "no key `U`"),
        ("kanamori=[{orbitals=[0,1],J=1},{orbitals=[1,0],J=1}]", "twice"),
        ("terms=['cdag(0,up) c(1,up)']", "Hermitian"),
        ("wannier='none_hr.dat'", "cannot read"),
        ("lattice=chain", "unless lattice = \"custom\""),
    ] {
        workspace.refuses(&[&format!("--set=hubbard.{setting}")], &[words]);
    }
    workspace.refuses(&["--set=sector.irrep=A"], &["only the built-in lattices"]);
    workspace.write(
        "job.toml",
        hubbard(&format!("{RING}; U = 4; terms = [\n'n(0)',\n'0.3 n(0) m(2)']"), HALF, ""),
    );
    workspace.refuses(&[], &["job.toml:7:11", "no operator"]);
}

#[test]
fn a_report_draws_the_bonds_and_lists_expectation_values_as_text() {
    let workspace = Workspace::with(example("anderson.toml").replace("moment =", "'=<b>' ="));
    let result = workspace.run(&["--out=out"]);
    let read = |name: &str| std::fs::read_to_string(workspace.path(&format!("out/{name}"))).unwrap();
    assert!(
        read("model.svg").contains("t = 0.25") && read("model.svg").matches("<polyline").count() == 9 + 1
    );
    assert!(read("report.html").contains("<td>=&lt;b&gt;</td>") && !read("report.html").contains("<b>"));
    let table = read("states.csv");
    let [header, row] = [0, 1].map(|k| table.lines().nth(k).unwrap().rsplit(',').nth(3).unwrap());
    assert_eq!((header, row.parse().unwrap()), ("expect.=<b>.re", expect(&result, "=<b>")[0]));
}

/// As they were before graphs had sectors.
#[test]
fn the_vectors_of_a_real_graph_are_real() {
    let bonds = (0..8).map(|i| format!("[{i}, {}, 1]", (i + 1) % 8)).join(", ");
    let job = hubbard(
        &format!("lattice = 'graph'; sites = 8; U = 4; bonds = [{bonds}]"),
        "up = 4; down = 3",
        "states = 2",
    );
    let workspace = Workspace::with(job + "[observables]\nmeasure = ['determinants']");
    let result = workspace.run(&[]);
    assert!(
        result["states"][0]["degenerate"] == true
            && result["states"][1]["determinants"][0]["coefficient"].is_number()
    );
    assert!(workspace.lines("check", &[], 0)[0]["sectors"].as_array().unwrap().len() > 1);
}
