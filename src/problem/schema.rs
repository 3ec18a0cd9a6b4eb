//! The problem file, as it is written. `docs/problem-files.md` is its reference.

use super::literals::{Entries, Literal};
use crate::discretize::FaceMean;
use crate::domain::Axis;
use crate::field::Edges;
use crate::io::numbers::{Binary, ByteOrder};
use crate::precond::{Order, Scaling, Storage};
use serde::Deserialize;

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
        path: Option<String>,
        contents: Option<String>,
    },
    Matrix {
        path: String,
        rhs: Option<String>,
        coordinates: Option<String>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[allow(clippy::enum_variant_names)]
pub(super) enum Scheme {
    FiniteDifference,
    FiniteVolume,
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
        path: String,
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
    Dirichlet(Literal),
    Neumann(Literal),
    Robin { h: Literal, ambient: Option<Literal> },
    Insulated,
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
    },
    Phif {
        tolerance: Option<f64>,
        leaf: Option<usize>,
        scaling: Option<Scaling>,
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
    },
    Invert {
        receivers: Vec<Vec<f64>>,
        measurements: Option<String>,
        truth: Option<Field>,
        noise: Option<f64>,
        seed: Option<u64>,
        smoothness: Option<f64>,
        max_iterations: Option<usize>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(crate) enum Stepping {
    BackwardEuler,
    CrankNicolson,
    Bdf2,
}

/// The conditions on the box whose effective coefficient is wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
pub(crate) enum Sides {
    #[default]
    Insulated,
    Periodic,
}

impl Default for Task {
    fn default() -> Self {
        Self::Solve {}
    }
}
