//! Whole problems on ranks that are threads, against one process. `tests/suite/mpi.rs` has real ones.

use crate::ranks::threads::on_ranks;
use crate::{BoxedPreconditioner, Comparison, Context, Error, Method, Problem, Report, System};
use serde_json::Value;

const COUNTS: [usize; 4] = [2, 3, 5, 8];
const ROUGH: &str = "a: HighContrast(edges: Mirror, width: 2)";
const PORES: &str = "scheme: FiniteVolume, a: Threshold(of: LogNormal(width: 1), at: 1.3)";

fn problem(fields: &str) -> Problem {
    Problem::parse(&format!("Problem({fields})")).unwrap()
}

/// The first rank's result, which all must share.
fn run_on(count: usize, fields: &str) -> Result<Report, Error> {
    let mut results =
        on_ranks(count, |ranks| Comparison::new(problem(fields)).with_ranks(ranks).run());
    let gist = |result: &Result<Report, Error>| match result {
        Ok(report) => format!("{:?}", report.solution()),
        Err(error) => error.to_string(),
    };
    assert!(results.iter().all(|result| gist(result) == gist(&results[0])), "{fields}");
    results.swap_remove(0)
}

fn alone(fields: &str) -> Report {
    Comparison::new(problem(fields)).run().unwrap()
}

#[track_caller]
fn assert_alike(found: &Value, expected: &Value, floor: f64, context: &str) {
    match (found, expected) {
        (Value::Number(x), Value::Number(y)) => {
            let (x, y) = (x.as_f64().unwrap(), y.as_f64().unwrap());
            assert!((x - y).abs() <= 1e-6 * y.abs() + floor, "{x} is not {y}: {context}");
        }
        (Value::Array(xs), Value::Array(ys)) if xs.len() == ys.len() => {
            for (x, y) in xs.iter().zip(ys) {
                assert_alike(x, y, floor, context);
            }
        }
        (Value::Object(xs), Value::Object(ys)) if xs.len() == ys.len() => {
            for (key, y) in ys.iter().filter(|(key, _)| *key != "mismatch") {
                assert_alike(&xs[key], y, floor, &format!("{key} of {context}"));
            }
        }
        _ => assert_eq!(found, expected, "{context}"),
    }
}

/// Checks that any number of ranks finds what one process does. Returns its report, and theirs.
#[track_caller]
fn same_on_ranks(fields: &str) -> (Report, Vec<Report>) {
    let single = alone(fields);
    let expected: Value = serde_json::from_str(&single.to_json()).unwrap();
    let reports = COUNTS.map(|count| run_on(count, fields).unwrap());
    for report in &reports {
        let found: Value = serde_json::from_str(&report.to_json()).unwrap();
        assert!(report.runs().iter().all(|run| run.status.is_success()), "{fields}\n{report}");
        for key in ["unknowns", "nonzeros", "solution", "effective", "transient"] {
            assert_alike(&found[key], &expected[key], 1e-9, &format!("{fields}\n{report}"));
        }
    }
    (single, reports.into())
}

#[test]
fn both_stencils_take_every_boundary_source_and_probe() {
    for (scheme, cells) in [("FiniteDifference", [13, 9, 6]), ("FiniteVolume", [7, 12, 10])] {
        same_on_ranks(&format!(
            r#"domain: Grid(cells: {cells:?}), scheme: {scheme}, a: Axes([LogNormal(width: 1), Constant(2), Formula("1 + z")]),
               b: Formula("x"), f: Formula("y - z"), exact: Formula("x"),
               boundary: {{"x-": Dirichlet("1 + y"), "z+": Dirichlet(3), "y+": Neumann("x"), "y-": Robin(h: 5, ambient: 2)}},
               sources: [(at: [0.5, 0.5, 0.5], rate: 1), (at: [0.58, 0.47, 0.55], rate: -2)],
               probes: [[0.5, 0.5, 0.5], [0.59, 0.49, 0.45], [1, 1, 1], [0.3, 0.01, 0.52]]"#
        ));
    }
}

