//! The signed factorization, against dense algebra and closed forms.

use crate::fixtures::*;
use faer::linalg::solvers::Solve;
use faer::{Col, Side};
use phif::problem::Domain;
use phif::*;
use sprs::{CsMat, TriMat};
use std::f64::consts::PI;

fn shifted(matrix: &CsMat<f64>, shift: f64) -> CsMat<f64> {
    matrix - &CsMat::<f64>::eye(matrix.rows()).map(|one| one * shift)
}

fn signed(system: &System, tolerance: f64, leaf: usize) -> [Factorization; 3] {
    let hif = Hif::default().with_definite(false).with_tolerance(tolerance).with_leaf(leaf);
    let phif = Phif::default().with_definite(false).with_tolerance(tolerance).with_leaf(leaf);
    let context = Context::default();
    [
        hif.factor(system, &context),
        phif.factor(system, &context),
        phif.with_scaling(Scaling::Diagonal).factor(system, &context),
    ]
    .map(Result::unwrap)
}

fn dense_solve(system: &System, b: &[f64]) -> Vec<f64> {
    let x = dense(system.matrix()).full_piv_lu().solve(Col::from_fn(b.len(), |i| b[i]));
    x.iter().copied().collect()
}

#[test]
fn it_has_the_inverse_the_inertia_and_the_determinant_of_the_matrix() {
    for (shape, leaf, shift) in
        [(&[1][..], 4, 50.0), (&[40], 4, 1.0), (&[29, 23], 4, 0.7), (&[9, 8, 10], 3, 4.0)]
    {
        let bare = System::new(&shifted(&network(shape, 2.0, false), shift)).unwrap();
        let b = uniform(bare.size(), 2);
        let exact = dense_solve(&bare, &b);
        let eigenvalues = dense(bare.matrix()).self_adjoint_eigenvalues(Side::Lower).unwrap();
        let negatives = eigenvalues.iter().filter(|&&value| value < 0.0).count();
        assert!(negatives > 0);
        for system in [System::new(bare.matrix()).unwrap().with_grid(shape).unwrap(), bare] {
            for factorization in signed(&system, 1e-14, leaf) {
                let [mut x, mut back] = [(); 2].map(|()| vec![0.0; b.len()]);
                factorization.apply(&b, &mut x);
                factorization.multiply(Factor::F, &x, &mut back, 1);
                assert!(distance(&x, &exact) < 1e-7 && distance(&back, &b) < 1e-7, "{shape:?}");
                assert_eq!(factorization.negative_pivots(), negatives);
                assert!(factorization.square_root().is_none());
                let log_determinant = eigenvalues.iter().map(|value| value.abs().ln()).sum();
                assert_near(factorization.log_determinant(), log_determinant, 1e-8);
            }
        }
    }
}

#[test]
fn a_block_of_vectors_gets_the_same_signs_as_each_alone() {
    let matrix = shifted(&network(&[31, 27], 1.0, false), 0.9);
    let system = System::new(&matrix).unwrap().with_grid(&[31, 27]).unwrap();
    let (n, r) = (system.size(), uniform(8 * system.size(), 3));
    for factorization in signed(&system, 1e-4, 4) {
        let (mut block, mut alone) = (vec![0.0; 8 * n], vec![0.0; n]);
        factorization.apply_block(&r, &mut block, 8);
        let column = |values: &[f64]| Vec::from_iter(values.iter().skip(5).step_by(8).copied());
        factorization.apply(&column(&r), &mut alone);
        assert!(distance(&column(&block), &alone) < 1e-8);
    }
}

#[test]
fn on_a_definite_matrix_it_is_the_usual_factorization() {
    let system = grid_system(&[30, 30], 2.0);
    let usual = Phif::default().with_tolerance(1e-6).with_leaf(4);
    let usual = usual.factor(&system, &Context::default()).unwrap();
    let [_, signed, _] = signed(&system, 1e-6, 4);
    assert_eq!(signed.negative_pivots(), 0);
    assert_near(signed.log_determinant(), usual.log_determinant(), 1e-9);
}

/// The eigenvalue of the Laplacian on a box of so many `steps`, for a mode with so many half `waves`.
fn eigenvalue(steps: f64, waves: [f64; 2], h: f64) -> f64 {
    waves.iter().map(|k| (2.0 * (0.5 * PI * k / steps).sin() / h).powi(2)).sum()
}

