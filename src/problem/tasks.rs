//! The settings of each task, checked.

use super::fields::Fields;
use super::grid::{check_axes, point};
use super::literals::Listed;
use super::places::Places;
use super::schema::{self, Sides, Stepping};
use super::space::Space;
use crate::domain::{Axis, Centering, Grid, Point};
use crate::error::{Error, Result};
use crate::field::Field;
use crate::io::measurements::{self, Measurement};
use crate::io::places::Form;

const MOST_READINGS: usize = 1_000_000;
/// The report has a number for each pair of them.
const MOST_POINTS: usize = 5_000;

pub(crate) enum Task {
    Solve,
    Benchmark(Benchmark),
    Effective { grid: Grid, axes: Vec<usize>, sides: Sides },
    Transient(Transient),
    Gaussian(Gaussian),
    Resistance(Places),
    Invert(Invert),
}

#[derive(Clone, Copy)]
pub(crate) struct Benchmark {
    pub right_hand_sides: usize,
    pub seed: u64,
    pub estimate_errors: bool,
}

pub(crate) struct Transient {
    pub initial: Field,
    pub capacity: Field,
    pub step: f64,
    pub steps: usize,
    pub method: Stepping,
    /// 0 for no series.
    pub write_every: usize,
}

pub(crate) struct Gaussian {
    pub samples: usize,
    pub seed: u64,
    /// How many samples to write.
    pub keep: Option<usize>,
    pub observations: Option<Observations>,
}

pub(crate) struct Observations {
    pub places: Places,
    /// The standard deviation of each value.
    pub noise: f64,
}

pub(crate) struct Invert {
    pub receivers: Vec<Point>,
    /// From a file. Without them, the truth and the noise make some.
    pub measurements: Option<Vec<Measurement>>,
    pub truth: Option<Field>,
    pub noise: f64,
    pub seed: u64,
    pub smoothness: f64,
    pub max_iterations: usize,
}

impl Task {
    pub(super) fn new(
        file: &schema::Problem,
        space: &Space,
        fields: &mut Fields<'_>,
    ) -> Result<Self> {
        Ok(match file.task {
            schema::Task::Solve {} => Self::Solve,
            schema::Task::Benchmark { right_hand_sides, seed, estimate_errors } => {
                Self::Benchmark(Benchmark {
                    right_hand_sides: count("right_hand_sides", right_hand_sides.unwrap_or(1))?,
                    seed: seed.unwrap_or(1),
                    estimate_errors: estimate_errors.unwrap_or(false),
                })
            }
            schema::Task::Effective { ref axes, sides } => {
                note_own_conditions("Effective", file, &mut fields.notes);
                effective(space, axes.as_deref(), sides.unwrap_or_default())?
            }
            schema::Task::Transient {
                ref initial,
                ref capacity,
                step,
                steps,
                method,
                write_every,
            } => {
                if !(1e-200..1e200).contains(&step) {
                    return Err(Error::input(
                        format!("the step {step} is not a positive time"),
                        "give a positive one",
                    )
                    .under("step"));
                }
                Self::Transient(Transient {
                    initial: fields.or_constant("initial", initial.as_ref(), 0.0)?,
                    capacity: fields.or_constant("capacity", capacity.as_ref(), 1.0)?,
                    step,
                    steps: count("steps", steps)?,
                    method: method.unwrap_or(Stepping::BackwardEuler),
                    write_every: write_every.unwrap_or(steps.div_ceil(20)),
                })
            }
            schema::Task::Gaussian { samples, seed, keep, ref observations, noise } => {
                Self::Gaussian(Gaussian {
                    samples: if samples == Some(0) {
                        0
                    } else {
                        count("samples", samples.unwrap_or(100))?
                    },
                    seed: seed.unwrap_or(1),
                    keep,
                    observations: Observations::new(observations.as_ref(), noise, space, fields)?,
                })
            }
            schema::Task::Resistance { ref points } => {
                note_own_conditions("Resistance", file, &mut fields.notes);
                let form = Form {
                    dimension: dimension_of(space),
                    has_values: false,
                    least: 2,
                    most: MOST_POINTS,
                };
                Self::Resistance(Places::new("points", points, |at| (at, None), form, fields)?)
            }
            schema::Task::Invert {
                ref receivers,
                ref measurements,
                ref truth,
                noise,
                seed,
                smoothness,
                max_iterations,
            } => {
                check_invertible(
                    file,
                    space,
                    receivers,
                    measurements.is_some() || truth.is_some(),
                )?;
                let place = |(k, at): (usize, &Vec<f64>)| {
                    point(at, space.dimension()).map_err(|e| e.under_item(k).under("receivers"))
                };
                let read = |path: &std::path::PathBuf| {
                    measurements::read(
                        &fields.folder.join(path),
                        [file.sources.len(), receivers.len()],
                        fields.memory,
                    )
                };
                Self::Invert(Invert {
                    receivers: receivers.iter().enumerate().map(place).collect::<Result<_>>()?,
                    measurements: measurements
                        .as_ref()
                        .map(read)
                        .transpose()
                        .map_err(|error| error.under("measurements"))?,
                    truth: fields.optional("truth", truth.as_ref())?,
                    noise: super::fields::within("noise", noise.unwrap_or(0.0), 1.0)?,
                    seed: seed.unwrap_or(1),
                    smoothness: super::fields::within(
                        "smoothness",
                        smoothness.unwrap_or(1e-5),
                        1e6,
                    )?,
                    max_iterations: count("max_iterations", max_iterations.unwrap_or(200))?,
                })
            }
        })
    }
}