#[test]
fn periodic_sides_and_floating_pieces_run_across_ranks() {
    for (scheme, cells) in
        [("FiniteDifference", [9, 2]), ("FiniteVolume", [3, 17]), ("FiniteVolume", [40, 36])]
    {
        same_on_ranks(&format!(
            r#"domain: Grid(cells: {cells:?}, periodic: [X, Y]), scheme: {scheme}, a: LogNormal(width: 1),
               sources: [(at: [0.99, 0.01], rate: 1), (at: [0.4, 0.6], rate: -1)], probes: [[0.999, 0.999]],
               preconditioners: [Diagonal, Multigrid, OrthoPhif(leaf: 3), Phif(leaf: 2)]"#
        ));
    }
    let stripes = r#"domain: Grid(cells: [30, 30]), scheme: FiniteVolume, a: Formula("sin(20 * y) > -0.5"),
                     f: Formula("if(y < 0.8, cos(2 * pi * x), 0)"), boundary: {}"#;
    let (single, reports) = same_on_ranks(stripes);
    let about_pieces = |report: &Report| {
        Vec::from_iter(report.notes().iter().filter(|note| note.contains("piece")).cloned())
    };
    assert!(
        about_pieces(&single).len() == 3
            && reports.iter().all(|report| about_pieces(report) == about_pieces(&single))
    );
}

