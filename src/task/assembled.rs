//! A problem's linear system, for a user's own method or for another program.

use super::Findings;
use super::effective::{conduction, unit_cell};
use crate::discretize::{Discrete, Equation};
use crate::error::{Error, Result};
use crate::io::arrays::Arrays;
use crate::io::market_writer::{write_dense, write_sparse};
use crate::io::output::Folder;
use crate::linalg::vector::wide::WideVector;
use crate::memory::MemoryLimit;
use crate::problem::tasks::Task;
use crate::problem::{Model, Problem, Sides};
use crate::system::System;
use std::fmt;
use std::time::Instant;

/// A problem's linear system A x = b, and the way back from x to the fields of a solution.
///
/// For `Effective` it is the system of the first axis, for `Transient` that of the steady state, for
/// `Gaussian` the prior, and for `Resistance` the insulated network with b = 0. For `Benchmark` b is
/// the first that is drawn.
///
/// ```
/// use phif::problem::Grid;
/// use phif::{Cg, Identity, KrylovSolver, Problem};
///
/// let assembled = Problem::new(Grid::new([2, 2])).with_f(16.0).assemble()?;
/// let mut x = vec![0.0; assembled.system().size()];
/// let (a, b) = (assembled.system(), assembled.right_hand_side());
/// assert!(Cg::default().solve(a, &Identity, b, &mut x).status.is_success());
/// assert_eq!(assembled.arrays(&x)?.values("u")?, [0., 0., 0., 0., 1., 0., 0., 0., 0.]);
/// # Ok::<(), phif::Error>(())
/// ```
pub struct Assembled {
    discretized: Discretized,
    right_hand_side: Vec<f64>,
    notes: Vec<String>,
    seconds: f64,
}

/// A model, and the equation that its task solves first.
struct Posed {
    model: Model,
    equation: Equation,
}

self_cell::self_cell!(
    struct Discretized {
        owner: Posed,
        #[covariant]
        dependent: Discrete,
    }
);

impl Problem {
    /// Reads the problem's data and assembles its system, but solves nothing.
    ///
    /// # Errors
    /// If the problem or its data are not valid, or do not fit in memory.
    pub fn assemble(&self) -> Result<Assembled> {
        Assembled::new(self, MemoryLimit::available())
    }
}

impl Assembled {
    pub(crate) fn new(problem: &Problem, memory: MemoryLimit) -> Result<Self> {
        let assembled =
            problem.model(memory, Default::default()).and_then(|model| Self::of(model, memory));
        assembled.map_err(|error| problem.locate(error))
    }

    fn of(model: Model, memory: MemoryLimit) -> Result<Self> {
        let started = Instant::now();
        let equation = match &model.task {
            Task::Effective { axes, sides, .. } => {
                conduction(&model.equation, (*sides == Sides::Insulated).then_some(axes[0]))
            }
            Task::Resistance(_) => conduction(&model.equation, None),
            _ => model.equation.clone(),
        };
        let discretized = Discretized::try_new(Posed { model, equation }, |posed| {
            posed.model.space.discretize(&posed.equation, memory)
        })?;
        let (model, discrete) = (&discretized.borrow_owner().model, discretized.borrow_dependent());
        discrete.system.require_matrix(memory)?;
        let seconds = started.elapsed().as_secs_f64();
        let mut notes = [&model.notes[..], &discrete.notes].concat();
        let right_hand_side = first_right_hand_side(&model.task, discrete, &mut notes)?;
        Ok(Self { discretized, right_hand_side, notes, seconds })
    }

    /// The matrix A, with its grid or its coordinates. A row is integrated over its cell.
    pub fn system(&self) -> &System {
        &self.discretized.borrow_dependent().system
    }

    /// The vector b.
    pub fn right_hand_side(&self) -> &[f64] {
        &self.right_hand_side
    }

    /// What a report would note: pieces that were left out, or a source that was balanced.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// `u`, `a` and `flux` for a vector of unknowns, with the boundary values filled in.
    ///
    /// # Errors
    /// Unless `x` has the size of the system.
    pub fn arrays(&self, x: &[f64]) -> Result<Arrays> {
        let (model, discrete) = (self.model(), self.discretized.borrow_dependent());
        if x.len() != self.system().size() {
            let cause = format!("x has {} entries", x.len());
            return Err(Error::input(cause, format!("give {}", self.system().size())));
        }
        let x = WideVector::of(x);
        let mut snapshot = discrete.snapshot(&x, 0.0)?;
        if let Task::Effective { axes, sides: Sides::Periodic, .. } = &model.task {
            snapshot.slope = Some(axes[0]);
        }
        let dataset = discrete.scheme.dataset(discrete.scheme.arrays(&snapshot)?);
        let mut arrays = Arrays::on(&dataset);
        for array in &dataset.arrays {
            arrays.keep(array);
        }
        Ok(arrays)
    }

    fn model(&self) -> &Model {
        &self.discretized.borrow_owner().model
    }

    /// Writes the matrix, the right-hand side and the coordinates of the unknowns.
    pub(crate) fn export(self, folder: &mut Folder) -> Result<Findings> {
        let (system, scheme) = (self.system(), &self.discretized.borrow_dependent().scheme);
        let (unknowns, dimension) = (system.size(), self.model().space.dimension());
        let rhs = self.right_hand_side.iter().copied();
        folder
            .write("matrix.mtx", |out| write_sparse(out, system.rows(), system.is_symmetric()))?;
        folder.write("rhs.mtx", |out| write_dense(out, (unknowns, 1), rhs))?;
        if dimension > 0 {
            let (places, sites) = (scheme.sites(), &scheme.numbering().sites);
            let along =
                |axis: usize| sites.iter().map(move |&site| places.position(site as usize)[axis]);
            folder.write("coordinates.mtx", |out| {
                write_dense(out, (unknowns, dimension), (0..dimension).flat_map(along))
            })?;
        }
        Ok(Findings {
            unknowns,
            nonzeros: system.nonzeros(),
            assembly_seconds: self.seconds,
            notes: self.notes,
            ..Findings::default()
        })
    }
}

fn first_right_hand_side(
    task: &Task,
    discrete: &Discrete<'_>,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let system = &discrete.system;
    let (zero, mut b) = (WideVector::filled(system.size(), 0.0), vec![0.0; system.size()]);
    match task {
        Task::Effective { axes, sides: Sides::Periodic, .. } => {
            unit_cell(discrete)?.sloped(axes[0]).residual(&zero, &mut b);
            system.null_space().project(&mut b, 1);
        }
        Task::Benchmark(settings) => {
            super::benchmark::draw(system, settings.seed, 0, &mut b);
        }
        _ => {
            discrete.balance(&discrete.balanced_load(notes)?).residual(&zero, &mut b);
        }
    }
    Ok(b)
}

impl fmt::Debug for Assembled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Assembled").field("system", self.system()).finish_non_exhaustive()
    }
}
