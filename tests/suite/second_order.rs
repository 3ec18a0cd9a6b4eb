//! What `OrthoPhif` adds to save iterations: second order, the reduced system, and the islands.

use crate::fixtures::*;
use phif::*;

const PHASES: &str = "Threshold(of: LogNormal(sigma: 1, width: 4), at: 1, below: 1e-2, above: 1e2)";

#[test]
fn second_order_saves_iterations_and_keeps_the_ranks() {
    for (cells, settings) in
        [("32, 32, 32", "tolerance: 0.2, leaf: 4"), ("200, 200", "tolerance: 0.02, leaf: 8")]
    {
        let report = run(&format!(
            "domain: Grid(cells: [{cells}]), face_mean: Arithmetic, a: {PHASES}, task: Benchmark,
             solver: Cg(tolerance: 1e-12), preconditioners:
             [OrthoPhif({settings}, order: First), OrthoPhif({settings}, order: Second)]"
        ));
        let [first, second] = report.runs() else { panic!() };
        assert!(
            second.iterations.unwrap() as f64 <= 0.75 * first.iterations.unwrap() as f64,
            "{report}"
        );
        assert!(
            second.error < Some(1e-6) && second.bytes.unwrap() < 2 * first.bytes.unwrap(),
            "{report}"
        );
        assert_eq!(first.levels[1].unknowns, second.levels[1].unknowns);
    }
}

/// If x solves A x = r, then its part on the outer unknowns solves the reduced system.
#[test]
fn the_reduced_system_is_the_exact_schur_complement() {
    let bare = System::new(&network(&[17, 16, 15], 2.0, false)).unwrap();
    for system in [grid_system(&[150, 140], 3.0), grid_system(&[30, 26, 28], 2.0), bare] {
        let built = OrthoPhif::default().build(&system, &Context::default()).unwrap();
        let (reduction, n) = (built.reduction(&system).unwrap(), system.size());
        assert!(reduction.size() < 4 * n / 5 && built.reduction(system.matrix()).is_none());
        for width in [1, 8] {
            let outer = uniform(reduction.size() * width, 1);
            let (r, mut image) = (uniform(n * width, 2), vec![0.0; n * width]);
            let mut x = r.clone();
            reduction.expand(&outer, &mut x, width);
            system.apply_block(&x, &mut image, width);
            let satisfied = image.iter().zip(&r).filter(|(found, r)| (*found - *r).abs() < 1e-9);
            assert_eq!(satisfied.count(), (n - reduction.size()) * width);

            let [mut reduced, mut product] = [(); 2].map(|()| vec![f64::NAN; outer.len()]);
            reduction.reduce(&image, &mut reduced, width);
            reduction.multiply(&outer, &mut product, width);
            assert!(distance(&product, &reduced) < 1e-12);
        }
    }
}

#[test]
fn the_reduced_system_takes_the_iterations_of_the_whole() {
    let (system, context) = (grid_system(&[30, 26, 28], 2.0), Context::default());
    let (exact, mut b) = (uniform(system.size(), 1), vec![0.0; system.size()]);
    system.apply(&exact, &mut b);
    let iterations = |preconditioner: &dyn Preconditioner| {
        let mut x = uniform(b.len(), 2);
        let outcome =
            Cg::default().with_tolerance(1e-12).solve(&system, preconditioner, &b, &mut x);
        assert!(outcome.status == Status::Converged && distance(&x, &exact) < 1e-9);
        outcome.iterations
    };
    let whole = iterations(&OrthoPhif::default().factor(&system, &context).unwrap());
    let reduced = iterations(&*OrthoPhif::default().build(&system, &context).unwrap());
    assert!(reduced.abs_diff(whole) <= 2, "{reduced} and {whole}");
}

/// Two plates that a gap of one cell parts share many groups, where one constant cannot stand for both.
#[test]
fn an_island_beside_another_conductor_leaves_no_small_eigenvalue() {
    let plates =
        "x > 0.2 && x < 0.8 && y > 0.1 && y < 0.9 && abs(z - 0.53) < 0.2 && abs(z - 0.55) > 0.02";
    let report = run(&format!(
        r#"domain: Grid(cells: [32, 32, 32]), scheme: FiniteVolume, a: Formula("if({plates}, 1e8, 1)"),
           task: Benchmark, solver: Cg(tolerance: 1e-13), preconditioners: [OrthoPhif]"#
    ));
    assert!(report.is_solved() && report.runs()[0].condition < Some(30.0), "{}", report.to_json());
}
