//! Factor and solve with a `sprs` matrix, with no problem file.
//!
//!     cargo run --example library

use phif::{Cg, Context, Error, KrylovSolver, Phif, SquareRoot, System};
use sprs::{CsMat, TriMat};

/// The 5-point Laplacian on an `n` × `n` grid.
fn laplacian(n: usize) -> CsMat<f64> {
    let mut entries = TriMat::new((n * n, n * n));
    for i in 0..n * n {
        entries.add_triplet(i, i, 4.0);
        for j in [(i % n > 0).then(|| i - 1), i.checked_sub(n)].into_iter().flatten() {
            entries.add_triplet(i, j, -1.0);
            entries.add_triplet(j, i, -1.0);
        }
    }
    entries.to_csr()
}

fn main() -> Result<(), Error> {
    let n = 255;
    let system = System::new(&laplacian(n))?.with_grid(&[n, n])?;
    let factorization =
        Phif::default().with_tolerance(1e-4).factor(&system, &Context::default())?;
    print!("{factorization}");
    println!("log det = {:.3}", factorization.log_determinant());
    println!("solve error = {:.1e}", phif::solve_error(&system, &factorization));

    let (b, mut x) = (vec![1.0; n * n], vec![0.0; n * n]);
    let outcome = Cg::default().solve(&system, &factorization, &b, &mut x);
    println!(
        "{} in {} iterations, residual {:.1e}",
        outcome.status, outcome.iterations, outcome.residual
    );
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
