use crate::workspace::*;

#[test]
fn the_folder_has_its_files_and_belongs_to_one_job() {
    let workspace = Workspace::with(example("u-sweep.toml"));
    let small =
        ["--set=hubbard.cell=[[2,1],[-1,2]]", "--set=sector.up=2", "--set=sector.down=2", "--out=out"];
    workspace.lines("run", &small[..3], 0);
    assert_eq!(std::fs::read_dir(workspace.path("")).unwrap().count(), 1);
    let points = workspace.lines("run", &small, 0);
    let read = |name: &str| std::fs::read_to_string(workspace.path("out").join(name)).unwrap();
    assert_eq!(
        read("result.jsonl").lines().map(|line| line.parse().unwrap()).collect::<Vec<serde_json::Value>>(),
        points
    );
    assert!(
        read("states.csv").starts_with("point,hubbard.U,state,energy,")
            && read("states.csv").lines().count() == 11
    );
    assert!(read("history.csv").lines().last().unwrap().starts_with("9,"));
    for figure in [
        "sweep-energy",
        "sweep-double_occupancy",
        "sweep-spin_structure_factor",
        "spin_correlation",
        "spin_structure_factor",
        "convergence",
    ] {
        assert!(read("report.html").contains(&read(&format!("{figure}.svg"))), "{figure}");
    }
    workspace.write("out/notes.txt", "mine");
    workspace.lines("run", &small, 0);
    let other = [&small[..], &["--set=hubbard.U=2"]].concat();
    workspace.refuses(&other, &["another job", "hubbard.U", "--force"]);
    workspace.run(&[&other[..], &["--force"]].concat());
    assert!(!workspace.path("out/sweep-energy.svg").exists() && read("notes.txt") == "mine");
    workspace.refuses(&["--out=job.toml/below"], &["cannot write into"]);
}

#[test]
fn users_text_stays_text() {
    let workspace = Workspace::with(
        "# </pre><script>\n[molecule]\n[sweep]\n'molecule.fcidump' = ['=1+1', '<b>&']\n'solver.seed' = [1, 2]\n",
    );
    ["=1+1", "<b>&"].iter().for_each(|name| workspace.write(name, example("water.fcidump")));
    workspace.lines("run", &["--out=out"], 0);
    let read = |name: &str| std::fs::read_to_string(workspace.path("out").join(name)).unwrap();
    for name in ["report.html", "sweep-energy.svg"] {
        assert!(
            read(name).contains("&lt;b&gt;&amp;")
                && !read(name).contains("<b>")
                && !read(name).contains("<script"),
            "{name}"
        );
    }
    assert!(read("states.csv").contains(",'=1+1,"));
}

#[test]
fn arrays_that_cannot_fit_the_disk_are_refused_first() {
    // Each of the 10000 states would fill 0.8 GiB.
    let job = hubbard(
        "lattice = 'square'; size = [12, 12]; U = 1",
        "up = 2; down = 2; momentum = [0, 0]; irrep = 'A1'",
        "states = 100; [output]; vectors = true",
    );
    let seeds = format!("--set=sweep.solver.seed={:?}", (0..100).collect::<Vec<_>>());
    Workspace::with(job).refuses(&["--out=out", &seeds], &["disk", "too little"]);
}

#[test]
fn scale_times_each_thread_count() {
    let workspace = Workspace::with(example("graph.toml"));
    let result = workspace.lines("scale", &["--threads=1,3", "--cores=5", "--out=out"], 0).remove(0);
    let (timings, bound) = (&result["timings"], &result["bound"]);
    // By Amdahl's law the work outside the loops alone allows no more than this.
    let [speedup, serial] = ["speedup", "outside_loops"].map(|key| bound[key].as_f64().unwrap());
    assert!(
        bound["cores"] == 5 && (0.99..=1.01 / (serial + (1.0 - serial) / 5.0)).contains(&speedup),
        "{bound}"
    );
    let number = |row: usize, key: &str| timings[row][key].as_f64().unwrap();
    assert_close(
        &[number(1, "threads"), number(1, "speedup"), 3.0 * number(1, "efficiency")],
        &[3.0, number(0, "seconds") / number(1, "seconds"), number(1, "speedup")],
        1e-12,
    );
    assert!(std::fs::read_to_string(workspace.path("out/scale.svg")).unwrap().contains("measured"));
}

const WITH_ARRAYS: &str =
    "states = 2; [output]; vectors = true; [observables]; measure = ['rdm1', 'density']";
const LOOKALIKES: [&str; 6] = [
    "state-7.npy",
    "rdm1-mine.npy",
    "point-1-state-0.npy",
    "escape.svg",
    "checkpoint.shard-notes",
    "rdm2-0.npy",
];

