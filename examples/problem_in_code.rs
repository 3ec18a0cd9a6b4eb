//! A problem built in code: a hot wire in a cooled plate, with a copper rib.
//!
//!     cargo run --example problem_in_code

use phif::problem::{Condition, Formula, Grid, Problem, Scheme};
use phif::{Comparison, Error, Multigrid, OrthoPhif};

fn main() -> Result<(), Error> {
    let is_rib = |y: f64| (0.02..0.03).contains(&y);
    let conductivity = Formula::of_position(move |[_, y, _]| if is_rib(y) { 400.0 } else { 45.0 });
    let problem = Problem::new(Grid::new([200, 100]).with_size([0.1, 0.05]))
        .with_scheme(Scheme::FiniteVolume)
        .with_a(conductivity)
        .with_source([0.08, 0.01], 500.0)
        .with_boundary("x-", Condition::dirichlet(20.0))
        .with_boundary("rest", Condition::robin(25.0, 20.0));

    let report = Comparison::new(problem)
        .with_method(OrthoPhif::default())
        .with_method(Multigrid::default())
        .with_arrays(|name| name == "u")
        .run()?;
    print!("{report}");

    let arrays = report.arrays()?;
    let (u, positions) = (arrays.values("u")?, arrays.positions("u")?);
    if let Some(cell) = (0..u.len()).max_by(|&p, &q| u[p].total_cmp(&u[q])) {
        let [x, y, _] = positions[cell];
        println!("the hottest cell has {:.1} °C, at ({x:.4}, {y:.4})", u[cell]);
        assert!((x - 0.08).hypot(y - 0.01) < 1e-3, "it lies at the wire");
    }
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
