//! The effective conductivity of an array: spheres on a cubic lattice, beside Maxwell's formula.
//!
//!     cargo run --example effective_conductivity

use phif::problem::{Axis, Effective, Field, Grid, Problem, Scheme};
use phif::{Comparison, Error};

const SIDE: usize = 64;

fn main() -> Result<(), Error> {
    // One byte for each voxel, with x running fastest, as a segmented scan has them.
    let mut labels = Vec::new();
    for voxel in 0..SIDE.pow(3) {
        let indices = [voxel % SIDE, voxel / SIDE % SIDE, voxel / SIDE / SIDE];
        let offsets = indices.map(|index| (index as f64 + 0.5) / SIDE as f64 - 0.5);
        labels.push(u8::from(offsets.iter().map(|offset| offset * offset).sum::<f64>() < 0.09));
    }
    let conductivity = Field::array(&[SIDE; 3], &labels)?.labels([(0.0, 1.0), (1.0, 10.0)], None);

    let problem = Problem::new(Grid::default())
        .with_scheme(Scheme::FiniteVolume)
        .with_a(conductivity)
        .with_task(Effective::default().with_axes([Axis::X]));
    let report = Comparison::new(problem).run()?;
    print!("{report}");

    let share = labels.iter().filter(|&&label| label == 1).count() as f64 / labels.len() as f64;
    let dipole = share * (10.0 - 1.0) / (10.0 + 2.0);
    let maxwell = (1.0 + 2.0 * dipole) / (1.0 - dipole);
    println!("Maxwell's formula gives {maxwell:.4}");
    assert!(
        report.effective().is_some_and(|found| (found.along["x"] / maxwell - 1.0).abs() < 0.01)
    );
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
