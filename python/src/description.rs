//! A problem from its description in dictionaries.

use crate::errors::bad_input;
use crate::settings::{Settings, configured};
use crate::threads::briefly;
use numpy::{Element, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use phif::problem::{Benchmark, Effective, Gaussian, Invert, Resistance, Task, Transient};
use phif::problem::{Condition, Domain, Formula, Grid, Problem};
use phif::problem::{Field, File, HighContrast, LogNormal, Tensor};
use pyo3::prelude::*;
use std::path::PathBuf;

type Coordinates = Vec<f64>;

pub fn problem(given: &Settings<'_>) -> PyResult<Problem> {
    let mut problem = configured!(
        Problem::new(domain(given)?),
        with_scheme(given.choice("scheme")),
        with_face_mean(given.choice("face_mean")),
        with_a(field_under(given, "a")),
        with_b(field_under(given, "b")),
        with_f(field_under(given, "f")),
        with_mask(field_under(given, "mask")),
        with_exact(field_under(given, "exact")),
        with_accuracy(given.get("accuracy")),
        with_task(given.get("task")?.as_ref().map(task).transpose()),
    );
    if let Some(title) = given.get::<String>("title")? {
        problem = problem.with_title(&title);
    }
    for (name, written) in given.required::<Vec<(String, Settings<'_>)>>("boundary")? {
        problem = problem.with_boundary(&name, condition(&written)?);
    }
    for (at, rate) in given.required::<Vec<(Coordinates, f64)>>("sources")? {
        problem = problem.with_source(at, rate);
    }
    for at in given.required::<Vec<Coordinates>>("probes")? {
        problem = problem.with_probe(at);
    }
    Ok(problem)
}

fn domain(given: &Settings<'_>) -> PyResult<Domain> {
    if let Some(path) = given.get::<PathBuf>("mesh")? {
        return Ok(Domain::mesh_file(path));
    }
    let grid = configured!(
        given.get::<Vec<usize>>("cells")?.map_or_else(Grid::default, Grid::new),
        with_size(given.get::<Coordinates>("size")),
        with_spacing(given.get::<Coordinates>("spacing")),
        with_origin(given.get::<Coordinates>("origin")),
        with_periodic(given.letters("periodic")),
    );
    Ok(grid.into())
}

fn condition(given: &Settings<'_>) -> PyResult<Condition> {
    let formula = |key: &str| match given.get::<String>(key) {
        Ok(Some(text)) => Ok(Formula::text(&text)),
        _ => given.required::<f64>(key).map(Formula::from),
    };
    Ok(match &*given.kind()? {
        "Dirichlet" => Condition::dirichlet(formula("value")?),
        "Neumann" => Condition::neumann(formula("inflow")?),
        "Robin" => Condition::robin(formula("h")?, formula("ambient")?),
        "Insulated" => Condition::insulated(),
        other => return Err(misplaced(other, "a boundary condition", "Dirichlet(1)")),
    })
}

fn field_under(given: &Settings<'_>, key: &str) -> PyResult<Option<Field>> {
    given.get(key)?.as_ref().map(field).transpose()
}

fn field(given: &Settings<'_>) -> PyResult<Field> {
    let part = |key: &str| field(&given.required(key)?);
    Ok(match &*given.kind()? {
        "Constant" => given.required::<f64>("value")?.into(),
        "Formula" => Formula::text(&given.required::<String>("text")?).into(),
        "Array" => array(given)?,
        "HighContrast" => Field::from(configured!(
            HighContrast::default(),
            with_low(given.get("low")),
            with_high(given.get("high")),
            with_width(given.get("width")),
            with_seed(given.get("seed")),
            with_edges(given.choice("edges")),
        )),
        "LogNormal" => Field::from(configured!(
            LogNormal::default(),
            with_sigma(given.get("sigma")),
            with_width(given.get("width")),
            with_seed(given.get("seed")),
        )),
        "File" => {
            let file = configured!(
                File::new(given.required::<PathBuf>("path")?),
                with_raw(given.choice("raw")),
                with_byte_order(given.choice("byte_order")),
                with_scale(given.get("scale")),
            );
            match given.get::<String>("array")? {
                Some(name) => file.with_array(&name).into(),
                None => file.into(),
            }
        }
        "Labels" => part("of")?
            .labels(given.required::<Vec<(f64, f64)>>("values")?, given.get("otherwise")?),
        "Threshold" => {
            let [at, below, above] = ["at", "below", "above"].map(|key| given.required(key));
            part("of")?.threshold(at?, below?, above?)
        }
        "Regions" => Field::regions(given.required::<Vec<(String, f64)>>("values")?),
        "Axes" => {
            let axes: Vec<Settings<'_>> = given.required("fields")?;
            Field::axes(axes.iter().map(field).collect::<PyResult<Vec<_>>>()?)
        }
        "Tensor" => Field::from(configured!(
            Tensor::new(part("xx")?, part("yy")?),
            with_zz(field_under(given, "zz")),
            with_xy(field_under(given, "xy")),
            with_yz(field_under(given, "yz")),
            with_xz(field_under(given, "xz")),
        )),
        other => return Err(misplaced(other, "a field", "LogNormal()")),
    })
}

/// Reads the array where it lies.
fn array(given: &Settings<'_>) -> PyResult<Field> {
    fn of<T: Element + Copy + Into<f64> + 'static>(given: &Settings<'_>) -> PyResult<Field> {
        let array: PyReadonlyArrayDyn<'_, T> = given.required("values")?;
        let counts: Vec<usize> = array.shape().iter().rev().copied().collect();
        let values = array.as_slice()?;
        briefly(array.py(), || Field::array(&counts, values))
    }
    match &*given.required::<String>("dtype")? {
        "uint8" => of::<u8>(given),
        "uint16" => of::<u16>(given),
        "int32" => of::<i32>(given),
        "float32" => of::<f32>(given),
        _ => of::<f64>(given),
    }
}

