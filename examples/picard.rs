//! A conductivity that depends on u, by Picard iteration. Each step assembles a new matrix, and the
//! factorization of the first one preconditions them all.
//!
//!     cargo run --example picard

use phif::problem::{Condition, Field, Grid, Problem, Scheme};
use phif::{Cg, Context, Error, KrylovSolver, OrthoPhif};

const CELLS: [usize; 2] = [128, 128];

fn main() -> Result<(), Error> {
    let linear = Problem::new(Grid::new(CELLS))
        .with_scheme(Scheme::FiniteVolume)
        .with_boundary("x-", Condition::dirichlet(0.0))
        .with_boundary("x+", Condition::dirichlet(1.0));
    let mut assembled = linear.assemble()?;
    let factorization = OrthoPhif::default().factor(assembled.system(), &Context::default())?;

    let mut x = vec![0.0; assembled.system().size()];
    for step in 1..=30 {
        let (system, b) = (assembled.system(), assembled.right_hand_side());
        let outcome = Cg::default().solve(system, &factorization, b, &mut x);
        println!("step {step}: {} in {} iterations", outcome.status, outcome.iterations);
        if outcome.iterations == 0 {
            break;
        }
        let u = assembled.arrays(&x)?.values("u")?;
        let a: Vec<f64> = u.iter().map(|u| 1.0 + 3.0 * u).collect();
        assembled = linear.clone().with_a(Field::array(&CELLS, &a)?).assemble()?;
    }

    // With a = 1 + 3 u, the sum u + 1.5 u² is linear in x.
    let mut arrays = assembled.arrays(&x)?;
    let exact = |[x, _, _]: [f64; 3]| ((1.0 + 15.0 * x).sqrt() - 1.0) / 3.0;
    let pairs = arrays.values("u")?.into_iter().zip(arrays.positions("u")?);
    let errors: Vec<f64> = pairs.map(|(u, position)| u - exact(position)).collect();
    assert!(errors.iter().all(|error| error.abs() < 1e-3));
    arrays.insert("error", "u", &errors)?;
    let path = std::env::temp_dir().join("picard.vti");
    println!("writing {}", path.display());
    arrays.write_vtk(path)
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
