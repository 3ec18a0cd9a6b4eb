//! The task `Invert`: recovers log a from measurements of u, for many sources.

mod objective;
mod optimizer;

use super::trial::Trial;
use super::{Job, Need};
use crate::discretize::{Discrete, Equation};
use crate::error::{Error, ErrorKind, Result};
use crate::field::Range;
use crate::io::measurements::Measurement;
use crate::linalg::vector::random::normal_vector;
use crate::linalg::vector::wide::WideVector;
use crate::memory::MemoryLimit;
use crate::problem::Model;
use crate::problem::tasks::Invert;
use objective::{Forward, Survey, stencil_of};
use serde::Serialize;

/// Unchecked solves are good enough while their error is below this share of what is to be fitted.
const MISLEADING: f64 = 1e-3;

/// How an inversion went. A misfit is Σ (predicted - measured)² / Σ measured².
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Inversion {
    /// The misfit of the first guess.
    pub misfit_initial: f64,
    /// The misfit of the recovered field.
    pub misfit_final: f64,
    /// The root-mean-square error in log a of the first guess, if the truth is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_initial: Option<f64>,
    /// The same for the recovered field.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_final: Option<f64>,
    /// The preconditioners that were built.
    pub factorizations: usize,
    /// The right-hand sides that were solved for.
    pub solves: usize,
    /// The steps of the optimizer.
    pub iterations: usize,
    /// Why it stopped.
    pub stopped: String,
    /// The least misfit after each evaluation.
    pub misfit_history: Vec<f64>,
}

/// The recovered m, and u for the first source.
type Recovered = (Inversion, Vec<f64>, WideVector);

pub(super) fn invert(job: &mut Job<'_>, settings: &Invert) -> Result<()> {
    let (model, memory) = (job.model, job.bench.memory);
    let quiet = Equation { sources: Vec::new(), ..model.equation.clone() };
    let discrete = job.assemble(|| model.space.discretize(&quiet, memory))?;
    let survey = survey(model, &discrete, settings, memory)?;
    let truth =
        settings.truth.as_ref().map(|truth| discrete.sample("truth", Range::Positive, truth, 0.0));
    let truth = truth.transpose().map_err(|error| error.under("task"))?.map(|truth| {
        let relative = |(cell, &guess): (usize, &f64)| {
            if guess > 0.0 { (truth.at(cell) / guess).ln() } else { 0.0 }
        };
        survey.guess.iter().enumerate().map(relative).collect::<Vec<f64>>()
    });
    let solves = 2 * survey.sources.len() * settings.max_iterations;
    let best =
        job.bench.compare(&discrete.system, Need::Solves(solves), &mut job.findings, |trial| {
            match recover(&survey, settings, truth.as_deref(), trial) {
                // The run has recorded a failure of its method, and the next may do better.
                Err(error) if error.kind() != ErrorKind::Input => Ok(None),
                result => result.map(Some),
            }
        })?;
    let Some((mut inversion, m, u)) = best.flatten() else { return Ok(()) };
    let mut equation = survey.equation(&m);
    equation.sources.extend(model.equation.sources.first());
    let recovered = model.space.discretize(&equation, memory)?;
    job.present(&recovered, &recovered.snapshot(&u, 0.0)?)?;
    if let Some(truth) = truth {
        let numbering = discrete.scheme.numbering();
        let error = |m: &(dyn Fn(usize) -> f64 + Sync)| {
            Some(
                (numbering.sum(|cell| (m(cell) - truth[cell]).powi(2)) / numbering.sum(|_| 1.0))
                    .sqrt(),
            )
        };
        (inversion.error_initial, inversion.error_final) =
            (error(&|_| 0.0), error(&|cell| m[cell]));
        let a = |cell: usize, a: &mut [f64]| a[0] = survey.guess[cell] * truth[cell].exp();
        job.write(&discrete, vec![discrete.scheme.site_array("a_true", 1, Box::new(a))]);
    }
    job.findings.notes.push(format!(
        "the optimizer stopped after {} steps: {}; u is that of the first source",
        inversion.iterations, inversion.stopped
    ));
    job.findings.inverse = Some(inversion);
    Ok(())
}

