//! A matrix together with what a preconditioner may want to know about it.

mod explicit;
mod islands;
mod lattice;
mod network;
mod seam;
mod shared;

pub(crate) use islands::Islands;
pub(crate) use lattice::LatticeLinks;
pub(crate) use network::{Grounding, Strengths, Tie};
pub(crate) use seam::{Crossing, Seam};
pub(crate) use shared::Sharing;

use crate::domain::bounding_box;
use crate::error::{Error, Result};
use crate::linalg::sparse::pieces::NullSpace;
use crate::linalg::sparse::{Matrix, Rows, from_rows};
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::{largest, map_columns};
use crate::linalg::{LANES, Lanes};
use crate::memory::MemoryLimit;
use crate::partition::{Geometry, Lattice};
use crate::ranks::Ranks;
use bytemuck::{cast_slice, cast_slice_mut};
use explicit::Explicit;
use rayon::prelude::*;
use sprs::{CsMatI, SpIndex};
use std::sync::{Arc, OnceLock};

/// A relative asymmetry up to this comes from rounding, or from printing twelve digits.
const ROUNDING: f64 = 1e-11;

/// A square sparse matrix, with its null space and where its unknowns lie.
///
/// Methods are built from a system, and it is the [`Operator`] that solvers take.
///
/// Among several [ranks](crate::OnRanks), its size and its matrix are those of one rank's unknowns.
pub struct System {
    /// A stencil is kept as its links, and its matrix is built only if it is asked for.
    links: Option<Arc<LatticeLinks>>,
    explicit: OnceLock<Explicit>,
    /// Known for a system that was assembled here.
    grounding: Option<Grounding>,
    strengths: OnceLock<Strengths>,
    geometry: Geometry,
    null_space: NullSpace,
    is_symmetric: bool,
    sharing: Sharing,
    block: OnceLock<Box<Self>>,
}

impl System {
    /// Takes a copy of a matrix. A symmetric one must have both triangles stored, and one that is
    /// symmetric to rounding is made exactly so.
    ///
    /// A connected piece of a symmetric matrix whose rows all sum to zero is recognized as singular.
    ///
    /// # Errors
    /// If the matrix is not square, or has an entry that is not finite.
    pub fn new<I: SpIndex, P: SpIndex>(matrix: &CsMatI<f64, I, P>) -> Result<Self> {
        let (size, columns) = matrix.shape();
        if size != columns {
            let cause =
                format!("the matrix is not square: it has {size} rows and {columns} columns");
            return Err(Error::input(cause, "give the matrix of a linear system"));
        }
        if let Some((value, (i, j))) = matrix.iter().find(|(value, _)| !value.is_finite()) {
            let cause = format!("entry ({}, {}) of the matrix is {value}", i.index(), j.index());
            return Err(Error::input(cause, "every entry must be a finite number"));
        }
        let by_rows = matrix.is_csc().then(|| matrix.to_other_storage());
        let by_rows = by_rows.as_ref().unwrap_or(matrix);
        let copy_row = |i: usize, entries: &mut Vec<(u32, f64)>| {
            let row = by_rows.outer_view(i);
            entries.extend(
                row.iter()
                    .flat_map(|row| row.iter())
                    .filter(|entry| *entry.1 != 0.0)
                    .map(|(j, &v)| (j as u32, v)),
            );
        };
        let copy = (size < u32::MAX as usize).then(|| from_rows((size, size), &copy_row));
        let mut matrix = copy.flatten().ok_or_else(too_many_entries)?;
        let (asymmetry, geometry) =
            (asymmetry(Rows::of(&matrix)), Geometry::Graph(Default::default()));
        if asymmetry > ROUNDING {
            return Ok(Self::general(matrix, geometry));
        } else if asymmetry > 0.0 {
            matrix = (&matrix + &matrix.transpose_view().to_csr()).map(|sum| 0.5 * sum);
        }
        let null_space = NullSpace::detect(Rows::of(&matrix));
        Self::symmetric(matrix, None, geometry, null_space)
    }

    fn general(matrix: Matrix, geometry: Geometry) -> Self {
        let explicit = Explicit::plain(matrix).into();
        Self { explicit, is_symmetric: false, ..Self::blank(None, geometry, NullSpace::default()) }
    }