#[test]
fn it_survives_a_cell_at_resonance() {
    // A mode of the whole box is its own solution, divided by its eigenvalue plus b.
    let h = 1.0 / 60.0;
    let own = eigenvalue(60.0, [1.0, 1.0], h);
    let cells = [8.0, 16.0, 32.0].map(|steps| eigenvalue(steps, [1.0, 1.0], h));
    for shift in cells.into_iter().chain([eigenvalue(8.0, [2.0, 1.0], h)]) {
        let report = run(&format!(
            r#"domain: Grid(cells: [60, 60]), b: Constant({}), f: Formula("sin(pi * x) * sin(pi * y)"), probes: [[0.5, 0.5]],
               preconditioners: [Phif(definite: false, leaf: 8), Hif(definite: false, leaf: 8)]"#,
            -shift
        ));
        for run in report.runs() {
            assert!(run.status.is_success() && run.iterations <= Some(6), "{shift}\n{report}");
        }
        assert_near(report.solution().unwrap().probes[0], 1.0 / (own - shift), 1e-6);
    }
}

#[test]
fn the_small_pivots_of_conducting_islands_are_left_as_they_are() {
    let report = run(
        r#"domain: Grid(cells: [96, 96]), a: Formula("if(sin(80 * x) * sin(80 * y) > 0.5, 1e8, 1)"), b: Constant(-900),
           f: Formula("x"), preconditioners: [Phif(definite: false)]"#,
    );
    assert!(report.is_solved() && report.runs()[0].iterations <= Some(6), "{report}");
}

#[test]
fn a_saddle_point_has_zeros_on_its_diagonal() {
    let (stiffness, constraints) = (network(&[20, 20], 1.0, false), 60);
    let mut entries = TriMat::new((400 + constraints, 400 + constraints));
    for (&value, (i, j)) in &stiffness {
        entries.add_triplet(constraints + i, constraints + j, value);
    }
    for k in 0..constraints {
        for (unknown, weight) in [(6 * k, 1.0), (6 * k + 1, -0.5)] {
            entries.add_triplet(k, constraints + unknown, weight);
            entries.add_triplet(constraints + unknown, k, weight);
        }
    }
    let system = System::new(&entries.to_csr::<usize>()).unwrap();
    let b = uniform(system.size(), 4);
    let exact = dense_solve(&system, &b);
    let comparison = Comparison::new(Problem::new(Domain::system(system, b)));
    let comparison = comparison.with_method(Phif::default().with_definite(false));
    let report = comparison.with_arrays(|_| true).run().unwrap();
    assert!(report.runs()[0].iterations <= Some(15), "{report}");
    assert!(distance(&report.arrays().unwrap().values("solution").unwrap(), &exact) < 1e-7);
}

#[test]
fn every_scheme_agrees_with_lu_in_few_iterations() {
    let mesh = crate::meshes::Mesh::new(&[9], 2, 20, 0.05).saved();
    for domain in [
        "Grid(cells: [90, 70]), scheme: FiniteVolume".into(),
        "Grid(cells: [70, 70], periodic: [X]), scheme: FiniteElement".into(),
        "Grid(cells: [20, 20, 20])".into(),
        format!("Mesh(path: {:?})", mesh.path),
    ] {
        let with = |method: &str| {
            run(&format!(
                r#"domain: {domain}, a: Formula("if(sin(9 * x) * sin(7 * y) > 0, 100, 1)"), b: Constant(-900),
                   f: Formula("x"), preconditioners: [{method}]"#
            ))
        };
        let (report, expected) = (with("Phif(definite: false)"), with("Lu"));
        let run = &report.runs()[0];
        assert!(run.solver == "Gmres" && run.iterations <= Some(8), "{report}");
        assert_near(report.solution().unwrap().energy, expected.solution().unwrap().energy, 1e-6);
    }
}

#[test]
fn a_large_indefinite_system_gets_it_by_default() {
    let report = run("domain: Grid(cells: [160, 160]), b: Constant(-2000), f: Constant(1)");
    let last = report.runs().last().unwrap();
    assert!(last.status.is_success() && last.iterations <= Some(4), "{report}");
    assert!(last.preconditioner.starts_with("Phif") && last.solver == "Gmres", "{report}");
    assert_eq!(report.runs().len(), 2, "{report}");
}

#[test]
fn what_needs_a_definite_preconditioner_refuses_it() {
    let waves = "domain: Grid(cells: [40, 40]), b: Constant(-500), f: Constant(1), \
                 preconditioners: [Phif(definite: false)]";
    for more in ["solver: Cg", "solver: Minres", "task: Gaussian(samples: 0)"] {
        let report = run(&format!("{waves}, {more}"));
        assert!(!report.is_solved() && report.runs()[0].message.is_some(), "{report}");
    }
}
