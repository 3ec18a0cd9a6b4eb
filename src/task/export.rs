//! Writes a problem's linear system for other programs.

use super::Findings;
use super::effective::{conduction, unit_cell};
use crate::error::Result;
use crate::io::market_writer::{write_dense, write_sparse};
use crate::io::output::Folder;
use crate::linalg::vector::wide::WideVector;
use crate::memory::MemoryLimit;
use crate::problem::{Model, Sides, Task};

/// Writes the matrix, the first right-hand side and the coordinates of the unknowns.
pub(crate) fn export(model: &Model, memory: MemoryLimit, folder: &mut Folder) -> Result<Findings> {
    let started = std::time::Instant::now();
    let equation = match &model.task {
        Task::Effective { axes, sides, .. } => {
            conduction(&model.equation, (*sides == Sides::Insulated).then_some(axes[0]))
        }
        _ => model.equation.clone(),
    };
    let discrete = model.space.discretize(&equation, memory)?;
    discrete.system.require_matrix(memory)?;
    let assembly_seconds = started.elapsed().as_secs_f64();
    let (system, unknowns) = (&discrete.system, discrete.system.size());
    let mut notes = [&model.notes[..], &discrete.notes].concat();
    let (mut zero, mut rhs) = (WideVector::filled(unknowns, 0.0), vec![0.0; unknowns]);
    match model.task {
        Task::Effective { ref axes, sides: Sides::Periodic, .. } => {
            unit_cell(&discrete)?.sloped(axes[0]).residual(&zero, &mut rhs);
            system.null_space().project(&mut rhs, 1);
        }
        Task::Benchmark(settings) => {
            super::benchmark::draw(system, settings.seed, 0, &mut zero.high, &mut rhs);
        }
        _ => {
            discrete.balance(&discrete.balanced_load(&mut notes)?).residual(&zero, &mut rhs);
        }
    }
    folder.write("matrix.mtx", |out| write_sparse(out, system.rows(), system.is_symmetric()))?;
    folder.write("rhs.mtx", |out| write_dense(out, (unknowns, 1), rhs))?;
    let (places, sites, dimension) =
        (discrete.scheme.sites(), &discrete.scheme.numbering().sites, model.space.dimension());
    let coordinates = (0..dimension)
        .flat_map(|axis| sites.iter().map(move |&site| places.position(site as usize)[axis]));
    if dimension > 0 {
        folder
            .write("coordinates.mtx", |out| write_dense(out, (unknowns, dimension), coordinates))?;
    }
    Ok(Findings {
        unknowns,
        nonzeros: system.nonzeros(),
        assembly_seconds,
        notes,
        ..Findings::default()
    })
}
