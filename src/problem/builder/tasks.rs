//! What can be asked of a problem, besides u.

use super::fields::Field;
use crate::domain::Axis;
use crate::problem::literals::Listed;
use crate::problem::schema::{self, Observation, Sides, Stepping};
use std::path::PathBuf;

/// What is to be computed. The default is u, and [`Benchmark`], [`Effective`], [`Transient`],
/// [`Gaussian`], [`Resistance`] and [`Invert`] each turn into one.
#[derive(Clone, Debug, Default)]
pub struct Task(pub(super) schema::Task);

/// The paper's protocol: draw x from (0, 1), and solve for b = A x.
#[derive(Clone, Debug, Default)]
pub struct Benchmark {
    right_hand_sides: Option<usize>,
    seed: Option<u64>,
    estimate_errors: Option<bool>,
}

setters!(Benchmark {
    /// Sets how many to draw. The default is 1.
    fn with_right_hand_sides(right_hand_sides: usize);
    /// Sets the seed. The default is 1.
    fn with_seed(seed: u64);
    /// Sets whether to estimate the paper's e_a and e_s.
    fn with_estimate_errors(estimate_errors: bool);
});

impl From<Benchmark> for Task {
    fn from(Benchmark { right_hand_sides, seed, estimate_errors }: Benchmark) -> Self {
        Self(schema::Task::Benchmark { right_hand_sides, seed, estimate_errors })
    }
}

/// The effective coefficient of a grid, and its tortuosity.
#[derive(Clone, Debug, Default)]
pub struct Effective {
    axes: Option<Vec<Axis>>,
    sides: Option<Sides>,
}

setters!(Effective {
    /// Sets the axes. The default is all.
    fn with_axes(axes: impl Into<Vec<Axis>>);
    /// Sets the conditions on the box.
    fn with_sides(sides: Sides);
});

impl From<Effective> for Task {
    fn from(Effective { axes, sides }: Effective) -> Self {
        Self(schema::Task::Effective { axes, sides })
    }
}

/// Steps in time, with capacity × du/dt added to the equation.
#[derive(Clone, Debug)]
pub struct Transient {
    step: f64,
    steps: usize,
    initial: Option<Field>,
    capacity: Option<Field>,
    method: Option<Stepping>,
    write_every: Option<usize>,
}

impl Transient {
    /// So many `steps`, each of this length.
    pub fn new(step: f64, steps: usize) -> Self {
        Self { step, steps, initial: None, capacity: None, method: None, write_every: None }
    }
}

setters!(Transient {
    /// Sets u at the start. The default is 0.
    fn with_initial(initial: impl Into<Field>);
    /// Sets the capacity. The default is 1.
    fn with_capacity(capacity: impl Into<Field>);
    /// Sets the method. The default is backward Euler.
    fn with_method(method: Stepping);
    /// Sets how often a step is written, or 0 for never. The default writes about 20.
    fn with_write_every(write_every: usize);
});

impl From<Transient> for Task {
    fn from(Transient { step, steps, initial, capacity, method, write_every }: Transient) -> Self {
        let [initial, capacity] = [initial, capacity].map(|field| field.map(|field| field.0));
        Self(schema::Task::Transient { initial, capacity, step, steps, method, write_every })
    }
}

/// Samples and variances of the random field whose precision is the matrix.
#[derive(Clone, Debug, Default)]
pub struct Gaussian {
    samples: Option<usize>,
    seed: Option<u64>,
    keep: Option<usize>,
    observations: Option<Listed<Observation>>,
    noise: Option<f64>,
}

impl Gaussian {
    /// Conditions the field on readings, each a point and a value. They need a [noise](Self::with_noise).
    #[must_use]
    pub fn with_observations(
        self,
        observations: impl IntoIterator<Item = (impl Into<Vec<f64>>, f64)>,
    ) -> Self {
        let readings =
            observations.into_iter().map(|(at, value)| Observation { at: at.into(), value });
        Self { observations: Some(Listed::Items(readings.collect())), ..self }
    }

    /// The same, from a table with the columns `x, y, [z,] value`.
    #[must_use]
    pub fn with_observations_file(self, path: impl Into<PathBuf>) -> Self {
        Self { observations: Some(Listed::File(path.into())), ..self }
    }
}

setters!(Gaussian {
    /// Sets how many samples to draw. The default is 100.
    fn with_samples(samples: usize);
    /// Sets the seed. The default is 1.
    fn with_seed(seed: u64);
    /// Sets how many of them become arrays. The default is 4.
    fn with_keep(keep: usize);
    /// Sets the standard deviation of the readings.
    fn with_noise(noise: f64);
});

impl From<Gaussian> for Task {
    fn from(Gaussian { samples, seed, keep, observations, noise }: Gaussian) -> Self {
        Self(schema::Task::Gaussian { samples, seed, keep, observations, noise })
    }
}

/// The effective resistance between each pair of some points, with all walls insulated.
#[derive(Clone, Debug)]
pub struct Resistance(Listed<Vec<f64>>);

impl Resistance {
    /// Between these points.
    pub fn new(points: impl IntoIterator<Item = impl Into<Vec<f64>>>) -> Self {
        Self(Listed::Items(points.into_iter().map(Into::into).collect()))
    }

    /// Between those of a table with the columns `x, y` and, in 3D, `z`.
    pub fn from_file(path: impl Into<PathBuf>) -> Self {
        Self(Listed::File(path.into()))
    }
}

impl From<Resistance> for Task {
    fn from(Resistance(points): Resistance) -> Self {
        Self(schema::Task::Resistance { points })
    }
}

/// Recovers `a` from u at some receivers. Each of the problem's sources is one experiment, and its
/// `a` is the first guess.
#[derive(Clone, Debug, Default)]
pub struct Invert {
    receivers: Vec<Vec<f64>>,
    measurements: Option<PathBuf>,
    truth: Option<Field>,
    noise: Option<f64>,
    seed: Option<u64>,
    smoothness: Option<f64>,
    max_iterations: Option<usize>,
}

impl Invert {
    /// With receivers at these points. It also needs measurements, or a truth.
    pub fn new(receivers: impl IntoIterator<Item = impl Into<Vec<f64>>>) -> Self {
        Self { receivers: receivers.into_iter().map(Into::into).collect(), ..Self::default() }
    }
}

setters!(Invert {
    /// Names a table with the columns `source, receiver, value`, both counted from 1.
    fn with_measurements(measurements: impl Into<PathBuf>);
    /// Sets a field to make the measurements from, and to report errors against.
    fn with_truth(truth: impl Into<Field>);
    /// Sets the relative noise of the measurements that are made. The default is 0.
    fn with_noise(noise: f64);
    /// Sets its seed. The default is 1.
    fn with_seed(seed: u64);
    /// Sets the weight of the penalty on rough answers. The default is 1e-5.
    fn with_smoothness(smoothness: f64);
    /// Sets the most steps of the optimizer. The default is 200.
    fn with_max_iterations(max_iterations: usize);
});

impl From<Invert> for Task {
    fn from(task: Invert) -> Self {
        Self(schema::Task::Invert {
            receivers: task.receivers,
            measurements: task.measurements,
            truth: task.truth.map(|field| field.0),
            noise: task.noise,
            seed: task.seed,
            smoothness: task.smoothness,
            max_iterations: task.max_iterations,
        })
    }
}
