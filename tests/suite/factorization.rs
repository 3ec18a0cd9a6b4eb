use crate::fixtures::*;
use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};
use phif::*;
use std::ops::ControlFlow;

fn factorizations(system: &System, tolerance: f64, leaf: usize) -> [Factorization; 5] {
    let (context, phif) =
        (Context::default(), Phif::default().with_tolerance(tolerance).with_leaf(leaf));
    let ortho = OrthoPhif::default()
        .with_tolerance(tolerance)
        .with_leaf(leaf)
        .with_storage(Storage::Double);
    [
        Hif::default().with_tolerance(tolerance).with_leaf(leaf).factor(system, &context),
        phif.factor(system, &context),
        phif.with_scaling(Scaling::Diagonal).factor(system, &context),
        ortho.factor(system, &context),
        ortho.with_order(Order::First).factor(system, &context),
    ]
    .map(Result::unwrap)
}

fn product(factorization: &Factorization, factor: Factor, x: &[f64]) -> Vec<f64> {
    let mut y = vec![f64::NAN; x.len()];
    factorization.multiply(factor, x, &mut y, 1);
    y
}

fn as_dense(factorization: &Factorization, factor: Factor, n: usize) -> Mat<f64> {
    let unit = |j| (0..n).map(|i| f64::from(i == j)).collect::<Vec<_>>();
    let columns: Vec<_> = (0..n).map(|j| product(factorization, factor, &unit(j))).collect();
    Mat::from_fn(n, n, |i, j| columns[j][i])
}

#[test]
fn the_factorization_becomes_exact_as_the_tolerance_vanishes() {
    for (shape, leaf) in [
        (&[1][..], 4),
        (&[50], 4),
        (&[37, 29], 4),
        (&[5, 70], 2),
        (&[13, 9, 11], 3),
        (&[12, 1, 12], 8),
    ] {
        let system = grid_system(shape, 4.0);
        let (b, cholesky) =
            (uniform(system.size(), 2), dense(system.matrix()).llt(Side::Lower).unwrap());
        let exact: Vec<f64> =
            cholesky.solve(Col::from_fn(b.len(), |i| b[i])).iter().copied().collect();
        let log_determinant = (0..b.len()).map(|i| 2.0 * cholesky.L()[(i, i)].ln()).sum();
        for tolerance in [1e-6, 1e-10, 1e-15] {
            for factorization in factorizations(&system, tolerance, leaf) {
                let error = distance(&product(&factorization, Factor::FInverse, &b), &exact);
                assert!(error < 1e3 * tolerance + 1e-12, "{error} at {tolerance} for {shape:?}");
                assert_near(
                    factorization.log_determinant(),
                    log_determinant,
                    10.0 * tolerance + 1e-12,
                );
            }
        }
    }
}

#[test]
fn the_six_products_belong_to_one_factor_g() {
    let system = grid_system(&[19, 22], 1.0);
    let (n, a) = (system.size(), dense(system.matrix()));
    for factorization in factorizations(&system, 0.02, 4) {
        let g = as_dense(&factorization, Factor::G, n);
        let (f, identity) = (&g * g.transpose(), Mat::<f64>::identity(n, n));
        let defects = [
            as_dense(&factorization, Factor::GTranspose, n) - g.transpose(),
            as_dense(&factorization, Factor::F, n) - &f,
            as_dense(&factorization, Factor::GInverse, n) * &g - &identity,
            as_dense(&factorization, Factor::GInverseTranspose, n) * g.transpose() - &identity,
            as_dense(&factorization, Factor::FInverse, n) * &f - &identity,
        ];
        assert!(defects.iter().all(|defect| defect.norm_max() < 1e-11));
        let spectrum = |matrix: Mat<f64>| matrix.self_adjoint_eigenvalues(Side::Lower).unwrap();
        assert_near(
            factorization.log_determinant(),
            spectrum(f.clone()).iter().map(|x| x.ln()).sum(),
            1e-11,
        );

        let norm =
            |matrix: Mat<f64>| spectrum(matrix).iter().fold(0.0, |most, x| x.abs().max(most));
        let inverse = as_dense(&factorization, Factor::GInverse, n);
        assert_near(apply_error(&system, &factorization), norm(&a - &f) / norm(a.clone()), 0.2);
        assert_near(
            solve_error(&system, &factorization),
            norm(identity - &inverse * &a * inverse.transpose()),
            0.2,
        );
    }
}

