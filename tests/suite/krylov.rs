use crate::fixtures::*;
use phif::*;
use sprs::CsMat;
use std::ops::ControlFlow;

fn diagonal(entries: Vec<f64>) -> CsMat<f64> {
    let n = entries.len();
    CsMat::new((n, n), (0..=n).collect(), (0..n).collect(), entries)
}

fn from_zero(
    solver: &dyn KrylovSolver,
    a: &dyn Operator,
    m: &dyn Preconditioner,
    b: &[f64],
) -> (Outcome, Vec<f64>) {
    let mut x = vec![0.0; b.len()];
    (solver.solve(a, m, b, &mut x), x)
}

#[test]
fn cg_takes_one_step_for_each_eigenvalue_and_finds_the_condition() {
    let a = diagonal((0..100).map(|i| [1.0, 3.0, 10.0, 250.0][i % 4]).collect());
    let (outcome, _) = from_zero(&Cg::default(), &a, &Identity, &uniform(100, 1));
    assert_eq!(
        (outcome.status, outcome.iterations, outcome.history.len()),
        (Status::Converged, 4, 5)
    );
    assert_near(outcome.condition.unwrap(), 250.0, 1e-6);
}

#[test]
fn cg_names_each_failure() {
    let (a, b, cg) = (network(&[20, 20], 2.0, false), uniform(400, 2), Cg::default());
    let status =
        |cg: &Cg, a: &dyn Operator, m: &dyn Preconditioner| from_zero(cg, a, m, &b).0.status;
    let negate = |r: &[f64], z: &mut [f64]| z.iter_mut().zip(r).for_each(|(z, r)| *z = -r);
    assert_eq!(status(&cg, &diagonal(uniform(400, 3)), &Identity), Status::NotPositiveDefinite);
    assert_eq!(status(&cg, &a, &negate), Status::NotPositiveDefinite);
    assert_eq!(status(&cg, &a, &|_: &[f64], z: &mut [f64]| z.fill(f64::NAN)), Status::Breakdown);
    assert_eq!(status(&cg.clone().with_max_iterations(3), &a, &Identity), Status::MaxIterations);
    assert_eq!(status(&cg.clone().with_tolerance(1e-30), &a, &Identity), Status::RoundingLimit);
    assert_eq!(status(&cg, &diagonal(vec![1.0; 3]), &Identity), Status::Unsupported);
    assert!(!status(&cg, &network(&[20, 20], 2.0, true), &Identity).is_success());
    let outcome = cg.solve_observed(&a, &Identity, &b, &mut [0.0; 400], &mut |k, _| {
        if k == 5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!((outcome.status, outcome.iterations), (Status::Stopped, 5));
}

/// A product in single precision, whose recurrence claims a residual that it does not have.
struct Sloppy(CsMat<f64>);

impl Operator for Sloppy {
    fn size(&self) -> usize {
        self.0.rows()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.0.apply(&x.iter().map(|&x| f64::from(x as f32)).collect::<Vec<_>>(), y);
    }
}

#[test]
fn convergence_is_claimed_only_for_the_true_residual() {
    let (a, b) = (Sloppy(network(&[20, 20], 1.0, false)), uniform(400, 4));
    let (outcome, x) = from_zero(&Cg::default(), &a, &Identity, &b);
    let mut image = vec![0.0; 400];
    a.apply(&x, &mut image);
    assert_eq!(outcome.status, Status::Stagnated);
    assert_near(outcome.residual, distance(&image, &b), 1e-6);
}

#[test]
fn units_change_nothing() {
    let solve_in = |unit: f64| {
        let methods = "preconditioners: [Identity, Diagonal, BlockJacobi, Hif, Phif, \
                       OrthoPhif(storage: Single)]";
        run(&format!(
            r#"domain: Grid(cells: [40, 40]), a: Formula("{unit:e} * (1 + x)"), f: Constant({unit:e}), {methods}"#
        ))
    };
    let plain = solve_in(1.0);
    for scaled in [1e-20, 1e20, 1e-200, 1e200].map(solve_in) {
        assert_near(scaled.solution().unwrap().max, plain.solution().unwrap().max, 1e-9);
        for (run, reference) in scaled.runs().iter().zip(plain.runs()) {
            assert!(
                run.status == Status::Converged
                    && run.iterations.unwrap().abs_diff(reference.iterations.unwrap()) <= 1
            );
        }
    }
}

#[test]
fn many_right_hand_sides_may_be_zero_repeated_or_of_any_scale() {
    let system = grid_system(&[40, 30], 3.0);
    let factorization =
        OrthoPhif::default().with_tolerance(0.1).factor(&system, &Context::default()).unwrap();
    let truth = |k: usize| -> Vec<f64> {
        uniform(1200, k as u64 / 2)
            .iter()
            .map(|x| x * [1.0, 1.0, 0.0, 1e-150, 1e150][k % 5])
            .collect()
    };
    for count in [0, 2, 13, 17] {
        let mut seen = 0;
        let check = |k: usize, x: &[f64], outcome: Outcome| {
            assert_eq!(
                (k, outcome.status, outcome.iterations == 0),
                (seen, Status::Converged, k % 5 == 2)
            );
            assert!(x == truth(k) || distance(x, &truth(k)) < 1e-7);
            seen += 1;
        };
        solve_many(
            &Cg::default(),
            &system,
            &factorization,
            count,
            |k, b| system.apply(&truth(k), b),
            check,
            None,
        );
        assert_eq!(seen, count);
    }
}