fn survey<'a>(
    model: &'a Model,
    discrete: &Discrete<'_>,
    settings: &Invert,
    memory: MemoryLimit,
) -> Result<Survey<'a>> {
    let (stencil, numbering) = (stencil_of(discrete)?, discrete.scheme.numbering());
    let source = |(k, source): (usize, &crate::discretize::Source)| {
        let undrained = || {
            Error::input(
                "a source cannot balance by itself",
                "give its piece a Dirichlet or Robin boundary, or a positive `b`",
            )
        };
        let is_drained = |&cell: &usize| {
            numbering.unknown_at(cell).is_some() && discrete.system.null_space().is_empty()
        };
        let cell = stencil
            .cell_at(source.at)
            .and_then(|cell| Some(cell).filter(is_drained).ok_or_else(undrained));
        cell.map(|cell| vec![(cell, source.rate)])
            .map_err(|error| error.under_item(k).under("sources"))
    };
    let receiver = |(k, &at)| {
        discrete.scheme.locate(at).map_err(|error| {
            error
                .about(format_args!("receiver {}", k + 1))
                .under_item(k)
                .under("receivers")
                .under("task")
        })
    };
    let (guess, cells) = (
        discrete.sample("a", Range::NotNegative, &model.equation.a.fields()[0], 0.0)?,
        numbering.count,
    );
    memory.require(
        8 * cells * (2 * model.equation.sources.len() + 80),
        "the inversion",
        "use fewer cells or sources",
    )?;
    Ok(Survey {
        model,
        memory,
        guess: (0..cells)
            .map(|cell| if numbering.is_inside(cell) { guess.at(cell) } else { 0.0 })
            .collect(),
        sources: model.equation.sources.iter().enumerate().map(source).collect::<Result<_>>()?,
        receivers: settings.receivers.iter().enumerate().map(receiver).collect::<Result<_>>()?,
    })
}

/// Every source at every receiver for the true field, each value with its own relative noise.
fn synthesize(
    forward: &mut Forward<'_, '_>,
    truth: &[f64],
    settings: &Invert,
) -> Result<Vec<Measurement>> {
    let (survey, equation) = (forward.survey, forward.survey.equation(truth));
    let discrete = survey.model.space.discretize(&equation, survey.memory)?;
    let solutions = forward.fields(&discrete, truth)?;
    let fields: Vec<_> =
        solutions.iter().map(|x| discrete.snapshot(x, 0.0)).collect::<Result<_>>()?;
    let noise = normal_vector(survey.sources.len() * survey.receivers.len(), settings.seed, 1);
    let measure = |(k, noise): (usize, f64)| {
        let (source, receiver) = (k / survey.receivers.len(), k % survey.receivers.len());
        Measurement {
            source,
            receiver,
            value: survey.predict(&fields[source], receiver, 0.0) * (1.0 + settings.noise * noise),
        }
    };
    Ok(noise.into_iter().enumerate().map(measure).collect())
}

