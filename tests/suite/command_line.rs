use serde_json::Value;
use std::path::Path;
use std::process::{Command, Stdio};

pub struct Ended {
    pub status: i32,
    pub out: String,
    pub error: String,
}

pub fn phif(folder: &Path, arguments: &[&str]) -> Ended {
    let output = Command::new(env!("CARGO_BIN_EXE_phif"))
        .current_dir(folder)
        .args(arguments)
        .output()
        .unwrap();
    let [out, error] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ended { status: output.status.code().unwrap(), out, error }
}

pub fn folder_with(fields: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("p.ron"), format!("Problem({fields})")).unwrap();
    folder
}

#[test]
fn every_shipped_problem_is_an_example_that_runs_in_an_empty_folder() {
    let (folder, problems) =
        (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")).join("problems"));
    let listing = phif(folder.path(), &["--example"]).out;
    let paths = std::fs::read_dir(problems).unwrap().map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().is_some_and(|e| e == "ron")) {
        phif::Problem::load(&path).unwrap();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let text = phif(folder.path(), &["--example", name]).out;
        std::fs::write(folder.path().join("p.ron"), &text).unwrap();
        let smaller = text.split_once("cells: [").map(|(_, rest)| {
            match rest.split(']').next().unwrap().matches(',').count() {
                1 => "--cells=48,48",
                _ => "--cells=20,20,20",
            }
        });
        let ended = phif(folder.path(), &[&["p.ron"], smaller.as_slice()].concat());
        assert!(
            ended.status == 0 && listing.contains(name),
            "{name}: {}{}",
            ended.out,
            ended.error
        );
        assert!(ended.out.lines().all(|line| line.chars().count() <= 100), "{}", ended.out);
    }
}

#[test]
fn the_report_and_the_solution_are_written() {
    let folder = folder_with(
        r#"title: "\"a\" <b>", domain: Grid(cells: [3, 2], origin: [6543210.125, 0]), f: Constant(1)"#,
    );
    let ended =
        phif(folder.path(), &["p.ron", "--json", "--threads", "3", "--preconditioner", "Phif"]);
    let report: Value = serde_json::from_str(&ended.out).unwrap();
    assert_eq!((ended.status, &*ended.error), (0, ""));
    assert_eq!(
        (&report["title"], &report["threads"], &report["unknowns"]),
        (&"\"a\" <b>".into(), &3.into(), &2.into())
    );
    assert_eq!(report["runs"][0]["preconditioner"], "Phif(tolerance: 1e-6)");
    assert_eq!(
        std::fs::read_to_string(folder.path().join("out/p/report.json")).unwrap(),
        ended.out
    );
    let image = std::fs::read_to_string(folder.path().join("out/p/solution.vti")).unwrap();
    assert!(
        ["WholeExtent=\"0 3 0 2 0 0\"", "Origin=\"6.543210125e6 0e0 0e0\"", "Name=\"flux\""]
            .iter()
            .all(|part| image.contains(part))
    );
}

#[test]
fn the_exit_status_tells_failure_from_bad_input() {
    let folder = folder_with(
        "domain: Grid(cells: [64, 64]), f: Constant(1), solver: Cg(max_iterations: 1), \
         preconditioners: [Diagonal]",
    );
    let status = |arguments: &[&str]| phif(folder.path(), arguments).status;
    assert_eq!(status(&["p.ron", "--no-files"]), 1);
    assert!(!folder.path().join("out").exists());
    for arguments in [
        &["missing.ron"][..],
        &["p.ron", "--cells", "0,1"],
        &["p.ron", "--out", "p.ron/x"],
        &["--example", "x"],
        &[],
    ] {
        assert_eq!(status(arguments), 2, "{arguments:?}");
    }
}

#[test]
fn a_method_that_does_not_fit_leaves_the_others_to_run() {
    let folder = folder_with(
        "domain: Grid(cells: [48, 48, 48]), f: Constant(1), preconditioners: [Phif(tolerance: \
         1e-10), Diagonal]",
    );
    let report: Value = serde_json::from_str(
        &phif(folder.path(), &["p.ron", "--json", "--no-files", "--memory-limit", "200MB"]).out,
    )
    .unwrap();
    assert_eq!(
        [&report["runs"][0]["status"], &report["runs"][1]["status"]],
        ["out_of_memory", "converged"]
    );
}

