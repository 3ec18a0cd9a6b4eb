//! Your own preconditioner in the same table as the built-in ones.
//!
//!     cargo run --example custom_preconditioner [PROBLEM.ron]

use phif::{
    BoxedPreconditioner, Comparison, Context, Error, Matrix, Method, Preconditioner, Problem,
    System,
};

/// The settings of symmetric successive over-relaxation.
struct Ssor {
    omega: f64,
}

/// What its set-up makes.
struct Sweeps<'a> {
    matrix: &'a Matrix,
    /// ω / a_ii
    weights: Vec<f64>,
}

impl Method for Ssor {
    fn name(&self) -> String {
        format!("Ssor(omega: {})", self.omega)
    }

    fn build<'a>(
        &self,
        system: &'a System,
        _: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>, Error> {
        let matrix = system.matrix();
        let weights = matrix.diag().iter().map(|(_, entry)| self.omega / entry).collect();
        let sweeps = Sweeps { matrix, weights };
        // While you write a method, this says whether CG can use it.
        let found = phif::check_preconditioner(&sweeps, system.size());
        assert!(found.passed(), "{found}");
        Ok(Box::new(sweeps))
    }
}

impl Preconditioner for Sweeps<'_> {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        z.fill(0.0);
        // Forward and then backward, which makes it symmetric.
        for i in (0..r.len()).chain((0..r.len()).rev()) {
            let Some(row) = self.matrix.outer_view(i) else { continue };
            let product: f64 = row.iter().map(|(j, entry)| entry * z[j]).sum();
            z[i] += self.weights[i] * (r[i] - product);
        }
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.weights[..])
    }
}

fn main() -> Result<(), Error> {
    let problem = match std::env::args().find(|argument| argument.ends_with(".ron")) {
        Some(path) => Problem::load(path)?,
        None => Problem::parse(include_str!("../problems/manufactured.ron"))?,
    };
    let comparison =
        Comparison::new(problem).with_method(Ssor { omega: 1.0 }).with_method(Ssor { omega: 1.8 });
    print!("{}", comparison.run()?);
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