fn recover(
    survey: &Survey<'_>,
    settings: &Invert,
    truth: Option<&[f64]>,
    trial: &mut Trial<'_>,
) -> Result<Recovered> {
    let (mut forward, zero) = (Forward::new(survey, trial), vec![0.0; survey.guess.len()]);
    let data = settings
        .measurements
        .clone()
        .map_or_else(|| synthesize(&mut forward, truth.unwrap_or(&zero), settings), Ok)?;
    if data.iter().all(|datum| datum.value == 0.0) {
        return Err(Error::input(
            "there are no measurements, or all are zero",
            "check the file and the sources' rates",
        )
        .under("task"));
    }
    let misfit_initial = forward.evaluate(&zero, &data, 1.0, 0.0)?.misfit;
    // Below this, a misfit is the rounding of the data.
    let unit = misfit_initial.max(1e-28);
    let start = forward.evaluate(&zero, &data, unit, settings.smoothness)?;
    forward.is_checking =
        forward.trial.run.first_error > MISLEADING * misfit_initial.sqrt().min(1.0);
    let minimum = optimizer::minimize(start, settings.max_iterations, |m| {
        let earlier = forward.trial.run.clone();
        let evaluation = forward.evaluate(m, &data, unit, settings.smoothness);
        // A field that cannot be solved for is a step too long, and no failure of the run.
        evaluation.inspect_err(|_| forward.trial.run.retract_to(earlier)).ok()
    });
    forward.is_checking = true;
    let (m, equation) = (&minimum.best.m, survey.equation(&minimum.best.m));
    let misfit_final = forward.evaluate(m, &data, unit, 0.0)?.misfit;
    let u = forward
        .fields(&survey.model.space.discretize(&equation, survey.memory)?, m)?
        .swap_remove(0);
    let inversion = Inversion {
        misfit_initial,
        misfit_final,
        factorizations: forward.factorizations,
        solves: forward.trial.run.solves,
        iterations: minimum.iterations,
        stopped: minimum.reason,
        misfit_history: minimum.history,
        ..Inversion::default()
    };
    Ok((inversion, minimum.best.m, u))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::Problem;
    use crate::problem::tasks::Task;
    use crate::task::{Bench, Findings};

    #[test]
    fn the_adjoint_gradient_matches_finite_differences() {
        for mean in ["Harmonic", "Arithmetic"] {
            let text = format!(
                r#"(domain: Grid(cells: [7, 6], size: [2, 1]), scheme: FiniteVolume, face_mean: {mean}, a: LogNormal(sigma: 1, width: 1),
                    b: Constant(0.3), f: Constant(1), mask: Formula("x < 1.7 || y < 0.7"),
                    boundary: {{"x-": Dirichlet("y"), "y+": Robin(h: 2, ambient: 1), "y-": Neumann(1)}},
                    sources: [(at: [0.5, 0.5], rate: 1), (at: [1.5, 0.2], rate: -2)],
                    task: Invert(receivers: [[0.1, 0.9], [1.2, 0.4]], truth: Constant(1)))"#
            );
            let memory = MemoryLimit::available();
            let model = Problem::parse(&text).unwrap().model(memory, Default::default()).unwrap();
            let (Task::Invert(settings), discrete) =
                (&model.task, model.space.discretize(&model.equation, memory).unwrap())
            else {
                panic!()
            };
            let (survey, solver) = (
                survey(&model, &discrete, settings, memory).unwrap(),
                crate::krylov::Cg::default().with_tolerance(1e-14),
            );
            let bench = Bench {
                methods: Vec::new(),
                solver: Some(&solver),
                tolerance: None,
                accuracy: None,
                keeps: None,
                wants_line_up: false,
                memory,
                progress: &|_, _| (),
            };
            let checked = bench.compare(
                &discrete.system,
                Need::Solves(1),
                &mut Findings::default(),
                |trial| {
                    let (mut forward, m) = (Forward::new(&survey, trial), normal_vector(42, 3, 0));
                    let data = synthesize(&mut forward, &[0.0; 42], settings)?;
                    let gradient = forward.evaluate(&m, &data, 0.5, 1e-3)?.gradient;
                    for (cell, &adjoint) in gradient.iter().enumerate() {
                        let mut cost = |step: f64| {
                            let moved: Vec<f64> = (0..42)
                                .map(|k| m[k] + if k == cell { step } else { 0.0 })
                                .collect();
                            forward
                                .evaluate(&moved, &data, 0.5, 1e-3)
                                .map(|evaluation| evaluation.cost)
                        };
                        let slope = (cost(1e-4)? - cost(-1e-4)?) / 2e-4;
                        assert!(
                            (slope - adjoint).abs() < 1e-8,
                            "cell {cell}: {slope} and {adjoint}"
                        );
                    }
                    Ok(())
                },
            );
            assert!(checked.unwrap().is_some());
        }
    }
}