#[test]
fn export_writes_the_system() {
    let folder = folder_with("domain: Grid(cells: [3, 2], size: [3, 2]), f: Constant(5)");
    assert_eq!(phif(folder.path(), &["p.ron", "--export", "."]).status, 0);
    let body = |name: &str| {
        std::fs::read_to_string(folder.path().join(name))
            .unwrap()
            .lines()
            .skip(1)
            .collect::<Vec<_>>()
            .join("|")
    };
    assert_eq!(body("matrix.mtx"), "2 2 3|1 1 4e0|2 1 -1e0|2 2 4e0");
    assert_eq!(body("rhs.mtx"), "2 1|5e0|5e0");
    assert_eq!(body("coordinates.mtx"), "2 2|1e0|2e0|1e0|1e0");
}

#[cfg(target_os = "linux")]
#[test]
fn a_failed_write_or_a_closed_pipe_leaves_earlier_output_whole() {
    let folder = folder_with("domain: Grid(cells: [90, 90]), a: LogNormal, f: Constant(1)");
    let shell = |script: &str| {
        Command::new("sh")
            .args(["-c", script, env!("CARGO_BIN_EXE_phif")])
            .current_dir(&folder)
            .output()
            .unwrap()
    };
    let piped = shell("\"$0\" p.ron | true");
    let image = || std::fs::read(folder.path().join("out/p/solution.vti")).unwrap();
    let before = image();
    // A limit on the size of a file fails a write as a full disk does.
    let full = shell("trap '' XFSZ; ulimit -f 20; \"$0\" p.ron --cells 80,80");
    assert!(piped.stderr.is_empty() && full.status.code() == Some(2) && image() == before);
    assert!(
        String::from_utf8_lossy(&full.stdout).contains("converged")
            && String::from_utf8_lossy(&full.stderr).contains("cannot write")
    );
    assert_eq!(std::fs::read_dir(folder.path().join("out/p")).unwrap().count(), 3);
}

#[cfg(unix)]
#[test]
fn an_interrupted_run_leaves_only_whole_files() {
    let folder = folder_with(
        "domain: Grid(cells: [200, 200]), f: Constant(1), \
         task: Transient(step: 1e-6, steps: 1000000, write_every: 1)",
    );
    let out = folder.path().join("out/p");
    let mut command = Command::new(env!("CARGO_BIN_EXE_phif"));
    let mut child =
        command.arg("p.ron").current_dir(&folder).stderr(Stdio::piped()).spawn().unwrap();
    while !out.join("step_000005.vti").exists() {
        assert!(child.try_wait().unwrap().is_none(), "the run ended by itself");
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    // A job in the background inherits a deaf ear for the first of these.
    let signals = format!("kill -INT {0}; kill -TERM {0}", child.id());
    Command::new("sh").args(["-c", &signals]).status().unwrap();
    let ended = child.wait_with_output().unwrap();
    assert!(ended.status.code().is_none() && ended.stderr.is_empty());
    let read = |name: &str| std::fs::read_to_string(out.join(name)).unwrap();
    for entry in std::fs::read_dir(&out).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        assert!(read(&name).trim_end().ends_with("</VTKFile>"), "{name}");
    }
    let index = read("solution.pvd");
    let listed: Vec<_> = index.split('"').filter(|part| part.ends_with(".vti")).collect();
    assert!(listed.len() >= 5 && listed.iter().all(|name| out.join(name).exists()));
}

#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_address_space_ends_a_run_with_a_status() {
    let folder = folder_with(
        "domain: Grid(cells: [48, 48, 48]), f: Constant(1), preconditioners: [Phif(tolerance: 1e-8), Lu, Diagonal]",
    );
    let script = "ulimit -v 700000; exec \"$0\" p.ron --json --no-files --threads 2";
    let mut command = Command::new("sh");
    let ended =
        command.args(["-c", script, env!("CARGO_BIN_EXE_phif")]).current_dir(&folder).output();
    let report: Value = serde_json::from_slice(&ended.unwrap().stdout).unwrap();
    let statuses = [0, 1, 2].map(|k| report["runs"][k]["status"].clone());
    assert_eq!(statuses, ["out_of_memory", "out_of_memory", "converged"]);
}
