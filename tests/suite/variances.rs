//! Selected inversion and kriging, against dense inverses.

use crate::fixtures::*;
use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Col, Mat, Side};
use phif::problem::{Condition, Formula, Gaussian, Grid};
use phif::*;

fn inverse(system: &System) -> Mat<f64> {
    dense(system.matrix()).llt(Side::Lower).unwrap().inverse()
}

fn methods(tolerance: f64, leaf: usize) -> [Box<dyn Method>; 5] {
    let phif = Phif::default().with_tolerance(tolerance).with_leaf(leaf);
    [
        Box::new(Cholesky),
        Box::new(Hif::default().with_tolerance(tolerance).with_leaf(leaf)),
        Box::new(phif.clone()),
        Box::new(phif.with_scaling(Scaling::Diagonal)),
        Box::new(OrthoPhif::default().with_tolerance(tolerance).with_leaf(leaf)),
    ]
}

/// On its grid, and as a bare matrix.
fn systems(shape: &[usize], decades: f64) -> [System; 2] {
    [grid_system(shape, decades), System::new(&network(shape, decades, false)).unwrap()]
}

#[test]
fn each_entry_is_that_of_the_dense_inverse() {
    let context = Context::default().for_square_root();
    for (shape, leaf) in
        [(&[1][..], 4), (&[50], 4), (&[37, 29], 4), (&[5, 70], 2), (&[13, 9, 11], 3), (&[9, 9], 16)]
    {
        let systems = systems(shape, 4.0);
        let exact = inverse(&systems[0]);
        for system in &systems {
            for method in methods(1e-13, leaf) {
                let built = method.build(system, &context).unwrap();
                let found = built.square_root().unwrap().inverse_diagonal().unwrap();
                assert_eq!(found.len(), system.size());
                for (i, &entry) in found.iter().enumerate() {
                    assert_near(entry, exact[(i, i)], 1e-8);
                }
            }
        }
    }
}

#[test]
fn at_a_loose_tolerance_it_is_still_the_diagonal_of_the_factors_own_inverse() {
    let context = Context::default().for_square_root();
    for (shape, leaf) in [(&[26, 23][..], 3), (&[10, 9, 8], 2)] {
        for system in &systems(shape, 1.0) {
            for method in methods(0.02, leaf) {
                let built = method.build(system, &context).unwrap();
                let (root, n) = (built.square_root().unwrap(), system.size());
                for (i, entry) in root.inverse_diagonal().unwrap().into_iter().enumerate() {
                    let (mut unit, mut column) = (vec![0.0; n], vec![0.0; n]);
                    unit[i] = 1.0;
                    root.multiply(Factor::FInverse, &unit, &mut column, 1);
                    assert_near(entry, column[i], 1e-10);
                }
            }
        }
    }
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let system = grid_system(&[70, 61], 2.0);
    let diagonal = || {
        let factor = OrthoPhif::default().factor(&system, &Context::default().for_square_root());
        factor.unwrap().inverse_diagonal().unwrap()
    };
    assert_eq!(on_threads(1, diagonal), on_threads(3, diagonal));
}

#[test]
fn a_factor_of_the_second_order_leaves_the_variances_to_the_samples() {
    let with = |samples: usize| {
        run(&format!(
            "domain: Grid(cells: [40, 40]), task: Gaussian(samples: {samples}), \
             preconditioners: [OrthoPhif(order: Second, leaf: 4)]"
        ))
    };
    assert_eq!(with(0).runs()[0].status, Status::Unsupported);
    let exact = run("domain: Grid(cells: [40, 40]), task: Gaussian(samples: 0)");
    let (sampled, exact) = (with(400), exact.gaussian().unwrap());
    let sampled = sampled.gaussian().unwrap();
    assert!(sampled.is_sampled && !exact.is_sampled);
    let gap = (sampled.mean_variance - exact.mean_variance).abs();
    assert!(gap > 0.0 && gap < 4.0 * sampled.mean_variance_error.unwrap());
}

