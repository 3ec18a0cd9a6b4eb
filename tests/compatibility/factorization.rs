//! A user's program, written against the second release. It is never edited: if it stops compiling
//! or passing, a promise has been broken.

use phif::problem::{Gaussian, Grid, Resistance, Scheme};
use phif::{Cg, Comparison, Context, Error, KrylovSolver, Method};
use phif::{OrthoPhif, Phif, Problem, SquareRoot, World};
use std::ops::ControlFlow;

#[test]
fn waves_on_the_ranks_of_this_process() -> Result<(), Error> {
    let world = World::join()?;
    let problem = Problem::new(Grid::new([40, 40])).with_b(-500.0).with_f(1.0);
    let comparison = Comparison::new(problem).with_method(Phif::default().with_definite(false));
    assert!(comparison.with_ranks(world.ranks()).run()?.is_solved());
    Ok(())
}

#[test]
fn variances_with_and_without_a_reading() -> Result<(), Error> {
    let prior = Problem::new(Grid::new([2, 2]));
    let context = Context::default().for_square_root();
    let factorization = OrthoPhif::default().factor(prior.assemble()?.system(), &context)?;
    assert!(factorization.inverse_diagonal().is_some_and(|found| (found[0] - 0.25).abs() < 1e-12));
    let task = Gaussian::default().with_samples(0).with_observations([([0.5, 0.5], 1.0)]);
    let report = Comparison::new(prior.with_task(task.with_noise(0.5))).run()?;
    assert!(report.gaussian().is_some_and(|found| {
        (found.mean_variance - 0.125).abs() < 1e-12 && found.log_likelihood.is_some()
    }));
    Ok(())
}

#[test]
fn the_resistance_of_a_wire() -> Result<(), Error> {
    let wire = Problem::new(Grid::new([4, 1]).with_spacing([1.0, 1.0]));
    let task = Resistance::new([[0.5, 0.5], [3.5, 0.5]]);
    let report = Comparison::new(wire.with_scheme(Scheme::FiniteVolume).with_task(task)).run()?;
    assert!(report.resistance().and_then(|r| r[0][1]).is_some_and(|r| (r - 3.0).abs() < 1e-9));
    Ok(())
}

#[test]
fn one_block_after_another() -> Result<(), Error> {
    let assembled = Problem::new(Grid::new([2, 2])).assemble()?;
    let (system, solver) = (assembled.system(), Cg::default());
    let preconditioner = OrthoPhif::default().build(system, &Context::default())?;
    let mut solve = solver.block_solver(system, &*preconditioner);
    for b in [4.0, -12.0] {
        let mut x = [0.0];
        let outcomes = solve(&[b], &mut x, 1, &mut |_, _| ControlFlow::Continue(()));
        assert!(outcomes[0].status.is_success() && (x[0] - b / 4.0).abs() < 1e-12);
    }
    Ok(())
}
