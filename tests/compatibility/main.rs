//! A user's program, written against the first release. It is never edited: if it stops compiling
//! or passing, a promise has been broken.

use phif::{
    Amg, BoxedPreconditioner, Cg, Comparison, Context, Details, Error, Factor, KrylovSolver,
    Method, Observer,
};
use phif::{Operator, OrthoPhif, Outcome, Preconditioner, Problem, SquareRoot, Status, System};

const PROBLEM: &str =
    "Problem(domain: Grid(cells: [24, 24]), f: Constant(1), preconditioners: [Phif()])";

#[test]
fn solving_with_ones_own_matrix() -> Result<(), Error> {
    let (n, mut entries) = (99, sprs::TriMat::new((99, 99)));
    (0..n).for_each(|i| entries.add_triplet(i, i, 2.0));
    (1..n).for_each(|i| {
        [(i, i - 1), (i - 1, i)].into_iter().for_each(|(i, j)| entries.add_triplet(i, j, -1.0))
    });
    let matrix: sprs::CsMat<f64> = entries.to_csr();
    let (system, context) = (System::new(&matrix)?, Context::default().with_solves(2));
    let factorization = OrthoPhif::default().with_tolerance(1e-8).factor(&system, &context)?;
    assert!((factorization.log_determinant() - 100f64.ln()).abs() < 1e-8);
    let (b, mut x) = (vec![1.0; n], vec![0.0; n]);
    factorization.multiply(Factor::FInverse, &b, &mut x, 1);
    assert!((x[49] - 1250.0).abs() < 1e-4);
    let amg = Amg::default().build(&system, &context)?;
    let check = |_, x: &[f64], outcome: Outcome| {
        assert!(outcome.status.is_success() && (x[49] - 1250.0).abs() < 1e-6)
    };
    phif::solve_many(
        &Cg::default().with_tolerance(1e-11),
        &matrix,
        &*amg,
        2,
        |_, b| b.fill(1.0),
        check,
        None,
    );
    // Threads of one's own may share a preconditioner, and so may faer.
    let solve = || Cg::default().solve(&system, &*amg, &b, &mut vec![0.0; n]).status;
    let status = std::thread::scope(|scope| scope.spawn(solve).join());
    assert!(status.is_ok_and(Status::is_success));
    assert_eq!(phif::faer::matrix_free::LinOp::nrows(&phif::ToFaer::preconditioner(&*amg, n)), n);
    Ok(())
}

struct Jacobi;
struct Weights(Vec<f64>);

impl Method for Jacobi {
    fn name(&self) -> String {
        "Jacobi".into()
    }

    fn build<'a>(
        &self,
        system: &'a System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>, Error> {
        context.require_memory(8 * system.size())?;
        Ok(Box::new(Weights(system.matrix().diag().iter().map(|(_, entry)| 1.0 / entry).collect())))
    }
}

impl Preconditioner for Weights {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        (0..r.len()).for_each(|i| z[i] = self.0[i] * r[i]);
    }

    fn details(&self) -> Details {
        let mut details = Details::default();
        details.notes.push("mine".into());
        details
    }
}

#[test]
fn comparing_ones_own_preconditioner() -> Result<(), Error> {
    let report = Comparison::new(Problem::parse(PROBLEM)?).with_method(Jacobi).run()?;
    assert_eq!(
        (&*report.runs()[1].preconditioner, report.runs()[1].status),
        ("Jacobi", Status::Converged)
    );
    assert!(report.notes().contains(&"Jacobi: mine".into()));
    let keys = "format unknowns nonzeros threads assembly_seconds runs preconditioner solver \
                status iterations residual history condition setup_seconds solve_seconds bytes \
                root_size levels log_determinant solution min max mean energy flux notes files";
    assert!(keys.split_whitespace().all(|key| report.to_json().contains(&format!("\"{key}\":"))));
    Ok(())
}

struct Richardson;

impl KrylovSolver for Richardson {
    fn name(&self) -> String {
        "Richardson".into()
    }

    fn solve_observed(
        &self,
        a: &dyn Operator,
        m: &dyn Preconditioner,
        b: &[f64],
        x: &mut [f64],
        observer: Observer<'_>,
    ) -> Outcome {
        let norm = |v: &[f64]| v.iter().map(|v| v * v).sum::<f64>().sqrt();
        let (mut r, mut z, mut iterations) = (vec![0.0; b.len()], vec![0.0; b.len()], 0);
        loop {
            a.apply(x, &mut r);
            r.iter_mut().zip(b).for_each(|(r, b)| *r = b - *r);
            let residual = norm(&r) / norm(b);
            if residual < 1e-10 || iterations == 50 || observer(iterations, residual).is_break() {
                return Outcome::new(
                    if residual < 1e-10 { Status::Converged } else { Status::MaxIterations },
                    iterations,
                    residual,
                );
            }
            m.apply(&r, &mut z);
            x.iter_mut().zip(&z).for_each(|(x, z)| *x += z);
            iterations += 1;
        }
    }
}

#[test]
fn writing_ones_own_solver() -> Result<(), Error> {
    let report = Comparison::new(Problem::parse(PROBLEM)?).with_solver(Richardson).run()?;
    assert!(report.is_solved() && report.runs()[0].solver == "Richardson");
    assert!((report.solution().map_or(0.0, |u| u.max) - 0.0736).abs() < 1e-3);
    Ok(())
}
