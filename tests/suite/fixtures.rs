//! Matrices and problems that several tests use.

use faer::Mat;
use phif::{Comparison, Matrix, Problem, Report, Summary, System};
use rand::{RngExt, SeedableRng};
use sprs::{CsMat, TriMat};

pub fn uniform(len: usize, seed: u64) -> Vec<f64> {
    let mut generator = rand_pcg::Pcg64::seed_from_u64(seed);
    (0..len).map(|_| generator.random_range(-1.0..1.0)).collect()
}

/// A network on a grid, whose conductances span `decades`. Unless it floats, its boundary is held.
pub fn network(shape: &[usize], decades: f64, floats: bool) -> CsMat<f64> {
    let n = shape.iter().product();
    let (mut entries, noise) = (TriMat::new((n, n)), uniform(3 * n, 1));
    for i in 0..n {
        let mut stride = 1;
        for (axis, &count) in shape.iter().enumerate() {
            let (c, position) =
                (10f64.powf(0.5 * decades * noise[3 * i + axis]), i / stride % count);
            if position > 0 {
                let j = i - stride;
                [(i, i, c), (j, j, c), (i, j, -c), (j, i, -c)]
                    .into_iter()
                    .for_each(|(i, j, c)| entries.add_triplet(i, j, c));
            }
            if !floats && (position == 0 || position == count - 1) {
                entries.add_triplet(i, i, c);
            }
            stride *= count;
        }
    }
    entries.to_csr()
}

pub fn grid_system(shape: &[usize], decades: f64) -> System {
    System::new(&network(shape, decades, false)).unwrap().with_grid(shape).unwrap()
}

pub fn dense(matrix: &Matrix) -> Mat<f64> {
    Mat::from_fn(matrix.rows(), matrix.cols(), |i, j| matrix.get(i, j).copied().unwrap_or(0.0))
}

/// ‖x - y‖ / ‖y‖
pub fn distance(x: &[f64], y: &[f64]) -> f64 {
    let squares = |values: &mut dyn Iterator<Item = f64>| values.map(|v| v * v).sum::<f64>();
    (squares(&mut x.iter().zip(y).map(|(x, y)| x - y)) / squares(&mut y.iter().copied())).sqrt()
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, relative: f64) {
    assert!(
        (found - expected).abs() <= relative * expected.abs(),
        "{found} is not within {relative} of {expected}"
    );
}

/// Runs a problem with these fields.
#[track_caller]
pub fn run(fields: &str) -> Report {
    Comparison::new(Problem::parse(&format!("Problem(\n{fields}\n)")).unwrap()).run().unwrap()
}

/// The solution of a problem that every run must solve.
#[track_caller]
pub fn solve(fields: &str) -> Summary {
    let report = run(fields);
    assert!(report.runs().iter().all(|run| run.status.is_success()), "{report}");
    report.solution().unwrap().clone()
}

/// Checks that a problem is refused with a message that holds all of `words`.
#[track_caller]
pub fn assert_refused(fields: &str, words: &[&str]) {
    let result = Problem::parse(&format!("Problem(\n{fields}\n)"))
        .and_then(|problem| Comparison::new(problem).run());
    let message = result.expect_err(fields).to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} in:\n{message}");
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// A file in a folder of its own, which goes when this does.
pub struct Saved {
    pub path: std::path::PathBuf,
    _folder: tempfile::TempDir,
}

impl Saved {
    pub fn new(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(name), bytes).unwrap();
        Self { path: folder.path().join(name), _folder: folder }
    }
}
