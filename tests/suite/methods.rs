//! Every preconditioner with every solver, and what is particular to the classical methods.

use crate::fixtures::*;
use faer::Side;
use phif::*;

fn methods() -> Vec<Box<dyn Method>> {
    vec![
        Box::new(Identity),
        Box::new(Diagonal),
        Box::new(BlockJacobi::default()),
        Box::new(IncompleteCholesky),
        Box::new(IncompleteLu),
        Box::new(Amg::default()),
        Box::new(Amg::default().with_aggressive_levels(0)),
        Box::new(Cholesky),
        Box::new(Hif::default().with_tolerance(1e-6)),
        Box::new(Phif::default().with_tolerance(1e-4)),
        Box::new(Phif::default().with_tolerance(1e-6).with_scaling(Scaling::Diagonal)),
        Box::new(OrthoPhif::default()),
    ]
}

#[test]
fn every_preconditioner_conforms_and_works_with_every_solver() {
    let gmres = Gmres::default().with_restart(100).with_max_iterations(5000);
    let solvers: [&dyn KrylovSolver; 4] =
        [&Cg::default(), &Minres::default(), &gmres, &BiCgStab::default()];
    let floating = System::new(&network(&[13, 12, 11], 1.0, true)).unwrap();
    assert_eq!(floating.floating_pieces().len(), 1);
    for system in [grid_system(&[41, 37], 1.0), floating] {
        let (mut b, mut image) = (vec![0.0; system.size()], vec![0.0; system.size()]);
        system.apply(&uniform(system.size(), 1), &mut b);
        for method in methods() {
            let built = method.build(&system, &Context::default()).unwrap();
            let found = check_preconditioner(&*built, system.size());
            assert!(found.passed(), "{}: {found}", method.name());
            for solver in solvers {
                let mut x = vec![0.0; b.len()];
                let outcome = solver.solve(&system, &*built, &b, &mut x);
                system.apply(&x, &mut image);
                assert!(
                    outcome.status == Status::Converged && distance(&image, &b) < 1.01e-10,
                    "{} {}",
                    method.name(),
                    solver.name()
                );
            }
        }
    }
}

#[test]
fn every_solver_gives_cgs_verdicts() {
    let (a, b) = (network(&[12, 12], 1.0, false), uniform(144, 2));
    macro_rules! check {
        ($($solver:ident),*) => {$(
            let status = |solver: $solver, a: &dyn Operator, m: &dyn Preconditioner| solver.solve(a, m, &b, &mut [0.0; 144]).status;
            assert_eq!(status($solver::default().with_max_iterations(2), &a, &Identity), Status::MaxIterations);
            assert_eq!(status($solver::default().with_tolerance(1e-25), &a, &Identity), Status::RoundingLimit);
            assert_eq!(status($solver::default(), &a, &|_: &[f64], z: &mut [f64]| z.fill(f64::NAN)), Status::Breakdown);
            assert!(!status($solver::default(), &network(&[12, 12], 1.0, true), &Identity).is_success());
        )*};
    }
    check!(Minres, Gmres, BiCgStab);
}

#[test]
fn gmres_is_flexible_and_incomplete_lu_is_exact_without_fill() {
    let mut entries = sprs::TriMat::new((50, 50));
    (0..50).for_each(|i| entries.add_triplet(i, i, 3.0));
    (1..50).for_each(|i| {
        [(i, i - 1, -2.5), (i - 1, i, 0.5)]
            .into_iter()
            .for_each(|(i, j, v)| entries.add_triplet(i, j, v))
    });
    let (system, b) = (System::new(&entries.to_csr::<usize>()).unwrap(), uniform(50, 3));
    let exact = IncompleteLu.build(&system, &Context::default()).unwrap();
    assert_eq!(Gmres::default().solve(&system, &*exact, &b, &mut [0.0; 50]).iterations, 1);
    let inner = |r: &[f64], z: &mut [f64]| {
        z.fill(0.0);
        let _ = BiCgStab::default().with_max_iterations(2).solve(&system, &Identity, r, z);
    };
    assert_eq!(
        Gmres::default().solve(&system, &inner, &b, &mut [0.0; 50]).status,
        Status::Converged
    );
    assert_eq!(
        Cholesky.build(&system, &Context::default()).err().unwrap().kind(),
        ErrorKind::Unsupported
    );
}

