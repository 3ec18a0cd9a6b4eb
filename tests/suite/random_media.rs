//! Random media against star-mesh elimination: a success is right, and its `error` is honest.
//!
//! For a longer run: `PHIF_MEDIA=20000 cargo test --test suite random_media -- --nocapture`.

use crate::fixtures::{Saved, run};
use crate::star_mesh::Network;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

const METHODS: &[&str] = &[
    "",
    "",
    "accuracy: 1e-3",
    "accuracy: 1e-8",
    "preconditioners: [Multigrid]",
    "preconditioners: [Multigrid], accuracy: 1e-5",
    "preconditioners: [Amg]",
    "preconditioners: [Amg], accuracy: 1e-4",
    "preconditioners: [OrthoPhif]",
    "preconditioners: [OrthoPhif(tolerance: 0.3, leaf: 3, storage: Single)]",
    "preconditioners: [Phif(tolerance: 1e-2, leaf: 3)]",
    "preconditioners: [Hif(tolerance: 1e-6, leaf: 3)]",
    "preconditioners: [Lu]",
    "preconditioners: [Identity]",
    "preconditioners: [Diagonal]",
    "preconditioners: [Diagonal], accuracy: 1e-2",
    "preconditioners: [BlockJacobi]",
    "preconditioners: [IncompleteCholesky], solver: Cg(tolerance: 1e-6)",
    "preconditioners: [Amg], solver: Minres",
    "preconditioners: [IncompleteLu], solver: Gmres",
    "preconditioners: [OrthoPhif], solver: BiCgStab",
];

/// A medium on cells of size 1, between walls at `offset` + 1 and `offset`.
struct Medium {
    scheme: &'static str,
    cells: [usize; 3],
    /// On the nodes for finite differences, else on the cells.
    a: Vec<f64>,
    decades: f64,
    offset: f64,
    /// A uniform source.
    f: f64,
}

fn indices([nx, ny, nz]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..nx * ny * nz).map(move |k| [k % nx, k / nx % ny, k / nx / ny])
}

impl Medium {
    fn draw(random: &mut Pcg64) -> Self {
        let scheme = *["FiniteVolume", "FiniteDifference", "FiniteElement"].choose(random).unwrap();
        // Bilinear elements have positive weights only, which the oracle needs. Trilinear have not.
        let cells = if scheme == "FiniteElement" || random.random_bool(0.6) {
            [random.random_range(3..36), random.random_range(2..28), 1]
        } else {
            [0; 3].map(|_| random.random_range(3..10))
        };
        let decades = random.random_range(0.0..14.0);
        let unit = 10f64.powf(*[0.0, 0.0, -25.0, 12.0].choose(random).unwrap() - 0.5 * decades);
        let offset = *[0.0, 0.0, -1.0, 300.0, 101325.0, 2e7].choose(random).unwrap();
        let f = *[0.0, 0.0, 1e-6, 1e-2, 10.0].choose(random).unwrap() * unit;
        let mut medium = Self { scheme, cells, a: Vec::new(), decades, offset, f };
        let (kind, share, grain) =
            (random.random_range(0..4), random.random_range(0.1..0.9), random.random_range(1..6));
        let noise: Vec<f64> = (0..64 * 64 * 16).map(|_| random.random()).collect();
        let exponent = |[i, j, k]: [usize; 3]| {
            let [i, j, k] = [i / grain, j / grain, k / grain];
            let here = noise[i + 64 * (j + 64 * k)];
            match kind {
                0 => f64::from(noise[i] < share),
                1 => f64::from(here < share),
                2 => (3.0 * here).floor() / 2.0,
                _ => here,
            }
        };
        let shape = if scheme == "FiniteDifference" { medium.nodes() } else { cells };
        medium.a = indices(shape).map(|at| unit * 10f64.powf(decades * exponent(at))).collect();
        medium
    }

    fn dimension(&self) -> usize {
        if self.cells[2] == 1 { 2 } else { 3 }
    }

