use crate::fixtures::*;
use faer::linalg::solvers::DenseSolveCore;
use phif::{Comparison, Problem, Status};

const SCHEMES: [&str; 3] = ["FiniteDifference", "FiniteVolume", "FiniteElement"];

#[test]
fn each_time_scheme_has_its_order_with_moving_boundaries() {
    // u = (1 + x) sin 3t is exact in space, so all of the error is that of the steps.
    let u = r#""(1 + x) * sin(3*t)""#;
    for scheme in SCHEMES {
        for (method, order) in [("BackwardEuler", 1.0), ("CrankNicolson", 2.0), ("Bdf2", 2.0)] {
            let error = |steps: u32| {
                let found = solve(&format!(
                    r#"domain: Grid(cells: [8, 4]), scheme: {scheme}, f: Formula("6 * (1 + x) * cos(3*t)"), exact: Formula({u}),
                       boundary: {{"x-": Dirichlet({u}), "x+": Neumann("sin(3*t)")}}, solver: Cg(tolerance: 1e-13),
                       task: Transient(capacity: Constant(2), step: {}, steps: {steps}, method: {method})"#,
                    1.0 / f64::from(steps)
                ));
                found.error_max.unwrap()
            };
            assert_near((error(80) / error(160)).log2(), order, 0.05);
        }
    }
}

#[test]
fn heat_is_conserved_and_the_series_is_written() {
    for (scheme, method) in SCHEMES.into_iter().zip(["Bdf2", "CrankNicolson", "BackwardEuler"]) {
        let text = format!(
            r#"(domain: Grid(cells: [12, 9]), scheme: {scheme}, a: LogNormal(width: 1), f: Constant(2), boundary: {{"x-": Neumann(1)}}, probes: [[0.5, 0.5]],
                task: Transient(initial: Formula("x"), capacity: Formula("1 + y"), step: 0.1, steps: 5, method: {method}, write_every: 2))"#
        );
        let folder = tempfile::tempdir().unwrap();
        let report = Comparison::new(Problem::parse(&text).unwrap())
            .with_output(folder.path())
            .run()
            .unwrap();
        let history = report.transient().unwrap();
        assert_near(history.heat_final - history.heat_initial, 1.5, 1e-9);
        assert_eq!(
            (history.probes[0].len(), history.probes[0][5]),
            (6, report.solution().unwrap().probes[0])
        );
        let index = std::fs::read_to_string(folder.path().join("solution.pvd")).unwrap();
        let files: Vec<_> = index.split("file=\"").skip(1).map(|rest| &rest[..15]).collect();
        assert_eq!(
            files,
            ["step_000000.vti", "step_000002.vti", "step_000004.vti", "step_000005.vti"]
        );
        assert!(files.iter().all(|file| folder.path().join(file).is_file()));
    }
}

#[test]
fn samples_have_the_covariance_of_the_dense_inverse() {
    let (system, samples) = (grid_system(&[7, 6], 1.0), 20_000);
    let entries: String = system
        .matrix()
        .iter()
        .map(|(value, (i, j))| format!("{} {} {value}\n", i + 1, j + 1))
        .collect();
    let file = Saved::new(
        "a.mtx",
        format!(
            "%%MatrixMarket matrix coordinate real general\n42 42 {}\n{entries}",
            system.matrix().nnz()
        ),
    );
    let (inverse, out) = (
        dense(system.matrix()).llt(faer::Side::Lower).unwrap().inverse(),
        file.path.with_file_name("out"),
    );
    for method in ["Cholesky", "OrthoPhif(leaf: 2)"] {
        let text = format!(
            "(domain: Matrix(path: {:?}), task: Gaussian(samples: {samples}), preconditioners: \
             [Diagonal, {method}])",
            file.path
        );
        let report =
            Comparison::new(Problem::parse(&text).unwrap()).with_output(&out).run().unwrap();
        let values: Vec<f64> = std::fs::read_to_string(out.join("samples.mtx"))
            .unwrap()
            .lines()
            .skip(2)
            .map(|x| x.parse().unwrap())
            .collect();
        let x = faer::MatRef::from_column_major_slice(&values, 42, samples);
        assert!(
            (x * x.transpose() / samples as f64 - &inverse).norm_l2() < 0.04 * inverse.norm_l2()
        );
        let (found, mean) =
            (report.gaussian().unwrap(), inverse.diagonal().column_vector().sum() / 42.0);
        assert!(
            (found.mean_variance - mean).abs() < 4.0 * found.mean_variance_error.unwrap()
                && found.mean_variance_error < Some(0.01 * mean)
        );
        assert_eq!(report.runs()[0].status, Status::Unsupported);
    }
    let loose = run("domain: Grid(cells: [64, 64]), task: Gaussian(samples: 2), preconditioners: \
                     [OrthoPhif(tolerance: 0.5)]");
    assert!(loose.notes().iter().any(|note| note.starts_with("warning")));
    assert_near(
        run("domain: Grid(cells: [2, 2]), task: Gaussian, probes: [[0.5, 0.25]]")
            .gaussian()
            .unwrap()
            .probe_variances[0],
        1.0 / 16.0,
        1e-12,
    );
}

#[test]
fn the_shipped_inversion_recovers_its_field_with_few_factorizations() {
    let problem =
        Problem::parse(&include_str!("../../problems/inverse2d.ron").replace("150", "40")).unwrap();
    let report = Comparison::new(problem).run().unwrap();
    let found = report.inverse().unwrap();
    assert!(
        found.misfit_final < 0.01 * found.misfit_initial
            && found.error_final.unwrap() < 0.5 * found.error_initial.unwrap(),
        "{report}"
    );
    assert!(found.solves >= 50 * found.factorizations && found.stopped.contains("max_iterations"));
}

#[test]
fn measurements_come_from_a_file() {
    // A row of cells held at x = 0, with a source in the last: u = x / a.
    let with = |csv: &str, receiver: f64| {
        let file = Saved::new("m.csv", csv);
        let task = format!(
            "Invert(receivers: [[0.375, 0.5], [{receiver}, 0.5]], measurements: {:?}, smoothness: \
             1e-2)",
            file.path
        );
        let rest = r#"boundary: {"x-": Dirichlet(0)}, sources: [(at: [0.9, 0.5], rate: 1)], probes: [[0.625, 0.5]]"#;
        (format!("domain: Grid(cells: [4, 1]), scheme: FiniteVolume, {rest}, task: {task}"), file)
    };
    assert_near(
        solve(&with("value;source;receiver\n0,125;1;1\n0,2916667;1;2\n", 0.875).0).probes[0],
        0.625 / 3.0,
        1e-3,
    );
    assert_refused(&with("1,3,0.5\n", 0.875).0, &["m.csv", "no receiver 3"]);
    assert_refused(&with("1,1,0.5\n1,2\n", 0.875).0, &["m.csv", "line 2"]);
    assert_refused(&with("1,1,0.5\n", 1.5).0, &["receiver 2", "outside"]);
}

#[test]
fn bad_tasks_name_their_cause() {
    for (task, word) in [
        ("Transient(step: 0, steps: 3)", "positive"),
        ("Transient(step: 1, steps: 3, capacity: Formula(\"x\"))", "`capacity` is zero"),
        ("Gaussian", "singular"),
        ("Invert(receivers: [[0, 0]])", "FiniteVolume"),
    ] {
        assert_refused(
            &format!("domain: Grid(cells: [4, 4]), boundary: {{}},\ntask: {task}"),
            &[word, "problem:3:"],
        );
    }
}
