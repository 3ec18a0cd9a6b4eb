//! Problems whose residual is small long before their error is, against closed forms.

use crate::fixtures::{Saved, assert_near, assert_refused, network, run, solve};
use phif::{
    Comparison, KrylovSolver, Observer, Operator, Outcome, Preconditioner, Problem, Status,
};

const SCHEMES: [&str; 3] = ["FiniteVolume", "FiniteDifference", "FiniteElement"];

#[test]
fn layers_of_metal_and_insulator_give_their_means() {
    for sides in ["Insulated", "Periodic"] {
        for method in ["Amg", "OrthoPhif", "Cholesky"] {
            let report = run(&format!(
                r#"domain: Grid(cells: [60, 50]), scheme: FiniteVolume, preconditioners: [{method}],
                   a: Formula("if(mod(x*60, 10) < 5, 1e12, 1)"), task: Effective(sides: {sides})"#
            ));
            let along = &report.effective().unwrap_or_else(|| panic!("{report}")).along;
            assert_near(along["x"], 2.0, 1e-9);
            assert_near(along["y"], 5e11, 1e-9);
            assert!(report.error().unwrap() <= 1e-6);
        }
    }
}

#[test]
fn a_contrast_out_of_reach_is_named() {
    let report =
        run(r#"domain: Grid(cells: [40, 40]), scheme: FiniteVolume, task: Effective(axes: [X]),
           a: Formula("if(mod(x*40, 10) < 5, 1e60, 1)")"#);
    assert!(!report.is_solved() && report.error().unwrap() > 1e-3, "{report}");
    for run in report.runs() {
        assert!(
            run.status == Status::Inaccurate && run.message.as_ref().unwrap().contains("contrast")
        );
    }
}

#[test]
fn a_wall_may_be_held_by_a_huge_or_a_tiny_film_coefficient() {
    for scheme in SCHEMES {
        for h in [1e13, 1e-11] {
            let u = solve(&format!(
                r#"domain: Grid(cells: [12, 11, 10]), scheme: {scheme}, f: Constant(1), preconditioners: [Amg],
                   boundary: {{"x-": Robin(h: {h:e}, ambient: 300)}}"#
            ));
            assert_near(u.flux["x-"], 1.0, 1e-6);
            assert_near(u.max, 300.5 + 1.0 / h, 1e-9);
            assert_near(u.energy, 1.0 / 3.0, 1e-2);
        }
    }
}

#[test]
fn a_region_may_be_held_by_a_penalty() {
    for (scheme, cells_to_wall) in
        [("FiniteVolume", 18.5), ("FiniteDifference", 19.0), ("FiniteElement", 18.0)]
    {
        let u = solve(&format!(
            r#"domain: Grid(cells: [24, 8]), scheme: {scheme}, preconditioners: [Diagonal],
               b: Formula("1e16 * (x < 0.249)"), f: Formula("3e18 * (x < 0.249)"), boundary: {{"x+": Dirichlet(299)}}"#
        ));
        assert_near(u.flux["x+"], 24.0 / cells_to_wall, 1e-6);
    }
}

#[test]
fn wells_within_a_sealed_conductor_leave_it_at_its_level() {
    let u = solve(
        r#"domain: Grid(cells: [30, 30]), scheme: FiniteVolume, a: Formula("if(abs(x - 0.5) < 0.3, 1, 1e-12)"),
           boundary: {"x-": Dirichlet(1), "x+": Dirichlet(0)}, probes: [[0.5, 0.5]],
           sources: [(at: [0.35, 0.15], rate: 1), (at: [0.65, 0.85], rate: -1)]"#,
    );
    assert_near(u.probes[0], 0.5, 1e-6);
}

#[test]
fn a_constant_solution_is_found_although_it_has_no_range() {
    for scheme in SCHEMES {
        let report = run(&format!(
            r#"domain: Grid(cells: [20, 20]), scheme: {scheme}, a: LogNormal(), b: Constant(3), f: Constant(1),
               boundary: {{}}, preconditioners: [Amg]"#
        ));
        assert_near(report.solution().unwrap().min, 1.0 / 3.0, 1e-14);
        assert!(report.error().unwrap() <= 1e-6, "{report}");
    }
}

#[test]
fn a_loose_accuracy_stops_early_and_an_ordinary_check_is_short() {
    let problem = r#"domain: Grid(cells: [24, 24, 24]), scheme: FiniteVolume, a: LogNormal(sigma: 2, width: 2),
                     task: Effective(axes: [X]), preconditioners: [Amg]"#;
    let (full, loose) = (run(problem), run(&format!("{problem}, accuracy: 1e-3")));
    assert!(
        2 * loose.runs()[0].iterations.unwrap() < full.runs()[0].iterations.unwrap(),
        "{loose}"
    );
    let [exact, rough] = [&full, &loose].map(|report| report.effective().unwrap().along["x"]);
    assert_near(rough, exact, loose.error().unwrap());
    assert_refused(&format!("{problem}, accuracy: 0"), &["accuracy", "out of range"]);

    struct Counted(std::sync::Arc<std::sync::atomic::AtomicUsize>);
    impl phif::Method for Counted {
        fn name(&self) -> String {
            "Counted".into()
        }
        fn build<'a>(
            &self,
            system: &'a phif::System,
            context: &phif::Context<'_>,
        ) -> Result<phif::BoxedPreconditioner<'a>, phif::Error> {
            let (inner, count) = (phif::Amg::default().build(system, context)?, self.0.clone());
            Ok(Box::new(move |r: &[f64], z: &mut [f64]| {
                count.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
                inner.apply(r, z);
            }))
        }
    }
    let count = std::sync::Arc::default();
    let comparison = Comparison::new(Problem::parse(&format!("({problem})")).unwrap());
    let report = comparison.with_method(Counted(std::sync::Arc::clone(&count))).run().unwrap();
    assert!(
        count.load(std::sync::atomic::Ordering::Relaxed)
            <= report.runs()[1].iterations.unwrap() + 3
    );
}