#[test]
fn incomplete_cholesky_shifts_on_kershaws_matrix() {
    let rows = [
        [3.0, -2.0, 0.0, 2.0],
        [-2.0, 3.0, -2.0, 0.0],
        [0.0, -2.0, 3.0, -2.0],
        [2.0, 0.0, -2.0, 3.0],
    ];
    let mut entries = sprs::TriMat::new((4, 4));
    (0..16).for_each(|k| entries.add_triplet(k / 4, k % 4, rows[k / 4][k % 4]));
    let system = System::new(&entries.to_csr::<usize>()).unwrap();
    let built = IncompleteCholesky.build(&system, &Context::default()).unwrap();
    assert!(
        check_preconditioner(&*built, 4).passed() && built.details().notes[0].contains("enlarged")
    );
}

#[test]
fn cholesky_gives_an_exact_square_root() {
    let system = grid_system(&[9, 8, 7], 3.0);
    let (built, x) = (Cholesky.build(&system, &Context::default()).unwrap(), uniform(504, 4));
    let (root, l) =
        (built.square_root().unwrap(), dense(system.matrix()).llt(Side::Lower).unwrap());
    assert_near(root.log_determinant(), (0..504).map(|i| 2.0 * l.L()[(i, i)].ln()).sum(), 1e-12);
    assert!(apply_error(&system, root) < 1e-14 && solve_error(&system, root) < 1e-11);
    let (mut y, mut back) = (vec![0.0; 504], vec![0.0; 504]);
    root.multiply(Factor::G, &x, &mut y, 1);
    root.multiply(Factor::GInverse, &y, &mut back, 1);
    assert!(distance(&back, &x) < 1e-11);
}

#[test]
fn multigrid_needs_few_iterations_and_gives_the_same_bits_on_any_threads() {
    let histories = |threads| {
        let field =
            "face_mean: Arithmetic, a: HighContrast, task: Benchmark, solver: Cg(tolerance: 1e-12)";
        let report = on_threads(threads, || {
            run(&format!(
                "domain: Grid(cells: [300, 300]), {field}, preconditioners: \
                 [Amg(aggressive_levels: 0), Amg]"
            ))
        });
        report.runs().iter().map(|run| run.history.clone()).collect::<Vec<_>>()
    };
    let found = histories(1);
    assert!(found[0].len() <= 15 && found[1].len() <= 30 && found == histories(3));
}

#[test]
fn the_default_says_why_and_falls_back() {
    for (cells, chosen) in
        [("30, 30", "Cholesky"), ("200, 200", "OrthoPhif"), ("30, 30, 30", "Multigrid")]
    {
        let report = run(&format!("domain: Grid(cells: [{cells}]), f: Constant(1)"));
        assert!(report.runs().len() == 1 && report.notes()[0].contains(chosen), "{report}");
    }
    let many = run(
        "domain: Grid(cells: [20, 20, 20]), scheme: FiniteElement, task: Benchmark(right_hand_sides: 48)",
    );
    assert!(many.is_solved() && many.notes()[0].contains("OrthoPhif"), "{many}");
    let report = run(
        r#"domain: Grid(cells: [32, 32]), b: Constant(-30), f: Formula("sin(pi*x) * sin(pi*y)")"#,
    );
    assert_eq!(
        (report.runs()[0].status, &*report.runs()[1].solver),
        (Status::NotPositiveDefinite, "Minres")
    );
    assert_near(
        report.solution().unwrap().min,
        1.0 / (8192.0 * (std::f64::consts::PI / 64.0).sin().powi(2) - 30.0),
        1e-8,
    );
}

#[test]
fn faer_can_use_our_operator_and_preconditioner() {
    use faer::matrix_free::conjugate_gradient::{
        CgParams, conjugate_gradient, conjugate_gradient_scratch,
    };
    let system = grid_system(&[20, 20], 2.0);
    let factorization = Phif::default().factor(&system, &Context::default()).unwrap();
    let (a, m) = (ToFaer::operator(&system), ToFaer::preconditioner(&factorization, 400));
    let (b, mut x) = (faer::Mat::<f64>::ones(400, 1), faer::Mat::zeros(400, 1));
    let mut scratch =
        faer::dyn_stack::MemBuffer::new(conjugate_gradient_scratch(&m, &a, 1, faer::Par::Seq));
    let settings = CgParams { rel_tolerance: 1e-10, max_iters: 5, ..Default::default() };
    conjugate_gradient(
        x.as_mut(),
        &m,
        &a,
        b.as_ref(),
        settings,
        |_| (),
        faer::Par::Seq,
        faer::dyn_stack::MemStack::new(&mut scratch),
    )
    .unwrap();
    assert!((dense(system.matrix()) * x - b).norm_max() < 1e-8);
}