    fn nodes(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.cells[axis] + usize::from(axis < self.dimension()))
    }

    /// The network, and the position and number of each of its sites.
    fn network(&self) -> (Network, Vec<([f64; 3], usize)>) {
        let on_cells = self.scheme == "FiniteVolume";
        let shape @ [nx, ny, nz] = if on_cells { self.cells } else { self.nodes() };
        let inner = if on_cells { nx } else { nx - 2 };
        let n = inner * ny * nz;
        let number = |[i, j, k]: [usize; 3]| match i {
            _ if on_cells => i + inner * (j + ny * k),
            0 => n,
            _ if i == nx - 1 => n + 1,
            _ => i - 1 + inner * (j + ny * k),
        };
        let width = |at: [usize; 3], axis: usize| {
            let is_end = at[axis] == 0 || at[axis] == shape[axis] - 1;
            if !on_cells && axis < self.dimension() && is_end { 0.5 } else { 1.0 }
        };
        let (mut network, a) =
            (Network::new(n), |[i, j, k]: [usize; 3]| self.a[i + nx * (j + ny * k)]);
        for at in indices(shape) {
            let volume = width(at, 0) * width(at, 1) * width(at, 2);
            network.sources[number(at)] += self.f * volume;
            for axis in
                (0..3).filter(|&axis| at[axis] + 1 < shape[axis] && self.scheme != "FiniteElement")
            {
                let mut next = at;
                next[axis] += 1;
                let mean = 2.0 / (1.0 / a(at) + 1.0 / a(next));
                network.link(number(at), number(next), mean * volume / width(at, axis));
            }
            for (wall, end) in [(n, 0), (n + 1, nx - 1)] {
                if on_cells && at[0] == end {
                    network.link(number(at), wall, 2.0 * a(at));
                }
            }
        }
        for ([i, j, _], a) in
            indices(self.cells).zip(&self.a).filter(|_| self.scheme == "FiniteElement")
        {
            let corners = [[i, j, 0], [i + 1, j, 0], [i + 1, j + 1, 0], [i, j + 1, 0]].map(number);
            for k in 0..4 {
                network.link(corners[k], corners[(k + 1) % 4], a / 6.0);
                network.link(corners[k], corners[(k + 2) % 4], a / 6.0);
            }
        }
        let centre = if on_cells { 0.5 } else { 0.0 };
        (network, indices(shape).map(|at| (at.map(|i| i as f64 + centre), number(at))).collect())
    }

    /// The true error and the estimate, unless the run fails.
    fn errors(&self, method: &str) -> Option<(f64, f64)> {
        let ((network, sites), d) = (self.network(), self.dimension());
        let truth = network.solve();
        let bytes: Vec<u8> = self.a.iter().flat_map(|a| a.to_le_bytes()).collect();
        let file = Saved::new("a.raw", bytes);
        let probes: Vec<_> = sites.iter().map(|site| &site.0[..d]).collect();
        let report = run(&format!(
            r#"domain: Grid(cells: {:?}, spacing: {:?}), scheme: {}, a: File(path: {:?}, raw: F64),
               f: Constant({:e}), boundary: {{"x-": Dirichlet({:?}), "x+": Dirichlet({:?})}},
               probes: {probes:?}, {method}"#,
            &self.cells[..d],
            &[1.0; 3][..d],
            self.scheme,
            file.path,
            self.f,
            self.offset + 1.0,
            self.offset
        ));
        let found = report.solution()?;
        let range = sites.iter().map(|site| truth.u[site.1]).fold(0.0, f64::max)
            - sites.iter().map(|site| truth.u[site.1]).fold(f64::INFINITY, f64::min);
        let mut error = (found.energy / truth.energy - 1.0).abs();
        for (site, value) in sites.iter().zip(&found.probes) {
            let rounding = 64.0 * f64::EPSILON * (value.abs() + truth.u[site.1]);
            error = error.max(((value - self.offset - truth.u[site.1]).abs() - rounding) / range);
        }
        let largest = truth.outflows[0].abs().max(truth.outflows[1].abs());
        for (wall, outflow) in ["x-", "x+"].into_iter().zip(truth.outflows) {
            error = error.max((found.flux[wall] - outflow).abs() / largest);
        }
        Some((error, report.error().unwrap()))
    }
}

#[test]
fn a_success_is_right_and_its_error_is_honest() {
    let count = std::env::var("PHIF_MEDIA").map_or(400, |count| count.parse().unwrap());
    let (mut faults, mut failures, mut worst) =
        (Vec::new(), std::collections::BTreeMap::new(), 0f64);
    for seed in 0..count {
        let mut random = Pcg64::seed_from_u64(seed);
        let (medium, method) = (Medium::draw(&mut random), *METHODS.choose(&mut random).unwrap());
        let case =
            format!("seed {seed}, {}, {:.1} decades, `{method}`", medium.scheme, medium.decades);
        let is_promised = !method.contains("preconditioners") && medium.decades <= 12.0;
        let Some((error, estimate)) = medium.errors(method) else {
            *failures.entry(method).or_insert(0) += 1;
            if is_promised {
                faults.push(format!("{case}: failed"));
            }
            continue;
        };
        let given = method.split_once("accuracy: ").map(|(_, accuracy)| accuracy.parse().unwrap());
        let accuracy = given.unwrap_or(if is_promised || estimate <= 1e-6 { 1e-6 } else { 1e-3 });
        // The oracle and the sums of the report round too.
        let understated = error / estimate.max(1e-13);
        worst = worst.max(understated);
        if error > accuracy || understated > 10.0 {
            faults
                .push(format!("{case}: the error is {error:.1e}, and its estimate {estimate:.1e}"));
        }
    }
    println!(
        "{count} media; the error was at most {worst:.2} times its estimate; failures: {failures:#?}"
    );
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
    assert!(failures.values().sum::<u64>() < count / 8);
}