#[test]
fn the_stated_error_bounds_the_true_one() {
    let exact = |method: &str| {
        let problem = Problem::parse(&format!(
            "(domain: Grid(cells: [80, 80]), a: HighContrast(edges: Mirror), b: Constant(1), \
             task: Gaussian(samples: 0), preconditioners: [{method}])"
        ));
        let report = Comparison::new(problem.unwrap()).with_arrays(|_| true).run().unwrap();
        ["variance", "variance_error"].map(|name| report.arrays().unwrap().values(name).unwrap())
    };
    let [expected, _] = exact("Cholesky");
    for method in ["OrthoPhif()", "OrthoPhif(tolerance: 1e-3)", "Phif(tolerance: 1e-6)"] {
        let [found, errors] = exact(method);
        assert!((0..found.len()).all(|i| (found[i] - expected[i]).abs() <= errors[i]), "{method}");
    }
}

const STEPS: usize = 16;

/// Nodes on the unit square, of which those at x = 0 are held at 2.
fn prior() -> Problem {
    Problem::new(Grid::new([STEPS, STEPS]))
        .with_a(Formula::of_position(|[x, y, _]| 1.0 + 9.0 * x * y))
        .with_b(20.0)
        .with_f(Formula::of_position(|[_, y, _]| 30.0 * y))
        .with_boundary("x-", Condition::dirichlet(2.0))
}

/// The weight of a node in the value at a point.
fn hat(node: [usize; 2], at: [f64; 2]) -> f64 {
    (0..2)
        .map(|axis| (1.0 - (at[axis] * STEPS as f64 - node[axis] as f64).abs()).max(0.0))
        .product()
}

#[test]
fn kriging_gives_the_posterior_of_the_covariance_form() {
    let numbers = uniform(90, 5);
    let mut readings: Vec<([f64; 2], f64)> =
        numbers.chunks(3).map(|r| ([0.5 + 0.5 * r[0], 0.5 + 0.5 * r[1]], r[2])).collect();
    readings.extend([([0.02, 0.5], 1.0), ([0.0, 0.3], 2.1), ([0.5, 0.5], 0.2), ([0.5, 0.5], 0.3)]);
    let assembled = prior().assemble().unwrap();
    let (c, n, m) = (inverse(assembled.system()), assembled.system().size(), readings.len());
    let node = |i: usize| [1 + i % STEPS, i / STEPS];
    let h = Mat::from_fn(m, n, |k, i| hat(node(i), readings[k].0));
    let mean = &c * Col::from_fn(n, |i| assembled.right_hand_side()[i]);
    let held = |k: usize| 2.0 * (0..=STEPS).map(|j| hat([0, j], readings[k].0)).sum::<f64>();
    let surprise = Col::from_fn(m, |k| readings[k].1 - held(k)) - &h * &mean;
    for noise in [0.3, 1e-2] {
        let spread = &h * &c * h.transpose() + noise * noise * Mat::<f64>::identity(m, m);
        let spread = spread.llt(Side::Lower).unwrap();
        let gain = spread.solve(&h * &c).transpose().to_owned();
        let (mean, covariance) = (&mean + &gain * &surprise, &c - &gain * &h * &c);
        let log_determinant: f64 = (0..m).map(|k| 2.0 * spread.L()[(k, k)].ln()).sum();
        let squares = surprise.transpose() * spread.solve(&surprise);
        let expected = -0.5 * (squares + log_determinant + m as f64 * std::f64::consts::TAU.ln());
        for method in methods(1e-12, 4) {
            let task = Gaussian::default().with_samples(0).with_noise(noise);
            let problem = prior().with_task(task.with_observations(readings.clone()));
            let problem = problem.with_probe([0.25, 0.75]).with_preconditioners(&[method.name()]);
            let report = Comparison::new(problem.unwrap()).with_arrays(|_| true).run().unwrap();
            let [u, variance] =
                ["u", "variance"].map(|name| report.arrays().unwrap().values(name).unwrap());
            for i in 0..n {
                let site = node(i)[0] + (STEPS + 1) * node(i)[1];
                assert!((u[site] - mean[i]).abs() < 1e-7);
                assert_near(variance[site], covariance[(i, i)], 1e-6);
            }
            let (found, probed) = (report.gaussian().unwrap(), 3 + 12 * STEPS);
            assert_near(found.log_likelihood.unwrap(), expected, 1e-7);
            assert_near(found.probe_variances[0], covariance[(probed, probed)], 1e-7);
        }
    }
}