#[test]
fn effective_values_agree_with_either_kind_of_side() {
    same_on_ranks(&format!("domain: Grid(cells: [20, 18, 16]), {PORES}, task: Effective()"));
    same_on_ranks(&format!(
        "domain: Grid(cells: [14, 13, 12]), {PORES}, task: Effective(sides: Periodic)"
    ));
    // A diagonal channel runs on along both axes at once, and the bars beside it along neither.
    let channel = r#"domain: Grid(cells: [24, 24]), scheme: FiniteVolume, task: Effective(sides: Periodic), a: Formula"#;
    let (diagonal, _) = same_on_ranks(&format!(r#"{channel}("mod(x - y + 1, 1) < 0.2")"#));
    let (bars, _) =
        same_on_ranks(&format!(r#"{channel}("abs(y - 0.5) < 0.2 && abs(x - 0.5) > 0.1")"#));
    assert!(
        diagonal.effective().unwrap().along["y"] > 0.0
            && bars.effective().unwrap().along["x"] == 0.0
    );
}

#[test]
fn time_steps_follow_moving_walls() {
    same_on_ranks(
        r#"domain: Grid(cells: [16, 12]), f: Formula("t"), boundary: {"x-": Dirichlet("sin(9 * t) * y")}, probes: [[0.5, 0.4]],
           task: Transient(initial: Formula("x"), capacity: LogNormal(), step: 0.01, steps: 6, method: Bdf2)"#,
    );
}

#[test]
fn ranks_may_own_nothing() {
    let methods = "preconditioners: [Diagonal, BlockJacobi, Multigrid, Hif, OrthoPhif]";
    for solver in ["Cg", "Minres", "Gmres", "BiCgStab"] {
        same_on_ranks(&format!(
            "domain: Grid(cells: [3, 2]), f: Constant(1), solver: {solver}, {methods}"
        ));
    }
    same_on_ranks(&format!(
        "domain: Grid(cells: [1, 1]), scheme: FiniteVolume, f: Constant(1), {methods}"
    ));
}

#[test]
fn islands_that_span_ranks_are_resolved_at_a_huge_contrast() {
    same_on_ranks(
        r#"domain: Grid(cells: [24, 24]), scheme: FiniteVolume, task: Effective(axes: [X]),
           a: Formula("if(abs(x - 0.5) < 0.3 && sin(15 * y) > 0, 1e12, 1)"),
           preconditioners: [Multigrid, OrthoPhif(leaf: 3)]"#,
    );
}

#[test]
fn multigrid_takes_about_as_many_iterations() {
    for fields in [
        format!("domain: Grid(cells: [50, 47, 45]), {ROUGH}, task: Benchmark(right_hand_sides: 5)"),
        format!("domain: Grid(cells: [60, 60, 60]), {PORES}, task: Effective(axes: [Y])"),
    ] {
        let (single, reports) = same_on_ranks(&format!("{fields}, preconditioners: [Multigrid]"));
        let iterations = |report: &Report| report.runs()[0].iterations.unwrap() as f64;
        for report in reports {
            assert!(iterations(&report) <= 1.2 * iterations(&single), "{single}{report}");
        }
    }
}

#[test]
fn the_factorization_is_that_of_one_process() {
    let methods = "[OrthoPhif(), OrthoPhif(tolerance: 1e-8, order: First), Phif(tolerance: 1e-3), Hif(tolerance: 1e-7), \
                   Phif(tolerance: 1e-6, scaling: Diagonal), OrthoPhif(finest: 1, leaf: 4)]";
    for cells in ["[18, 17, 19]", "[75, 90], periodic: [Y]"] {
        let (single, reports) = same_on_ranks(&format!(
            "domain: Grid(cells: {cells}), {ROUGH}, task: Benchmark(right_hand_sides: 8, estimate_errors: true), \
             solver: Cg(tolerance: 1e-12), preconditioners: {methods}"
        ));
        for report in reports {
            for (run, expected) in report.runs().iter().zip(single.runs()) {
                let [size, root] = [run, expected].map(|run| run.root_size.unwrap() as f64);
                assert!(
                    run.iterations.unwrap().abs_diff(expected.iterations.unwrap()) <= 2,
                    "{single}{report}"
                );
                assert!((size - root).abs() <= 0.03 * root + 2.0, "{single}{report}");
                assert!(
                    run.apply_error.unwrap() <= 5.0 * expected.apply_error.unwrap() + 1e-14,
                    "{single}{report}"
                );
                let gap = run.log_determinant.unwrap() / expected.log_determinant.unwrap() - 1.0;
                assert!(gap.abs() < 1e-3, "{single}{report}");
            }
        }
    }
}

#[test]
fn boxes_hold_about_as_many_unknowns_each() {
    struct Counting;
    impl Method for Counting {
        fn name(&self) -> String {
            "Counting".into()
        }
        fn build<'a>(
            &self,
            block: &'a System,
            context: &Context<'_>,
        ) -> Result<BoxedPreconditioner<'a>, Error> {
            // An even cut would leave most ranks none of these 4,096.
            assert!((820..=1230).contains(&block.size()), "{}", block.size());
            crate::Cholesky.build(block, context)
        }
    }
    let corner = r#"domain: Grid(cells: [64, 32, 32]), scheme: FiniteVolume, f: Constant(1),
                    a: Formula("x < 0.25 && y < 0.5 && z < 0.5")"#;
    let run = |ranks| {
        Comparison::new(problem(corner)).with_method(Counting).with_ranks(ranks).run().unwrap()
    };
    let (found, expected) =
        (on_ranks(4, run)[0].solution().unwrap().max, alone(corner).solution().unwrap().max);
    assert!((found / expected - 1.0).abs() < 1e-6);
}

#[test]
fn each_rank_reads_its_share_of_an_image() {
    let (folder, [nx, ny, nz]) = (tempfile::tempdir().unwrap(), [9, 8, 7]);
    let value = |k: usize| (1 + k * k % 251) as u8;
    let npy = |fortran: &str, shape: String, values: Vec<u8>| {
        let header = format!("{{'descr': '|u1', 'fortran_order': {fortran}, 'shape': {shape}}}");
        [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), &values].concat()
    };
    let save =
        |name: &str, bytes: Vec<u8>| std::fs::write(folder.path().join(name), bytes).unwrap();
    let values: Vec<u8> = (0..nx * ny * nz).map(value).collect();
    let turned = (0..values.len()).map(|k| value(k / nz / ny + nx * (k / nz % ny + ny * (k % nz))));
    save("a.raw", values.clone());
    save("c.npy", npy("False", format!("({nz}, {ny}, {nx})"), values.clone()));
    save("f.npy", npy("True", format!("({nz}, {ny}, {nx})"), turned.collect()));
    save("a.txt", values.iter().flat_map(|value| format!("{value}\n").into_bytes()).collect());
    let mut stack = std::io::Cursor::new(Vec::new());
    let mut encoder = tiff::encoder::TiffEncoder::new(&mut stack).unwrap();
    for (z, plane) in values.chunks(nx * ny).enumerate() {
        save(&format!("z{z}.npy"), npy("False", format!("({ny}, {nx})"), plane.to_vec()));
        encoder
            .write_image::<tiff::encoder::colortype::Gray8>(nx as u32, ny as u32, plane)
            .unwrap();
    }
    save("a.tif", stack.into_inner());
    let fields = |name: &str| {
        let (path, raw) =
            (folder.path().join(name), if name == "a.raw" { ", raw: U8" } else { "" });
        format!(
            "domain: Grid(cells: [9, 8, 7], periodic: [Z]), scheme: FiniteVolume, f: Formula(\"x + z\"), a: File(path: {path:?}{raw})"
        )
    };
    let expected = alone(&fields("a.txt")).solution().unwrap().energy;
    for name in ["a.raw", "c.npy", "f.npy", "a.tif", "z*.npy", "a.txt"] {
        let (single, _) = same_on_ranks(&fields(name));
        assert_eq!(single.solution().unwrap().energy, expected, "{name}");
    }
}

#[test]
fn a_fault_on_one_rank_gives_all_the_same_error() {
    let corner = "x > 0.9 && y > 0.9";
    for (fields, word) in [
        (format!(r#"a: Formula("if({corner}, -1, 1)")"#), "negative"),
        (format!(r#"a: Formula("!({corner})")"#), "cannot leave out a node"),
        (format!(r#"boundary: {{"x+": Dirichlet("1 / !({corner})")}}"#), "not finite"),
        (
            format!(r#"scheme: FiniteVolume, a: Formula("!({corner})"), probes: [[1, 1]]"#),
            "outside",
        ),
        (
            format!(
                r#"scheme: FiniteVolume, a: Formula("!({corner})"), sources: [(at: [1, 1], rate: 1)]"#
            ),
            "outside",
        ),
        (format!(r#"a: Labels(of: Formula("{corner}"), values: {{0: 1}})"#), "has no value"),
        (format!(r#"f: Formula("{corner}"), boundary: {{}}"#), "do not balance"),
        (
            format!(
                r#"f: Formula("1 / !({corner} && t > 1)"), task: Transient(step: 1, steps: 3)"#
            ),
            "not finite",
        ),
        ("preconditioners: [Amg]".into(), "`Amg()` does not run on several ranks"),
        ("scheme: FiniteElement".into(), "`FiniteElement` does not run"),
        ("task: Gaussian".into(), "`Gaussian` does not run"),
        ("task: Resistance(points: [[0, 0], [1, 1]])".into(), "`Resistance` does not run"),
        ("preconditioners: [Hif(definite: false)]".into(), "definite: false)` does not run"),
    ] {
        let error = run_on(4, &format!("domain: Grid(cells: [20, 20]), {fields}")).unwrap_err();
        assert!(error.to_string().contains(word), "{error}");
    }
}

#[test]
fn a_set_up_that_fails_on_one_rank_is_a_row_of_the_report_on_all() {
    let fields = r#"domain: Grid(cells: [64, 64]), f: Constant(1), b: Formula("-3000 * (x > 0.8 && y > 0.8)"), solver: Minres,
                    preconditioners: [OrthoPhif(leaf: 4), Phif(leaf: 4), Multigrid, BlockJacobi(block: 16), Diagonal]"#;
    let statuses =
        |report: Report| Vec::from_iter(report.runs().iter().map(|run| run.status.to_string()));
    let failed = "not_positive_definite";
    assert_eq!(
        statuses(run_on(4, fields).unwrap()),
        [failed, failed, "unsupported", failed, "converged"]
    );
}