#[test]
fn blocks_and_single_vectors_agree_across_chunks() {
    let system = grid_system(&[30, 26, 28], 2.0);
    let (n, factorization) =
        (system.size(), OrthoPhif::default().factor(&system, &Context::default()).unwrap());
    let (x, mut y) = (uniform(8 * n, 3), vec![0.0; 8 * n]);
    let column = |block: &[f64]| block.iter().skip(5).step_by(8).copied().collect::<Vec<_>>();
    let pairs = [
        (Factor::F, Factor::FInverse),
        (Factor::G, Factor::GInverse),
        (Factor::GInverseTranspose, Factor::GTranspose),
    ];
    for (factor, inverse) in pairs.into_iter().flat_map(|(p, q)| [(p, q), (q, p)]) {
        factorization.multiply(factor, &x, &mut y, 8);
        assert!(distance(&column(&y), &product(&factorization, factor, &column(&x))) < 1e-12);
        assert!(distance(&product(&factorization, inverse, &column(&y)), &column(&x)) < 1e-10);
    }
}

/// The most iterations of CG on eight right-hand sides of very different sizes, and how far the
/// preconditioner's blocks are from its single vectors.
fn solve_eight(system: &System, announced: usize) -> (usize, f64) {
    let (n, context) = (system.size(), Context::default().with_solves(announced));
    let factorization = OrthoPhif::default().with_tolerance(0.05).factor(system, &context).unwrap();
    let sizes = [1.0, 1e-60, 1e60, 0.0, 1e-3, 1.0, 1e9, 1.0];
    let x: Vec<f64> =
        uniform(8 * n, 3).iter().zip(sizes.iter().cycle()).map(|(x, s)| x * s).collect();
    let (mut b, mut z) = (vec![0.0; 8 * n], vec![0.0; 8 * n]);
    system.apply_block(&x, &mut b, 8);
    factorization.apply_block(&b, &mut z, 8);
    let column = |block: &[f64], k| block.iter().skip(k).step_by(8).copied().collect::<Vec<_>>();
    let mismatch =
        |k| distance(&column(&z, k), &product(&factorization, Factor::FInverse, &column(&b, k)));
    let mismatch = [0, 1, 2].map(mismatch).iter().sum();
    assert!(column(&z, 3).iter().all(|&z| z == 0.0));
    let (cg, observer) =
        (Cg::default().with_tolerance(1e-12), &mut |_, _| ControlFlow::Continue(()));
    let outcomes = cg.solve_block(system, &factorization, &b, &mut vec![0.0; 8 * n], 8, observer);
    assert!(outcomes.iter().all(|outcome| outcome.status.is_success()));
    (outcomes.iter().map(|outcome| outcome.iterations).max().unwrap(), mismatch)
}

#[test]
fn blocks_run_in_single_precision_only_where_cg_does_not_notice() {
    let system = grid_system(&[30, 26, 28], 2.0);
    let (double, single) = (solve_eight(&system, 1), solve_eight(&system, 8));
    assert!(double.1 < 1e-11 && (1e-9..1e-4).contains(&single.1), "{double:?} {single:?}");
    assert_eq!(single.0, double.0);
    // The diagonal of a long chain is tame, and its condition number is not.
    assert!(solve_eight(&grid_system(&[300_000], 0.0), 8).1 < 1e-9);
}

#[test]
fn eliminating_in_stages_keeps_phif_small() {
    let system = grid_system(&[31, 31, 31], 0.0);
    let factorization = Phif::default().factor(&system, &Context::default()).unwrap();
    assert!(
        factorization.bytes() < 1350 * system.size(),
        "{}",
        factorization.bytes() / system.size()
    );
}

#[test]
fn orthophif_preserves_its_vectors_and_stays_definite() {
    let system = grid_system(&[21, 18, 20], 3.0);
    let ramp: Vec<f64> = (0..system.size()).map(|i| (i % 21) as f64).collect();
    for (tolerance, order) in [(0.99, Order::Second), (0.3, Order::Second), (0.3, Order::First)] {
        let settings = OrthoPhif::default().with_tolerance(tolerance).with_order(order);
        let settings = settings.with_storage(Storage::Double);
        let factorization =
            settings.preserving(ramp.clone()).factor(&system, &Context::default()).unwrap();
        assert!(check_preconditioner(&factorization, system.size()).passed());
        for (v, is_preserved) in
            [(vec![1.0; ramp.len()], true), (ramp.clone(), true), (uniform(ramp.len(), 4), false)]
        {
            let mut image = vec![0.0; v.len()];
            system.apply(&v, &mut image);
            assert_eq!(
                distance(&product(&factorization, Factor::F, &v), &image) < 1e-5,
                is_preserved
            );
        }
    }
}

