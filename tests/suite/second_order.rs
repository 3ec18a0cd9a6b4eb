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

/// To the first order each step takes a principal submatrix, so each column of G⁻ᵀ has the energy 1. With
/// F v = A v, that checks all three things that are computed in place of the fronts.
#[test]
fn a_sparse_finest_level_is_a_projection_of_the_matrix_itself() {
    let elements =
        "(domain: Grid(cells: [11, 10, 12]), scheme: FiniteElement, a: LogNormal(width: 1))";
    let elements = Problem::parse(elements).unwrap().assemble().unwrap();
    let bare = System::new(&network(&[12, 11, 10], 3.0, false)).unwrap();
    let grids =
        [grid_system(&[13, 14, 11], 3.0), grid_system(&[35, 31], 2.0), grid_system(&[3], 0.0)];
    for system in grids.iter().chain([&bare, elements.system()]) {
        for count in [0, 5] {
            let n = system.size();
            let mut vectors = Vec::from_iter((0..count).map(|seed| uniform(n, seed)));
            let sparse =
                OrthoPhif::default().with_finest(1.0).with_leaf(5).with_order(Order::First);
            let sparse = vectors.iter().cloned().fold(sparse, OrthoPhif::preserving);
            let factor = sparse.with_storage(Storage::Double).factor(system, &Context::default());
            let (factor, [mut x, mut image]) = (factor.unwrap(), [(); 2].map(|()| vec![0.0; n]));
            for i in 0..n {
                let unit = Vec::from_iter((0..n).map(|j| f64::from(i == j)));
                factor.multiply(Factor::GInverseTranspose, &unit, &mut x, 1);
                system.apply(&x, &mut image);
                assert_near(x.iter().zip(&image).map(|(x, y)| x * y).sum(), 1.0, 1e-9);
            }
            vectors.push(vec![1.0; n]);
            for v in vectors {
                system.apply(&v, &mut image);
                factor.multiply(Factor::F, &v, &mut x, 1);
                assert!(distance(&x, &image) < 1e-5);
            }
        }
    }
}

#[test]
fn a_sparse_finest_level_keeps_strands_apart() {
    let report = run(
        "domain: Grid(cells: [32, 32, 32]), a: Axes([Constant(1), Constant(1e-2), Constant(1e-2)]),
         task: Benchmark, solver: Cg(tolerance: 1e-12), preconditioners: [OrthoPhif(finest: 1)]",
    );
    assert!(report.is_solved() && report.runs()[0].iterations <= Some(40), "{report}");
}
