//! What runs when a problem lists no preconditioner. `docs/choosing.md` has the measurements.

use crate::linalg::traits::operator::Operator;
use crate::precond::{
    Amg, Cholesky, Diagonal, IncompleteCholesky, IncompleteLu, Method, Multigrid, OrthoPhif,
};
use crate::system::System;

/// Up to these sizes, in 2D and in 3D, a direct solve takes a moment and cannot fail.
const SMALL: [usize; 2] = [20_000, 5_000];
/// Up to these it takes a minute or so.
const AFFORDABLE: [usize; 2] = [20_000_000, 500_000];
/// From this many solves on, the direct solver is too slow even for a small system: its
/// triangular solves run on one thread.
const MANY_SOLVES: usize = 32;
/// In 3D, `OrthoPhif` overtakes `Amg` after about 10 solves on a grid, and 90 on tetrahedra.
const ENOUGH_SOLVES: usize = 48;

/// What the task wants of a preconditioner.
#[derive(Clone, Copy)]
pub(super) enum Need {
    Solves(usize),
    /// A factor G with which to draw this many samples.
    SquareRoot(usize),
}

impl Need {
    pub fn solves(self) -> usize {
        let (Self::Solves(solves) | Self::SquareRoot(solves)) = self;
        solves
    }
}

/// The methods to try in turn until one succeeds, and why the first comes first.
pub(super) fn choose(system: &System, need: Need) -> (Vec<Box<dyn Method>>, &'static str) {
    if !system.is_symmetric() {
        return (vec![Box::new(IncompleteLu), Box::new(Diagonal)], "the matrix is not symmetric");
    }
    if !system.ranks().is_alone() {
        return choose_among_ranks(system);
    }
    let (amg, ortho) = (Box::new(Amg::default()), Box::new(OrthoPhif::default()));
    let (mut methods, reason): (Vec<Box<dyn Method>>, _) = match system.dimension() {
        _ if is_within(system, SMALL) && !matches!(need, Need::Solves(MANY_SOLVES..)) => {
            return (vec![Box::new(Cholesky)], "the system is small");
        }
        _ if !is_like_diffusion(system) && is_within(system, AFFORDABLE) => {
            return (
                vec![Box::new(Cholesky), ortho],
                "the matrix is unlike that of a diffusion problem",
            );
        }
        _ if matches!(need, Need::SquareRoot(_)) => {
            return (vec![ortho, Box::new(Cholesky)], "it has the cheapest square root");
        }
        3 if Multigrid::suits(system) => {
            (vec![Box::new(Multigrid::default()), amg, ortho], "it is the fastest on a 3D grid")
        }
        2 => (vec![ortho, amg], "it is the fastest in 2D"),
        _ if need.solves() >= ENOUGH_SOLVES => {
            (vec![ortho, amg], "in 3D this many solves repay its set-up")
        }
        _ => (vec![amg, ortho], "it is the fastest in 3D for a few solves"),
    };
    methods.push(if is_within(system, AFFORDABLE) {
        Box::new(Cholesky)
    } else {
        Box::new(IncompleteCholesky)
    });
    (methods, reason)
}

/// Of those that ranks can build together.
fn choose_among_ranks(system: &System) -> (Vec<Box<dyn Method>>, &'static str) {
    let (multigrid, ortho) = (Box::new(Multigrid::default()), Box::new(OrthoPhif::default()));
    match system.dimension() {
        2 => (vec![ortho, multigrid], "it is the fastest in 2D"),
        _ if Multigrid::suits(system) => (vec![multigrid, ortho], "it is the fastest on a 3D grid"),
        _ => {
            (vec![ortho, multigrid], "the coefficient is too rough for the aggregates of multigrid")
        }
    }
}

/// The methods that are worth comparing on a matrix that came with no problem file.
pub(super) fn line_up(system: &System) -> Vec<Box<dyn Method>> {
    if !system.is_symmetric() {
        return vec![Box::new(Diagonal), Box::new(IncompleteLu)];
    }
    let mut methods: Vec<Box<dyn Method>> = vec![
        Box::new(Diagonal),
        Box::new(IncompleteCholesky),
        Box::new(Amg::default()),
        Box::new(OrthoPhif::default()),
    ];
    if is_within(system, AFFORDABLE) {
        methods.push(Box::new(Cholesky));
    }
    methods
}

/// Whether a signed factorization is worth trying before `Lu`, should the matrix be indefinite.
pub(super) fn suits_signed(system: &System) -> bool {
    system.is_symmetric() && system.ranks().is_alone() && !is_within(system, SMALL)
}

fn is_within(system: &System, sizes: [usize; 2]) -> bool {
    system.size() <= sizes[system.dimension() - 2]
}

/// Whether positive entries make up little of what lies off the diagonal, in a sample of the rows.
/// In elasticity they make up about half, and the constant vector is of no special use.
fn is_like_diffusion(system: &System) -> bool {
    if system.lattice().is_some() {
        return true;
    }
    let sample = (0..system.size()).step_by(system.size() / 1009 + 1);
    let shares = sample.clone().map(|i| {
        let others = system.rows().row(i).filter(|entry| entry.0 != i).map(|entry| entry.1);
        others.clone().map(|value| value.max(0.0)).sum::<f64>()
            / others.map(f64::abs).sum::<f64>().max(f64::MIN_POSITIVE)
    });
    shares.sum::<f64>() < 0.35 * sample.len() as f64
}