#[test]
fn a_solver_that_lies_is_found_out() {
    struct Idle;
    impl KrylovSolver for Idle {
        fn name(&self) -> String {
            "Idle".into()
        }
        fn solve_observed(
            &self,
            _: &dyn Operator,
            m: &dyn Preconditioner,
            b: &[f64],
            x: &mut [f64],
            _: Observer<'_>,
        ) -> Outcome {
            m.apply(b, x);
            Outcome::new(Status::Converged, 1, 1e-12)
        }
    }
    for task in ["Solve", "Benchmark(right_hand_sides: 8)"] {
        let text = format!(
            "(domain: Grid(cells: [20, 20]), f: Constant(1), preconditioners: [Diagonal], task: {task})"
        );
        let report =
            Comparison::new(Problem::parse(&text).unwrap()).with_solver(Idle).run().unwrap();
        assert!(
            report.runs()[0].status == Status::Inaccurate && report.runs()[0].residual > Some(0.1)
        );
    }
}

#[test]
fn a_small_change_on_a_large_level_is_kept_and_conserves_heat() {
    for scheme in SCHEMES {
        for method in ["BackwardEuler", "CrankNicolson", "Bdf2"] {
            let at_level = |level: f64| {
                run(&format!(
                    r#"domain: Grid(cells: [16, 16]), scheme: {scheme}, sources: [(at: [0.4, 0.4], rate: -1e-3)],
                       boundary: {{}}, preconditioners: [Amg],
                       task: Transient(initial: Constant({level:e}), step: 1e-2, steps: 40, method: {method})"#
                ))
            };
            let (high, low) = (at_level(2e7), at_level(0.0));
            let heat = high.transient().unwrap();
            assert_near(heat.heat_final - heat.heat_initial, -4e-4, 1e-4);
            assert_near(low.transient().unwrap().heat_final, -4e-4, 1e-9);
            assert_near(high.solution().unwrap().energy, low.solution().unwrap().energy, 1e-8);
        }
    }
}

/// u = sin 3t + x² / 2 has no error in space, and a flux of exactly -1 through x = 1.
#[test]
fn wall_fluxes_are_of_second_order_in_time() {
    for scheme in ["FiniteDifference", "FiniteElement"] {
        let error = |steps: usize| {
            let u = solve(&format!(
                r#"domain: Grid(cells: [4, 2]), scheme: {scheme}, f: Formula("3*cos(3*t) - 1"),
                   boundary: {{"x+": Dirichlet("sin(3*t) + 0.5")}},
                   task: Transient(initial: Formula("x^2/2"), step: {}, steps: {steps}, method: Bdf2)"#,
                1.0 / steps as f64
            ));
            (u.flux["x+"] + 1.0).abs()
        };
        assert_near(error(400) / error(800), 4.0, 0.1);
    }
}