    fn blank(grounding: Option<Grounding>, geometry: Geometry, null_space: NullSpace) -> Self {
        let (explicit, strengths) = Default::default();
        Self {
            links: None,
            explicit,
            grounding,
            strengths,
            geometry,
            null_space,
            is_symmetric: true,
            sharing: Sharing::default(),
            block: OnceLock::new(),
        }
    }

    /// A system from a matrix that is known to be symmetric.
    pub(crate) fn symmetric(
        matrix: Matrix,
        grounding: Option<Grounding>,
        geometry: Geometry,
        null_space: NullSpace,
    ) -> Result<Self> {
        require_finite(largest(matrix.data()))?;
        let row_sums = grounding.as_ref().map(|grounding| grounding.row_sums(matrix.rows()));
        let explicit = Explicit::symmetric(matrix, row_sums).into();
        Ok(Self { explicit, ..Self::blank(grounding, geometry, null_space) })
    }

    pub(crate) fn of_stencil(
        links: Arc<LatticeLinks>,
        grounding: Grounding,
        geometry: Geometry,
        null_space: NullSpace,
        sharing: Sharing,
    ) -> Result<Self> {
        let tied: f64 = grounding.ties.iter().map(|tie| tie.conductance).fold(0.0, f64::max);
        let crossings: Vec<f64> = sharing.seam.crossings.iter().map(|c| c.weight).collect();
        let link = largest(links.weights()).max(largest(&crossings));
        require_finite(sharing.seam.ranks().max(6.0 * (link + tied) + largest(&grounding.leaks)))?;
        Ok(Self {
            links: Some(links),
            sharing,
            ..Self::blank(Some(grounding), geometry, null_space)
        })
    }

    /// Builds the matrix of a stencil, unless it is there already.
    pub(crate) fn require_matrix(&self, memory: MemoryLimit) -> Result<()> {
        if self.explicit.get().is_none() {
            u32::try_from(self.nonzeros()).map_err(|_| too_many_entries())?;
            let remedy = "use `Multigrid()`, which needs none, or raise --memory-limit";
            memory.require(18 * self.nonzeros() + 20 * self.size(), "the matrix", remedy)?;
            self.explicit();
        }
        Ok(())
    }

    fn explicit(&self) -> &Explicit {
        if let Some(explicit) = self.explicit.get() {
            return explicit;
        }
        let (n, mut sums) = (self.size(), vec![0.0; self.size()]);
        self.for_groundings(|i, conductance| sums[i] += conductance);
        let crossings = self.seam().sums(n);
        let row = |i: usize, entries: &mut Vec<(u32, f64)>| {
            let mut diagonal = sums[i] + crossings.get(i).unwrap_or(&0.0);
            self.for_links(i, |j, weight| {
                if j != i {
                    entries.push((j as u32, -weight));
                }
                diagonal += weight;
            });
            entries.push((i as u32, diagonal));
            entries.sort_unstable_by_key(|&(j, _)| j);
        };
        let matrix =
            from_rows((n, n), &row).expect("`require_matrix` refuses one that is too large");
        // Built outside the lock, which would be held while rayon runs other tasks on this thread.
        let explicit = if self.is_regular_stencil() {
            Explicit::plain(matrix)
        } else {
            Explicit::symmetric(matrix, Some(sums))
        };
        self.explicit.get_or_init(|| explicit)
    }

    /// Whether its links multiply faster than its matrix would.
    fn is_regular_stencil(&self) -> bool {
        self.lattice().is_some_and(LatticeLinks::is_regular)
    }

    /// Its links, if it was assembled as a stencil.
    pub(crate) fn lattice(&self) -> Option<&LatticeLinks> {
        self.links.as_deref()
    }

    /// Its links, if its matrix is that of a stencil on its grid.
    pub(crate) fn to_lattice(&self) -> Option<LatticeLinks> {
        let Geometry::Lattice(lattice) = &self.geometry else { return None };
        LatticeLinks::of_matrix(self.rows(), lattice.shape, lattice.sites.clone())
    }