#[test]
fn samples_scatter_about_the_posterior_mean() {
    let task = Gaussian::default().with_samples(400).with_keep(400).with_noise(1e-3);
    let problem = prior().with_task(task.with_observations([([0.5, 0.5], 7.0)]));
    let report = Comparison::new(problem).with_arrays(|_| true).run().unwrap();
    let values = |name: &str| report.arrays().unwrap().values(name).unwrap();
    let (u, deviation) = (values("u"), values("standard_deviation"));
    let samples: Vec<_> = (1..=400).map(|k| values(&format!("sample_{k}"))).collect();
    for site in [144, 145, 200] {
        let square = samples.iter().map(|x| (x[site] - u[site]).powi(2)).sum::<f64>() / 400.0;
        assert_near(square.sqrt(), deviation[site], 0.15);
    }
    assert!((u[144] - 7.0).abs() < 1e-3 && deviation[144] < 1e-3 && samples[0][0] == 2.0);
}

fn with_readings(observations: &str, noise: &str) -> String {
    format!(
        r#"domain: Grid(cells: [8, 8]), scheme: FiniteVolume, a: Formula("x < 0.75 || y < 0.75"),
           task: Gaussian(samples: 0, observations: {observations}{noise})"#
    )
}

#[test]
fn readings_come_from_a_table_as_people_save_it() {
    let likelihood = |observations: &str| {
        run(&with_readings(observations, ", noise: 0.1")).gaussian().unwrap().log_likelihood
    };
    let expected = likelihood("[(at: [0.25, 0.5], value: 1.5), (at: [0.6, 0.1], value: -2)]");
    for text in [
        "0.25,0.5,1.5\n0.6,0.1,-2\n",
        "\u{FEFF}Value;Y;X\r\n1,5;0,5;0,25\r\n-2;0,1;0,6\r\n\r\n",
        "Survey of 2024\nx,y,value,remark\n0.25,0.5,1.5,\n0.6,0.1,-2,\"dry,\nsee 4\"\n",
        "x,y,value,remark\n0.25,0.5,1.5,dry\n0.6,0.1,-2,\n",
        "well,x,y,head\nNorth,0.25,0.5,1.5\nSouth,0.6,0.1,-2\n",
        "id\tx\ty\tvalue\tdepth\n1\t0.25\t0.5\t1.5\t30\n2\t0.6\t0.1\t-2\t40\n",
    ] {
        let file = Saved::new("r.csv", text);
        assert_eq!(likelihood(&format!("{:?}", file.path)), expected, "{text}");
    }
}

#[test]
fn bad_readings_are_named_by_row() {
    let good = "[(at: [0.2, 0.2], value: 1)]";
    for (observations, noise, words) in [
        (
            "[(at: [0.2, 0.2], value: 1), (at: [2, 0.2], value: 1)]",
            ", noise: 1",
            ["row 2", "outside"],
        ),
        ("[(at: [0.9, 0.9], value: 1)]", ", noise: 1", ["row 1", "outside"]),
        ("[(at: [0.2, 0.2, 0.2], value: 1)]", ", noise: 1", ["row 1", "2 finite numbers"]),
        ("[(at: [0.2, 0.2], value: NaN)]", ", noise: 1", ["row 1", "not finite"]),
        ("[]", ", noise: 1", ["0 point", "from 1"]),
        (good, ", noise: 0", ["noise", "standard deviation"]),
        (good, "", ["no `noise`", "standard deviation"]),
        (good, ", noise: 1e-12", ["lost in rounding", "times as large"]),
    ] {
        assert_refused(&with_readings(observations, noise), &words);
    }
    for (text, word) in [
        ("x,y,value\n0.1,0.1,1\n0.1,7,1\n", "row 2"),
        ("0.1,0.1\n0.2,0.2\n", "columns"),
        ("x,y,z,value\n0.1,0.1,0,1\n", "2D"),
        ("x,y,value\nabout 0.1,0.1,1\n0.1,0.2,1\n0.3,0.2,1\n", "line 2"),
        ("id,x,y,value\n\"a\nb\",0.1,0.1,1\nc,0.1,?,1\n", "line 4"),
        ("lat,lon,value\n0.1,0.2,1\n", "exchanged"),
        ("x,y,value\n0.1,0.1,1\n0.1,0.2,\n", "line 3"),
    ] {
        let file = Saved::new("r.csv", text);
        assert_refused(&with_readings(&format!("{:?}", file.path), ", noise: 1"), &["r.csv", word]);
    }
}
