//! A user's program, written against the second release. It is never edited: if it stops compiling
//! or passing, a promise has been broken.

use phif::problem::{Axis, Condition, Effective, Field, Formula, Grid, Scheme};
use phif::{Cg, Comparison, Context, Error, KrylovSolver, Method, Multigrid, Order, OrthoPhif};
use phif::{Problem, Status};

#[test]
fn the_effective_coefficient_of_an_array() -> Result<(), Error> {
    let problem = Problem::new(Grid::default().with_spacing([1.0, 1.0]))
        .with_scheme(Scheme::FiniteVolume)
        .with_a(Field::array(&[2, 2], &[1u8, 3, 1, 3])?)
        .with_task(Effective::default().with_axes([Axis::X]))
        .with_accuracy(1e-9);
    let comparison = Comparison::new(problem).with_method(Multigrid::default());
    let report = comparison.with_arrays(|name| name == "u").run()?;
    assert!(report.effective().is_some_and(|found| (found.along["x"] - 1.5).abs() < 1e-8));
    assert!(report.error() < Some(1e-9) && report.runs()[0].check_seconds >= 0.0);
    assert_eq!(report.arrays()?.counts("u")?, [2, 2]);
    Ok(())
}

#[test]
fn solving_an_assembled_system() -> Result<(), Error> {
    let held = Condition::dirichlet(Formula::of_position(|[x, y, _]| x + y));
    let assembled = Problem::new(Grid::new([40, 40])).with_boundary("rest", held).assemble()?;
    let (system, b) = (assembled.system(), assembled.right_hand_side());
    let built =
        OrthoPhif::default().with_order(Order::Second).build(system, &Context::default())?;
    let mut x = vec![0.0; system.size()];
    assert_eq!(Cg::default().solve(system, &*built, b, &mut x).status, Status::Converged);
    let arrays = assembled.arrays(&x)?;
    let mut pairs = arrays.values("u")?.into_iter().zip(arrays.positions("u")?);
    assert!(pairs.all(|(u, [x, y, _])| (u - x - y).abs() < 1e-7));
    Ok(())
}
