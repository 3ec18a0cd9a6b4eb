//! The problem file, as it is written. `docs/problem-files.md` is its reference. The variants that
//! serde skips come only from code.

use super::literals::{Entries, Listed, Literal};
use crate::discretize::FaceMean;
use crate::domain::Axis;
use crate::field::{Edges, Formula, Raster};
use crate::io::numbers::{Binary, ByteOrder};
use crate::precond::{Order, Scaling, Storage};
use crate::system::System;
use serde::Deserialize;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Problem {
    pub title: Option<String>,
    pub domain: Domain,
    pub scheme: Option<Scheme>,
    pub face_mean: Option<FaceMean>,
    pub a: Option<Field>,
    pub b: Option<Field>,
    pub f: Option<Field>,
    pub mask: Option<Field>,
    #[serde(default)]
    pub sources: Vec<Source>,
    pub boundary: Option<Entries<Literal, Condition>>,
    pub accuracy: Option<f64>,
    pub solver: Option<Solver>,
    #[serde(default)]
    pub preconditioners: Vec<Preconditioner>,
    #[serde(default)]
    pub task: Task,
    #[serde(default)]
    pub probes: Vec<Vec<f64>>,
    pub exact: Option<Field>,
}

impl Problem {
    /// With nothing but a domain.
    pub fn on(domain: Domain) -> Self {
        Self {
            title: None,
            domain,
            scheme: None,
            face_mean: None,
            a: None,
            b: None,
            f: None,
            mask: None,
            sources: Vec::new(),
            boundary: None,
            accuracy: None,
            solver: None,
            preconditioners: Vec::new(),
            task: Task::default(),
            probes: Vec::new(),
            exact: None,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) enum Domain {
    Grid {
        cells: Option<Vec<usize>>,
        size: Option<Vec<f64>>,
        spacing: Option<Vec<f64>>,
        origin: Option<Vec<f64>>,
        #[serde(default)]
        periodic: Vec<Axis>,
    },
    /// `contents` holds the text of a small mesh, so that a problem can be one file.
    Mesh {
        path: Option<PathBuf>,
        contents: Option<String>,
    },
    Matrix {
        path: PathBuf,
        rhs: Option<PathBuf>,
        coordinates: Option<PathBuf>,
    },
    #[serde(skip)]
    System {
        system: Arc<System>,
        right_hand_sides: Vec<f64>,
    },
}

/// How the equation is discretized.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Scheme {
    /// A 5- or 7-point stencil on the nodes of a grid.
    FiniteDifference,
    /// The same stencil on its cells, which suits images and masks.
    FiniteVolume,
    /// Multilinear elements on a grid, or the elements of a mesh.
    FiniteElement,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) enum Field {
    Constant(f64),
    Formula(String),
    HighContrast {
        low: Option<f64>,
        high: Option<f64>,
        edges: Option<Edges>,
        width: Option<f64>,
        seed: Option<u64>,
    },
    LogNormal {
        sigma: Option<f64>,
        width: Option<f64>,
        seed: Option<u64>,
    },
    File {
        path: PathBuf,
        array: Option<Literal>,
        raw: Option<Binary>,
        byte_order: Option<ByteOrder>,
        scale: Option<f64>,
    },
    Labels {
        of: Box<Field>,
        values: Entries<f64, f64>,
        otherwise: Option<f64>,
    },
    Threshold {
        of: Box<Field>,
        at: f64,
        below: Option<f64>,
        above: Option<f64>,
    },
    Regions(Entries<Literal, f64>),
    Axes(Vec<Field>),
    Tensor {
        xx: Box<Field>,
        yy: Box<Field>,
        zz: Option<Box<Field>>,
        xy: Option<Box<Field>>,
        yz: Option<Box<Field>>,
        xz: Option<Box<Field>>,
    },
    #[serde(skip)]
    Closure(Formula),
    #[serde(skip)]
    Array(Raster),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Source {
    pub at: Vec<f64>,
    pub rate: f64,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) enum Condition {
    Dirichlet(Value),
    Neumann(Value),
    Robin { h: Value, ambient: Option<Value> },
    Insulated,
}

/// A value on a boundary.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Literal")]
pub(super) enum Value {
    Number(f64),
    Text(String),
    Closure(Formula),
}

impl From<Literal> for Value {
    fn from(literal: Literal) -> Self {
        match literal {
            Literal::Number(number) => Self::Number(number),
            Literal::Text(text) => Self::Text(text),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) enum Solver {
    Cg { tolerance: Option<f64>, max_iterations: Option<usize> },
    Minres { tolerance: Option<f64>, max_iterations: Option<usize> },
    Gmres { tolerance: Option<f64>, max_iterations: Option<usize>, restart: Option<usize> },
    BiCgStab { tolerance: Option<f64>, max_iterations: Option<usize> },
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) enum Preconditioner {
    Identity {},
    Diagonal {},
    BlockJacobi {
        block: Option<usize>,
    },
    Hif {
        tolerance: Option<f64>,
        leaf: Option<usize>,
        definite: Option<bool>,
    },
    Phif {
        tolerance: Option<f64>,
        leaf: Option<usize>,
        scaling: Option<Scaling>,
        definite: Option<bool>,
    },
    OrthoPhif {
        tolerance: Option<f64>,
        leaf: Option<usize>,
        storage: Option<Storage>,
        finest: Option<f64>,
        order: Option<Order>,
    },
    Amg {
        strength: Option<f64>,
        aggressive_levels: Option<usize>,
    },
    IncompleteCholesky {},
    IncompleteLu {},
    Cholesky {},
    Lu {},
    Multigrid {},
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) enum Task {
    Solve {},
    Benchmark {
        right_hand_sides: Option<usize>,
        seed: Option<u64>,
        estimate_errors: Option<bool>,
    },
    Effective {
        axes: Option<Vec<Axis>>,
        sides: Option<Sides>,
    },
    Transient {
        initial: Option<Field>,
        capacity: Option<Field>,
        step: f64,
        steps: usize,
        method: Option<Stepping>,
        write_every: Option<usize>,
    },
    Gaussian {
        samples: Option<usize>,
        seed: Option<u64>,
        keep: Option<usize>,
        observations: Option<Listed<Observation>>,
        noise: Option<f64>,
    },
    Resistance {
        points: Listed<Vec<f64>>,
    },
    Invert {
        receivers: Vec<Vec<f64>>,
        measurements: Option<PathBuf>,
        truth: Option<Field>,
        noise: Option<f64>,
        seed: Option<u64>,
        smoothness: Option<f64>,
        max_iterations: Option<usize>,
    },
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Observation {
    pub at: Vec<f64>,
    pub value: f64,
}

/// A method of stepping in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Stepping {
    /// First order, and it never oscillates.
    BackwardEuler,
    /// Second order, but it damps rough parts slowly.
    CrankNicolson,
    /// Second order, and it damps them fast.
    Bdf2,
}

/// The conditions on the box whose effective coefficient is wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Sides {
    /// Two opposite sides are held, and the others are insulated.
    #[default]
    Insulated,
    /// The box is one cell of a periodic medium. This gives the whole tensor.
    Periodic,
}

impl Default for Task {
    fn default() -> Self {
        Self::Solve {}
    }
}