impl Observations {
    fn new(
        listed: Option<&Listed<schema::Observation>>,
        noise: Option<f64>,
        space: &Space,
        fields: &mut Fields<'_>,
    ) -> Result<Option<Self>> {
        let remedy = "give the standard deviation of the readings; for exact ones, 1e-4 of their range will do";
        let (listed, noise) = match (listed, noise) {
            (None, None) => return Ok(None),
            (Some(listed), Some(noise)) if (1e-100..=1e100).contains(&noise) => (listed, noise),
            (Some(_), Some(noise)) => {
                return Err(Error::input(
                    format!("a `noise` of {noise} is not a positive size"),
                    remedy,
                )
                .under("noise"));
            }
            (Some(_), None) => {
                return Err(
                    Error::input("the readings have no `noise`", remedy).under("observations")
                );
            }
            (None, Some(_)) => {
                return Err(Error::input(
                    "there is a `noise`, and no reading",
                    "add `observations`, or remove it",
                )
                .under("noise"));
            }
        };
        let form = Form {
            dimension: dimension_of(space),
            has_values: true,
            least: 1,
            most: MOST_READINGS,
        };
        let places =
            Places::new("observations", listed, |item| (&item.at, Some(item.value)), form, fields)?;
        Ok(Some(Self { places, noise }))
    }
}

/// That of the points that a scheme can locate, or 0.
fn dimension_of(space: &Space) -> usize {
    if matches!(space, Space::Matrix(_)) { 0 } else { space.dimension() }
}

fn note_own_conditions(task: &str, file: &schema::Problem, notes: &mut Vec<String>) {
    if file.b.is_some() || file.f.is_some() || file.boundary.is_some() || !file.sources.is_empty() {
        notes.push(format!(
            "`{task}` sets its own conditions, so `b`, `f`, `sources` and `boundary` are not used"
        ));
    }
}

fn effective(space: &Space, axes: Option<&[Axis]>, sides: Sides) -> Result<Task> {
    let grid = space.grid().ok_or_else(|| {
        Error::input(
            "`Effective` needs a grid",
            "on a mesh, hold two boundaries and read their flux",
        )
    })?;
    let listed = axes.unwrap_or(&[Axis::X, Axis::Y, Axis::Z][..grid.dimension]);
    check_axes(listed, grid.dimension).map_err(|error| error.under("axes"))?;
    let axes: Vec<usize> =
        (0..3).filter(|&k| listed.iter().any(|&axis| axis as usize == k)).collect();
    if axes.is_empty() {
        return Err(Error::input(
            "no axis is listed",
            "write `axes: [X]`, or leave it out for all",
        )
        .under("axes"));
    }
    if sides == Sides::Insulated && axes.iter().any(|&axis| grid.periodic[axis]) {
        let remedy = "write `sides: Periodic`, or take the axis out of the grid's `periodic`";
        return Err(Error::input("u cannot be held at the two ends of a periodic axis", remedy));
    }
    Ok(Task::Effective { grid, axes, sides })
}

fn check_invertible(
    file: &schema::Problem,
    space: &Space,
    receivers: &[Vec<f64>],
    has_data: bool,
) -> Result<()> {
    let (cause, remedy) = if !matches!(space, Space::Stencil(sites) if sites.centering == Centering::Cells)
    {
        (
            "`Invert` works only with finite volumes on a grid",
            "use a `Grid` with `scheme: FiniteVolume`",
        )
    } else if matches!(file.a, Some(schema::Field::Axes(_))) {
        ("`Invert` recovers a scalar `a`", "give one field as the first guess")
    } else if file.sources.is_empty() || receivers.is_empty() {
        (
            "`Invert` needs sources and receivers",
            "list `sources` in the problem, one for each experiment, and `receivers` here",
        )
    } else if !has_data {
        (
            "`Invert` has nothing to fit",
            "give `measurements: \"file.csv\"`, or a `truth` from which to make them",
        )
    } else {
        return Ok(());
    };
    Err(Error::input(cause, remedy))
}

fn count(key: &str, value: usize) -> Result<usize> {
    if (1..=1_000_000_000).contains(&value) {
        return Ok(value);
    }
    Err(Error::input(format!("`{key}` is {value}"), "choose a positive number, up to a billion")
        .under(key))
}
