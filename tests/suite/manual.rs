//! The problem files shown in the manual run, and the page that a run writes is safe to open.

use phif::{Comparison, Problem};
use std::path::Path;

fn files_in(folder: &str) -> impl Iterator<Item = std::path::PathBuf> {
    std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path())
}

#[test]
fn every_problem_in_the_manual_runs() {
    let (folder, mut count) = (tempfile::tempdir().unwrap(), 0);
    std::fs::write(
        folder.path().join("scan.tif"),
        crate::data_files::tiff(false, 8, 1, &[&[0, 0, 0, 0, 85, 170], &[0; 6]]),
    )
    .unwrap();
    for page in files_in("docs")
        .chain(files_in("."))
        .filter(|path| path.extension().is_some_and(|e| e == "md"))
    {
        for block in std::fs::read_to_string(&page).unwrap().split("```ron\n").skip(1) {
            std::fs::write(folder.path().join("p.ron"), block.split("```").next().unwrap())
                .unwrap();
            assert!(
                Comparison::new(Problem::load(folder.path().join("p.ron")).unwrap())
                    .run()
                    .unwrap()
                    .is_solved(),
                "{page:?}"
            );
            count += 1;
        }
    }
    assert!(count >= 4);
}

#[test]
fn the_page_keeps_markup_as_text_and_fetches_nothing() {
    let text = r#"(title: "<script>alert(1)</script> & co", domain: Grid(cells: [40, 40]), f: Constant(1),
                   solver: Cg(max_iterations: 20), preconditioners: [Diagonal, Phif, Amg])"#;
    let folder = tempfile::tempdir().unwrap();
    Comparison::new(Problem::parse(text).unwrap()).with_output(folder.path()).run().unwrap();
    let page = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(!page.contains("<script") && !page.contains("http") && !page.contains("NaN\""));
    for part in [
        "&lt;script&gt;",
        "max_iterations",
        "<polyline",
        "overtakes",
        "active unknowns lie",
        "data:image/png",
    ] {
        assert!(page.contains(part), "{part}");
    }
}

/// These copies are never edited: what a release could open, every later one must.
#[test]
fn the_problem_files_of_past_releases_still_open() {
    for path in files_in("tests/compatibility/problems")
        .filter(|path| path.extension().is_some_and(|e| e == "ron"))
    {
        let (problem, text) =
            (Problem::load(&path).unwrap(), std::fs::read_to_string(&path).unwrap());
        let dimension = text
            .split_once("cells: [")
            .map(|(_, rest)| rest.split(']').next().unwrap().split(',').count());
        let problem = dimension
            .map_or(Ok(problem.clone()), |dimension| problem.with_cells(&[16; 3][..dimension]))
            .unwrap();
        assert!(Comparison::new(problem).run().unwrap().is_solved(), "{path:?}");
    }
}