fn listing(workspace: &Workspace) -> Vec<String> {
    let files = std::fs::read_dir(workspace.path("out")).unwrap();
    let mut names: Vec<String> = files.map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn force_removes_only_what_the_folder_records_or_its_job_wrote() {
    for has_list in [true, false] {
        let workspace =
            Workspace::with(hubbard("lattice = 'chain'; size = [4]; U = 4", "up = 2; down = 2", WITH_ARRAYS));
        workspace.run(&["--out=out"]);
        if !has_list {
            let stored: serde_json::Value =
                serde_json::from_slice(&std::fs::read(workspace.path("out/job.json")).unwrap()).unwrap();
            workspace.write(
                "out/job.json",
                serde_json::json!({"format": 1, "identity": stored["identity"]}).to_string(),
            );
        }
        LOOKALIKES.iter().for_each(|name| workspace.write(&format!("out/{name}"), "mine"));
        workspace.run(&[
            "--out=out",
            "--force",
            "--set=solver.states=1",
            "--set=observables.measure=[]",
            "--set=output.vectors=false",
        ]);
        let own = [
            "checkpoint.bin",
            "convergence.svg",
            "history.csv",
            "job.json",
            "report.html",
            "result.jsonl",
            "states.csv",
        ];
        let mut expected = [&own[..], &LOOKALIKES].concat();
        expected.sort();
        assert_eq!(listing(&workspace), expected);
    }
}

#[test]
fn a_file_of_the_users_is_never_replaced() {
    let job = hubbard("lattice = 'chain'; size = [4]; U = 4", "up = 2; down = 2", WITH_ARRAYS);
    for name in
        ["state-1.npy", "report.html", "states.csv", "job.json", "checkpoint.bin", "levels.svg", "scale.svg"]
    {
        let workspace = Workspace::with(&job);
        std::fs::create_dir(workspace.path("out")).unwrap();
        workspace.write(&format!("out/{name}"), "mine");
        match name {
            "levels.svg" => _ = workspace.run(&["--out=out", "--force"]),
            "scale.svg" => _ = workspace.lines("scale", &["--out=out", "--force"], 2),
            _ => workspace.refuses(&["--out=out", "--force"], &[name, "in the way"]),
        }
        assert_eq!(std::fs::read_to_string(workspace.path("out").join(name)).unwrap(), "mine");
    }
}

#[test]
fn a_locked_file_keeps_a_second_run_out() {
    let workspace = Workspace::with(example("graph.toml"));
    std::fs::create_dir(workspace.path("out")).unwrap();
    let file = std::fs::File::create(workspace.path("out/.trifci.lock")).unwrap();
    file.lock().unwrap();
    workspace.refuses(&["--out=out"], &["another run"]);
    file.unlock().unwrap();
    workspace.run(&["--out=out"]);
}

#[test]
fn a_stored_list_of_files_says_what_force_removes() {
    let workspace = Workspace::with(example("graph.toml"));
    std::fs::create_dir(workspace.path("out")).unwrap();
    workspace.write("out/job.json", include_str!("../fixtures/format-3/job.json"));
    ["out/states.csv", "out/state-0.npy"].iter().for_each(|name| workspace.write(name, "old"));
    workspace.refuses(&["--out=out"], &["another job"]);
    workspace.run(&["--out=out", "--force"]);
    assert_eq!(std::fs::read_to_string(workspace.path("out/state-0.npy")).unwrap(), "old");
    // Only what was written is listed.
    let stored: serde_json::Value =
        serde_json::from_slice(&std::fs::read(workspace.path("out/job.json")).unwrap()).unwrap();
    let mut written = listing(&workspace);
    written.retain(|name| !["checkpoint.bin", "job.json", "state-0.npy"].contains(&name.as_str()));
    assert_eq!(stored["files"], serde_json::json!(written));
}

#[test]
fn complex_amplitudes_count_twice_on_the_disk() {
    let needed = |momentum: &str| {
        let sector = format!("up = 2; down = 2; momentum = {momentum}");
        let job = hubbard(
            "lattice = 'chain'; size = [144]; U = 1",
            &sector,
            "states = 100; [output]; vectors = true",
        );
        let seeds = format!("--set=sweep.solver.seed={:?}", (0..1000).collect::<Vec<_>>());
        let message =
            String::from_utf8(Workspace::with(job).output(&["run", "job.toml", "--out=out", &seeds]).stderr)
                .unwrap();
        message.split("the results (").nth(1).unwrap().split(' ').next().unwrap().parse::<f64>().unwrap()
    };
    assert_close(&[needed("[1]") / needed("[0]")], &[2.0], 1e-4);
}
