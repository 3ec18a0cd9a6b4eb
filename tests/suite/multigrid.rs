//! `Multigrid` on every kind of stencil, against the direct solver, with its work pinned.

use crate::fixtures::*;
use phif::{Cg, Context, KrylovSolver, Method, Multigrid, Operator, Status, System, solve_many};

const PHASES: &str = "Threshold(of: LogNormal(sigma: 1, width: 3), at: 1, below: 1e-2, above: 1e2)";
const PORES: &str = "Threshold(of: LogNormal(sigma: 1, width: 2), at: 1.2)";
const FLOW: &str = r#"boundary: {"x-": Dirichlet(1), "x+": Dirichlet(0)}"#;

#[test]
fn it_agrees_with_the_direct_solver_on_every_kind_of_stencil() {
    let volumes = "scheme: FiniteVolume";
    let wells =
        "sources: [(at: [0.2, 0.2, 0.3], rate: 1), (at: [0.7, 0.8, 0.5], rate: -1)], boundary: {}";
    for (grid, fields, most) in [
        ("[26, 25, 24]", format!("a: {PHASES}, f: Constant(1)"), 24),
        ("[131, 97]", format!("a: {PHASES}, f: Constant(1)"), 28),
        ("[27, 26, 29]", format!("{volumes}, a: {PORES}, {FLOW}"), 28),
        ("[23, 21, 22], periodic: [X, Y, Z]", format!("{volumes}, a: {PHASES}, {wells}"), 28),
        ("[40, 2, 41], periodic: [Y, Z]", format!("a: LogNormal(), {FLOW}"), 40),
        ("[40, 41, 1], periodic: [Z]", format!("{volumes}, {FLOW}, f: Constant(1)"), 24),
        ("[24, 24, 24]", format!("{volumes}, a: Axes([Constant(1), Constant(1e-4), Constant(1e3)]), {FLOW}, f: Formula(\"y*z\")"), 40),
        ("[24, 24, 24]", "b: Formula(\"1e9 * (x < 0.3)\"), f: Constant(1), boundary: {\"z+\": Robin(h: 2, ambient: 3)}".into(), 24),
        ("[24, 24, 24]", format!("{volumes}, mask: Formula(\"mod(floor(24*x) + floor(24*y) + floor(24*z), 2)\"), b: Constant(2), f: Constant(1)"), 1),
        ("[3000, 1]", format!("{volumes}, {FLOW}, f: Constant(1)"), 90),
        ("[1, 1]", format!("{volumes}, f: Constant(1)"), 1),
    ] {
        let with = |method| run(&format!("domain: Grid(cells: {grid}), {fields}, preconditioners: [{method}]"));
        let (found, exact) = (with("Multigrid"), with("Cholesky"));
        assert!(found.is_solved() && found.runs()[0].iterations <= Some(most), "{grid}, {fields}\n{found}");
        let [found, exact] = [&found, &exact].map(|report| report.solution().unwrap());
        assert_near(found.max, exact.max, 1e-7);
        assert_near(found.energy, exact.energy, 1e-7);
    }
}

#[test]
fn its_work_and_memory_do_not_grow_with_the_size() {
    for side in [24, 72] {
        let report = run(&format!(
            "domain: Grid(cells: [{side}, {side}, {side}]), scheme: FiniteVolume, a: {PHASES}, {FLOW}"
        ));
        let default = &report.runs()[0];
        assert!(
            default.preconditioner == "Multigrid()" && default.iterations <= Some(24),
            "{report}"
        );
        assert!(
            default.bytes < Some(56 * report.unknowns()) && default.levels.len() > 2,
            "{report}"
        );
    }
}

#[test]
fn the_default_leaves_it_where_aggregates_are_poor() {
    let report = run(&format!(
        "domain: Grid(cells: [24, 24, 24]), scheme: FiniteVolume, a: LogNormal(sigma: 5, width: 0.1), {FLOW}"
    ));
    assert_eq!(report.runs()[0].preconditioner, "Amg()");
}

/// Next to a full layer, the neighbours of a sparse one are too far apart for 16 bits.
#[test]
fn neighbours_may_lie_far_apart() {
    let posts = "z < 1/3 || (mod(floor(420*x), 40) == 0 && mod(floor(420*y), 40) == 0)";
    let solution = solve(&format!(
        r#"domain: Grid(cells: [420, 420, 3]), scheme: FiniteVolume, mask: Formula("{posts}"), preconditioners: [Multigrid],
           boundary: {{"z+": Dirichlet("x"), "z-": Dirichlet("x")}}, exact: Formula("x"), a: Axes([Constant(1e-12), Constant(1e-12), Constant(1)])"#
    ));
    assert!(solution.error_max < Some(1e-6));
}

#[test]
fn it_takes_a_matrix_with_its_grid_and_blocks_of_vectors() {
    let system = grid_system(&[21, 20, 19], 1.0);
    let (n, built) =
        (system.size(), Multigrid::default().build(&system, &Context::default()).unwrap());
    assert!(phif::check_preconditioner(&*built, n).passed());
    let fill = |k: usize, b: &mut [f64]| system.apply(&uniform(n, k as u64), b);
    let take = |k: usize, x: &[f64], outcome: phif::Outcome| {
        assert!(outcome.status == Status::Converged && outcome.iterations <= 20);
        assert!(distance(x, &uniform(n, k as u64)) < 1e-7);
    };
    solve_many(&Cg::default(), &system, &*built, 9, fill, take, None);

    // For another matrix it is a preconditioner like any other, and offers no reduced system.
    let (other, mut b, mut x) = (grid_system(&[21, 20, 19], 1.5), vec![0.0; n], vec![0.0; n]);
    assert!(built.reduction(&system).is_some() && built.reduction(&other).is_none());
    other.apply(&uniform(n, 1), &mut b);
    assert!(Cg::default().solve(&other, &*built, &b, &mut x).status.is_success());
    assert!(distance(&x, &uniform(n, 1)) < 1e-7);

    let bare = || System::new(&network(&[21, 20, 19], 1.0, false)).unwrap();
    for unfit in [bare(), bare().with_grid(&[20, 21, 19]).unwrap()] {
        let error = Multigrid::default().build(&unfit, &Context::default()).err().unwrap();
        assert!(error.cause().contains("stencil"));
    }
    let gain = run("domain: Grid(cells: [9, 9]), b: Constant(-1), preconditioners: [Multigrid]");
    assert_eq!(gain.runs()[0].status, Status::Unsupported);
}

#[test]
fn its_bits_do_not_depend_on_the_threads() {
    for periodic in ["", "Y"] {
        let problem = format!(
            "domain: Grid(cells: [50, 45, 40], periodic: [{periodic}]), scheme: FiniteVolume, a: {PORES}, {FLOW}, preconditioners: [Multigrid]"
        );
        let [one, three] = [1, 3].map(|threads| on_threads(threads, || run(&problem)));
        assert_eq!(one.runs()[0].history, three.runs()[0].history);
        assert_eq!(one.solution().unwrap().energy, three.solution().unwrap().energy);
    }
}

#[test]
fn a_run_that_cannot_fit_says_how_much_it_needs() {
    let problem = "(domain: Grid(cells: [1500, 1500, 1500]), scheme: FiniteVolume)";
    let comparison = phif::Comparison::new(phif::Problem::parse(problem).unwrap());
    let error = comparison.with_memory_limit(4 << 30).run().unwrap_err();
    assert!(
        error.kind() == phif::ErrorKind::OutOfMemory && error.cause().contains(" GB"),
        "{error}"
    );
}