#[test]
fn an_inversion_recovers_from_any_first_guess() {
    for guess in [1e-3, 1.0 + 1e-7, 1.0005, 30.0, 1e4] {
        let report = run(&format!(
            r#"domain: Grid(cells: [12, 12]), scheme: FiniteVolume, a: Constant({guess:?}),
               sources: [(at: [0.3, 0.3], rate: 1), (at: [0.7, 0.6], rate: 1)],
               task: Invert(truth: Constant(1), receivers: [[0.2, 0.8], [0.5, 0.5], [0.8, 0.2]])"#
        ));
        let inverse = report.inverse().unwrap();
        assert!(inverse.misfit_final < 1e-4 * inverse.misfit_initial, "{guess}: {report}");
    }
}

fn saved(entries: impl Iterator<Item = (usize, usize, f64)>, n: usize, digits: usize) -> Saved {
    let lines: Vec<_> =
        entries.map(|(i, j, a)| format!("{} {} {a:.*e}\n", i + 1, j + 1, digits - 1)).collect();
    let banner = "%%MatrixMarket matrix coordinate real general";
    Saved::new("a.mtx", format!("{banner}\n{n} {n} {}\n{}", lines.len(), lines.concat()))
}

/// With b = 1, against dense LU. Returns the names of the last run.
fn solve_with_nothing_chosen(entries: Vec<(usize, usize, f64)>, n: usize) -> (String, String) {
    use faer::linalg::solvers::Solve;
    let mut dense = faer::Mat::<f64>::zeros(n, n);
    for &(i, j, a) in &entries {
        dense[(i, j)] += a;
    }
    let x = dense.full_piv_lu().solve(faer::Mat::<f64>::ones(n, 1));
    let file = saved(entries.into_iter(), n, 17);
    let report = run(&format!("domain: Matrix(path: {:?})", file.path));
    assert_near(
        report.solution().unwrap_or_else(|| panic!("{report}")).mean,
        x.sum() / n as f64,
        1e-7,
    );
    let last = report.runs().last().unwrap();
    (last.preconditioner.clone(), last.solver.clone())
}

#[test]
fn any_nonsingular_matrix_is_solved_with_nothing_chosen() {
    let (matrix, n) = (network(&[20, 20], 4.0, false), 400);
    let all: Vec<_> = matrix.iter().map(|(&a, (i, j))| (i, j, a)).collect();
    let entries = || all.iter().copied();
    for sign in [1.0, -1.0] {
        let negated = entries().map(|(i, j, a)| (i, j, sign * a));
        let fixed =
            negated.clone().filter(|entry| entry.0 >= 20).chain((0..20).map(|i| (i, i, 1.0)));
        for entries in [negated.collect(), fixed.collect()] {
            assert_eq!(solve_with_nothing_chosen(entries, n), ("Cholesky".into(), "Cg".into()));
        }
    }
    let shuffled = entries().map(|(i, j, a)| ((i * 7 + 133) % n, j, a));
    assert_eq!(solve_with_nothing_chosen(shuffled.collect(), n).0, "Lu");
    let constraints = (0..40).flat_map(|k| [(n + k, 9 * k, 1.0), (9 * k, n + k, 1.0)]);
    solve_with_nothing_chosen(entries().chain(constraints).collect(), n + 40);
}

#[test]
fn a_matrix_that_is_singular_to_its_digits_has_no_solution() {
    let matrix = network(&[15, 15], 1.0, true);
    for digits in [6, 10, 14] {
        let file = saved(matrix.iter().map(|(&a, (i, j))| (i, j, a)), 225, digits);
        assert_refused(&format!("domain: Matrix(path: {:?})", file.path), &["balance"]);
        assert_refused(
            &format!("domain: Matrix(path: {:?}), task: Gaussian", file.path),
            &["singular"],
        );
        // Here the null vector is not constant.
        let scale = |i: usize| 1.0 + (i % 7) as f64;
        let file =
            saved(matrix.iter().map(|(&a, (i, j))| (i, j, scale(i) * a * scale(j))), 225, digits);
        let report = run(&format!("domain: Matrix(path: {:?})", file.path));
        assert!(!report.is_solved() && report.notes().concat().contains("singular"), "{report}");
    }
    let matrix = network(&[15, 15], 0.0, true);
    let shifted = matrix.iter().map(|(&a, (i, j))| (i, j, if i == j { a + 1e-6 } else { a }));
    let file = saved(shifted, 225, 7);
    assert_near(solve(&format!("domain: Matrix(path: {:?})", file.path)).mean, 1e6, 1e-8);
}