    /// Says that the unknowns fill a grid of this `shape` (one to three counts), numbered with
    /// the first axis fastest.
    ///
    /// # Errors
    /// If the grid does not have as many points as the matrix has rows.
    pub fn with_grid(mut self, shape: &[usize]) -> Result<Self> {
        let points = shape.iter().try_fold(1usize, |points, &count| points.checked_mul(count));
        if shape.len() > 3 || points != Some(self.size()) || self.size() == 0 {
            let cause = format!("a grid of shape {shape:?} does not hold {} unknowns", self.size());
            return Err(Error::input(
                cause,
                "give up to three counts whose product is that number",
            ));
        }
        let shape = std::array::from_fn(|axis| shape.get(axis).copied().unwrap_or(1));
        let sites = Vec::from_iter(0..self.size() as u32).into();
        self.geometry = Geometry::Lattice(Lattice::whole(shape, shape, sites));
        Ok(self)
    }

    /// Gives the position of each unknown, which makes partitioning faster and often better.
    ///
    /// # Errors
    /// Unless there is a finite point, of one to three coordinates, for each unknown.
    pub fn with_coordinates<const D: usize>(mut self, points: &[[f64; D]]) -> Result<Self> {
        if !(1..=3).contains(&D)
            || points.len() != self.size()
            || !points.as_flattened().iter().all(|x| x.is_finite())
        {
            let remedy = format!("give {} finite points of one to three coordinates", self.size());
            return Err(Error::input("the coordinates do not fit the matrix", remedy));
        }
        let points: Vec<_> = points
            .iter()
            .map(|p| std::array::from_fn(|a| p.get(a).copied().unwrap_or(0.0)))
            .collect();
        let [low, high] = bounding_box(points.iter().copied());
        self.geometry =
            Geometry::Points((0..3).filter(|&axis| high[axis] > low[axis]).count().max(2), points);
        Ok(self)
    }

    /// Whether the matrix equals its transpose.
    pub fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    pub(crate) fn require_symmetry(&self) -> Result<()> {
        let remedy = "use `IncompleteLu` or `Diagonal`, with `Gmres()`";
        self.is_symmetric
            .then_some(())
            .ok_or_else(|| Error::unsupported("the matrix is not symmetric", remedy))
    }

    /// 2 or 3: how fast separators grow with the number of unknowns.
    pub(crate) fn dimension(&self) -> usize {
        match &self.geometry {
            Geometry::Lattice(lattice) => lattice.dimension(),
            geometry => geometry.dimension(self.rows()),
        }
    }