fn paper(cells: &str, contrast: f64, rest: &str) -> Report {
    run(&format!(
        "domain: Grid(cells: [{cells}]), face_mean: Arithmetic, a: HighContrast(low: {}, high: \
         {}),
         solver: Cg(tolerance: 1e-12), {rest}",
        contrast.powf(-0.5),
        contrast.sqrt()
    ))
}

#[test]
fn the_papers_table_at_31_cubed_is_reproduced() {
    let methods =
        "Hif(tolerance: 1e-2), Phif(tolerance: 1e-2), Hif(tolerance: 1e-6), Phif(tolerance: 1e-6)";
    let report = paper(
        "32, 32, 32",
        1e4,
        &format!("task: Benchmark(estimate_errors: true), preconditioners: [{methods}]"),
    );
    for (run, (root, iterations)) in
        report.runs().iter().zip([(638, 30), (773, 10), (1422, 10), (1573, 4)])
    {
        assert_near(run.root_size.unwrap() as f64, f64::from(root), 0.08);
        assert!(run.status == Status::Converged && run.iterations <= Some(iterations), "{report}");
    }
    assert!(report.runs()[2].solve_error.unwrap() > 30.0 * report.runs()[3].solve_error.unwrap());
}

#[test]
fn hif_loses_definiteness_where_phif_does_not() {
    let report = paper(
        "512, 512",
        1e4,
        "task: Benchmark, preconditioners: [Hif(tolerance: 1e-3), Phif(tolerance: 1e-4)]",
    );
    assert_eq!(report.runs()[0].status, Status::NotPositiveDefinite);
    assert!(report.runs()[0].message.as_ref().unwrap().contains("tighten the tolerance"));
    assert_eq!(report.runs()[1].status, Status::Converged);
}

#[test]
fn orthophif_does_the_same_work_at_any_contrast() {
    // At the higher one the factors are in double precision.
    for (contrast, bytes) in [(1e2, 165), (1e10, 210)] {
        let report = paper(
            "40, 40, 40",
            contrast,
            "task: Benchmark, preconditioners: [OrthoPhif(tolerance: 0.05), OrthoPhif]",
        );
        let [tight, default] = report.runs() else { panic!() };
        assert!(tight.status == Status::Converged && tight.iterations <= Some(9), "{report}");
        assert!(
            default.iterations <= Some(38) && default.bytes < Some(bytes * report.unknowns()),
            "{report}"
        );
    }
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let histories = |threads| {
        let methods = "preconditioners: [Diagonal, BlockJacobi, Hif(tolerance: 1e-8), \
                       Phif(tolerance: 1e-4), OrthoPhif]";
        let report =
            on_threads(threads, || paper("40, 33, 21", 1e4, &format!("f: Constant(1), {methods}")));
        report
            .runs()
            .iter()
            .map(|run| (run.history.clone(), run.log_determinant))
            .collect::<Vec<_>>()
    };
    assert_eq!(histories(1), histories(3));
}

#[test]
fn a_set_up_that_does_not_fit_says_so() {
    let system = grid_system(&[40, 40, 40], 1.0);
    let error =
        Phif::default().factor(&system, &Context::default().with_memory(30 << 20)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::OutOfMemory);
}

#[test]
fn block_jacobi_inverts_the_boxes() {
    let system = grid_system(&[7, 5, 6], 2.0);
    let (x, mut z) = (uniform(system.size(), 5), vec![0.0; system.size()]);
    let box_of = |i: usize| [i % 7 / 3, i / 7 % 5 / 3, i / 35 / 3];
    let mut r = vec![0.0; x.len()];
    for (value, (i, j)) in
        system.matrix().iter().filter(|(_, (i, j))| box_of(*i as usize) == box_of(*j as usize))
    {
        r[i as usize] += value * x[j as usize];
    }
    BlockJacobi::default()
        .with_block(3)
        .build(&system, &Context::default())
        .unwrap()
        .apply(&r, &mut z);
    assert!(distance(&z, &x) < 1e-12);
}

#[test]
fn the_conformance_check_names_each_fault() {
    let check = |f: fn(usize, f64, f64) -> f64| {
        check_preconditioner(
            &|r: &[f64], z: &mut [f64]| (0..r.len()).for_each(|i| z[i] = f(i, r[i], z[i])),
            500,
        )
    };
    assert!(check(|i, r, _| r * (1 + i) as f64).passed());
    assert!(!check(|_, r, z| z + r).is_linear());
    assert!(!check(|_, r, _| r * r.abs()).is_linear());
    let indefinite = check(|i, r, _| if i == 77 { -r } else { r });
    assert!(indefinite.is_symmetric() && indefinite.to_string().contains("not positive"));
}
