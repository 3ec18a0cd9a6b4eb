//! The command under a real `mpirun`, over shared memory and loopback.

use crate::command_line::{Ended, folder_with, phif};
use crate::fixtures::assert_near;
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Child, Command, Stdio};

const PORES: &str = "domain: Grid(cells: [24, 22, 20]), scheme: FiniteVolume, \
                     a: Threshold(of: LogNormal(width: 1), at: 1.3), task: Effective(axes: [X])";
const LOCAL: &str = "--allow-run-as-root --oversubscribe --bind-to none --mca btl self,vader \
                     --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1";

/// Each rank runs `script` in a shell, in which `$0` is the command and `$RANK` its number. A run that
/// hangs is ended by `--timeout`, with a status of its own.
fn start(folder: &Path, ranks: usize, script: &str) -> Child {
    let script = format!("RANK=$OMPI_COMM_WORLD_RANK; {script}");
    Command::new("mpirun")
        .args(LOCAL.split_whitespace())
        .args(["--timeout", "120", "-np", &ranks.to_string()])
        .args(["sh", "-c", &script, env!("CARGO_BIN_EXE_phif")])
        .current_dir(folder)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("these tests need Open MPI's mpirun")
}

fn finish(child: Child) -> Ended {
    let output = child.wait_with_output().unwrap();
    let [out, error] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ended { status: output.status.code().unwrap(), out, error }
}

fn mpirun(folder: &Path, ranks: usize, script: &str) -> Ended {
    finish(start(folder, ranks, script))
}

fn report(ended: &Ended) -> Value {
    assert_eq!(ended.status, 0, "{}", ended.error);
    serde_json::from_str(&ended.out).unwrap()
}

/// The files of the solution, with their bytes.
fn solution(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let entries = std::fs::read_dir(folder.join("out/p")).unwrap().map(Result::unwrap);
    let names = entries.map(|entry| (entry.file_name().into_string().unwrap(), entry.path()));
    let files = names.filter(|(name, _)| !name.starts_with("report"));
    files.map(|(name, path)| (name, std::fs::read(path).unwrap())).collect()
}

#[test]
fn one_to_four_ranks_find_what_one_process_does() {
    let folder = folder_with(&format!("{PORES}, preconditioners: [Multigrid, OrthoPhif, Phif]"));
    let expected = report(&phif(folder.path(), &["p.ron", "--json", "--no-files"]));
    let effective = |report: &Value| report["effective"]["x"].as_f64().unwrap();
    for ranks in 1..=4 {
        let found = report(&mpirun(folder.path(), ranks, "exec \"$0\" p.ron --json"));
        assert_eq!((&found["ranks"], &found["unknowns"]), (&ranks.into(), &expected["unknowns"]));
        assert_near(effective(&found), effective(&expected), 1e-8);
        assert!(found["runs"].as_array().unwrap().iter().all(|run| run["status"] == "converged"));
    }
    let files = solution(folder.path());
    assert!(files.contains_key("solution.pvti") && files.contains_key("solution_3.vti"));
}

#[test]
fn bad_input_on_one_rank_gives_one_message() {
    let folder = folder_with(
        r#"domain: Grid(cells: [32, 32]), a: Formula("if(x > 0.9 && y > 0.9, -1, 1)")"#,
    );
    for (script, word) in [
        ("exec \"$0\" p.ron", "negative"),
        ("[ $RANK = 2 ] && cd /; exec \"$0\" p.ron", "cannot read"),
    ] {
        let ended = mpirun(folder.path(), 3, script);
        assert_eq!((ended.status, ended.error.matches(word).count()), (2, 1), "{}", ended.error);
    }
}

#[test]
fn a_lack_of_memory_on_one_rank_ends_that_method_on_all() {
    let folder = folder_with(
        "domain: Grid(cells: [48, 48, 48]), f: Constant(1), \
         preconditioners: [Phif(tolerance: 1e-10), Multigrid]",
    );
    let script = "[ $RANK = 1 ] && limit=--memory-limit=100MB; exec \"$0\" p.ron --json $limit";
    let runs = &report(&mpirun(folder.path(), 2, script))["runs"];
    assert_eq!([&runs[0]["status"], &runs[1]["status"]], ["out_of_memory", "converged"]);
}

#[test]
fn a_full_disk_on_one_rank_leaves_every_earlier_piece() {
    let folder = folder_with("domain: Grid(cells: [900, 900]), a: LogNormal, f: Constant(1)");
    assert_eq!(mpirun(folder.path(), 2, "exec \"$0\" p.ron --cells 40,40").status, 0);
    let before = solution(folder.path());
    // A limit on the size of a file fails a write as a full disk does. MPI's own files are smaller.
    let script = "[ $RANK = 1 ] && trap '' XFSZ && ulimit -f 10000; exec \"$0\" p.ron";
    let ended = mpirun(folder.path(), 2, script);
    assert_eq!(
        (ended.status, ended.error.matches("cannot write").count()),
        (2, 1),
        "{}",
        ended.error
    );
    assert!(ended.out.contains("energy") && solution(folder.path()) == before);
}

#[test]
fn a_killed_rank_ends_the_others_and_leaves_whole_files() {
    let folder = folder_with(
        "domain: Grid(cells: [100, 100]), f: Constant(1), \
         task: Transient(step: 1e-6, steps: 1000000, write_every: 5)",
    );
    let mut child = start(folder.path(), 3, "echo $$ > pid$RANK; exec \"$0\" p.ron");
    while !folder.path().join("out/p/step_000015.pvti").exists() {
        assert!(child.try_wait().unwrap().is_none(), "the run ended by itself");
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    Command::new("sh")
        .args(["-c", "kill -KILL $(cat pid1)"])
        .current_dir(&folder)
        .status()
        .unwrap();
    assert_eq!(finish(child).status, 128 + 9);
    let files = solution(folder.path());
    let text = |name: &str| String::from_utf8_lossy(&files[name]).into_owned();
    let listed = |name: &str, ending: &str| {
        Vec::from_iter(
            text(name).split('"').filter(|part| part.ends_with(ending)).map(String::from),
        )
    };
    let steps = listed("solution.pvd", ".pvti");
    let pieces: Vec<String> = steps.iter().flat_map(|step| listed(step, ".vti")).collect();
    assert!(steps.len() >= 3 && pieces.len() == 3 * steps.len());
    assert!(pieces.iter().all(|piece| text(piece).trim_end().ends_with("</VTKFile>")));
}