    /// The matrix, stored by rows. That of a stencil is built when it is first asked for.
    pub fn matrix(&self) -> &Matrix {
        &self.explicit().matrix
    }

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.lattice().map_or_else(|| self.matrix().rows(), LatticeLinks::len)
    }

    /// The unknowns of each piece on which the constant is a null vector. There are none unless
    /// the system is singular.
    pub fn floating_pieces(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        self.null_space.pieces()
    }

    /// The system with `factor` times a symmetric matrix added, which leaves no piece floating.
    pub(crate) fn plus(&self, factor: f64, added: Rows<'_>) -> Result<Self> {
        let grounding = self.grounding.as_ref().map(|own| {
            let leak = |i| own.leak(i) + factor * added.row(i).map(|(_, entry)| entry).sum::<f64>();
            Grounding {
                leaks: (0..self.size()).map(leak).collect(),
                ties: own.ties.clone(),
                ..*own
            }
        });
        let (geometry, null_space) = (self.geometry.clone(), NullSpace::default());
        let is_diagonal = || (0..self.size()).all(|i| added.row(i).all(|(j, _)| j == i));
        let grounding = match (&self.links, grounding) {
            (Some(links), Some(grounding)) if is_diagonal() => {
                return Self::of_stencil(
                    links.clone(),
                    grounding,
                    geometry,
                    null_space,
                    self.sharing.clone(),
                );
            }
            (_, grounding) => grounding,
        };
        let row = |i: usize, entries: &mut Vec<(u32, f64)>| {
            let added = added.row(i).map(|(j, entry)| (j, factor * entry));
            entries.extend(self.rows().row(i).chain(added).map(|(j, v)| (j as u32, v)))
        };
        let matrix = from_rows(self.matrix().shape(), &row).ok_or_else(too_many_entries)?;
        if self.is_symmetric {
            Self::symmetric(matrix, grounding, geometry, null_space)
        } else {
            Ok(Self::general(matrix, geometry))
        }
    }

    /// The system whose rows sum to zero in the pieces of `null_space`.
    pub(crate) fn with_floating(&self, null_space: NullSpace) -> Result<Self> {
        let mut matrix = self.matrix().clone();
        for &i in null_space.pieces().flatten() {
            let mut links = 0.0;
            self.for_links(i as usize, |_, weight| links += weight);
            if let Some(diagonal) = matrix.get_mut(i as usize, i as usize) {
                *diagonal = links;
            }
        }
        Self::symmetric(matrix, None, self.geometry.clone(), null_space)
    }

    pub(crate) fn with_geometry_of(self, other: &Self) -> Self {
        Self { geometry: other.geometry.clone(), ..self }
    }

    pub(crate) fn nonzeros(&self) -> usize {
        let own = self.lattice().map_or_else(|| self.matrix().nnz(), LatticeLinks::nonzeros);
        own + self.seam().nonzeros()
    }

    pub(crate) fn grounding(&self) -> Option<&Grounding> {
        self.grounding.as_ref()
    }

    pub(crate) fn strengths(&self) -> Strengths {
        // Not `get_or_init`: its lock would be held while rayon runs other tasks on this thread.
        let strengths = self.strengths.get().copied().unwrap_or_else(|| Strengths::of(self));
        *self.strengths.get_or_init(|| strengths)
    }

    /// Whether it was assembled from an equation that makes it positive definite or semidefinite.
    pub(crate) fn is_known_definite(&self) -> bool {
        self.grounding.as_ref().is_some_and(|grounding| !grounding.has_gain)
    }

    pub(crate) fn rows(&self) -> Rows<'_> {
        Rows::of(self.matrix())
    }

    pub(crate) fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    pub(crate) fn null_space(&self) -> &NullSpace {
        &self.null_space
    }
}

/// The largest |a_ij - a_ji|, relative to the two entries and to their diagonals.
fn asymmetry(rows: Rows<'_>) -> f64 {
    let in_row = |i: usize| {
        let unequal = rows
            .row(i)
            .map(|(j, value)| (j, value, rows.entry(j, i)))
            .filter(|entry| entry.1 != entry.2);
        let size = |j, value: f64| {
            value.abs().max(rows.entry(i, i).abs().sqrt() * rows.entry(j, j).abs().sqrt())
        };
        unequal
            .map(|(j, value, mirrored)| (value - mirrored).abs() / size(j, value))
            .fold(0.0, f64::max)
    };
    (0..rows.len()).into_par_iter().map(in_row).reduce(|| 0.0, f64::max)
}

fn require_finite(largest_entry: f64) -> Result<()> {
    if largest_entry.is_finite() {
        return Ok(());
    }
    let remedy = "choose units that bring `a`, `b` and the size nearer 1";
    Err(Error::input("the matrix overflows double precision", remedy).under("a"))
}

pub(crate) fn too_many_entries() -> Error {
    Error::input("the matrix has more than 4,294,967,295 entries", "solve a smaller problem")
}

impl Operator for System {
    fn size(&self) -> usize {
        self.size()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.apply_block(x, y, 1);
    }

    fn apply_block(&self, x: &[f64], y: &mut [f64], width: usize) {
        match self.explicit.get().filter(|_| !self.is_regular_stencil()) {
            Some(explicit) => explicit.multiply(x, y, width),
            None if width == LANES => {
                self.multiply_links::<Lanes>(x.as_chunks().0, y.as_chunks_mut().0)
            }
            None => map_columns(x, y, width, |x, y| self.multiply_links(x, y)),
        }
        match width {
            _ if self.ranks().is_alone() => {}
            1 => self.seam().add_product(x, y),
            LANES => self.seam().add_product::<Lanes>(cast_slice(x), cast_slice_mut(y)),
            _ => map_columns(x, y, width, |x, y| self.apply(x, y)),
        }
    }

    fn ranks(&self) -> Ranks {
        self.seam().ranks()
    }
}

impl std::fmt::Debug for System {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("System")
            .field("size", &self.size())
            .field("nonzeros", &self.nonzeros())
            .finish_non_exhaustive()
    }
}