fn task(given: &Settings<'_>) -> PyResult<Task> {
    Ok(match &*given.kind()? {
        "Benchmark" => Task::from(configured!(
            Benchmark::default(),
            with_right_hand_sides(given.get("right_hand_sides")),
            with_seed(given.get("seed")),
            with_estimate_errors(given.get("estimate_errors")),
        )),
        "Effective" => Task::from(configured!(
            Effective::default(),
            with_axes(given.letters("axes")),
            with_sides(given.choice("sides")),
        )),
        "Transient" => Task::from(configured!(
            Transient::new(given.required("step")?, given.required("steps")?),
            with_initial(field_under(given, "initial")),
            with_capacity(field_under(given, "capacity")),
            with_method(given.choice("method")),
            with_write_every(given.get("write_every")),
        )),
        "Gaussian" => Task::from(configured!(
            Gaussian::default(),
            with_samples(given.get("samples")),
            with_seed(given.get("seed")),
            with_keep(given.get("keep")),
            with_noise(given.get("noise")),
            with_observations(given.get::<Vec<(Coordinates, f64)>>("observations")),
            with_observations_file(given.get::<PathBuf>("observations_file")),
        )),
        "Resistance" => Task::from(match given.get::<PathBuf>("points_file")? {
            Some(path) => Resistance::from_file(path),
            None => Resistance::new(given.required::<Vec<Coordinates>>("points")?),
        }),
        "Invert" => Task::from(configured!(
            Invert::new(given.required::<Vec<Coordinates>>("receivers")?),
            with_measurements(given.get::<PathBuf>("measurements")),
            with_truth(field_under(given, "truth")),
            with_noise(given.get("noise")),
            with_seed(given.get("seed")),
            with_smoothness(given.get("smoothness")),
            with_max_iterations(given.get("max_iterations")),
        )),
        other => return Err(misplaced(other, "a task", "Effective()")),
    })
}

pub fn misplaced(kind: &str, wanted: &str, example: &str) -> PyErr {
    bad_input(format!("`{kind}` is not {wanted}"), format!("give one such as `phif.{example}`"))
}
