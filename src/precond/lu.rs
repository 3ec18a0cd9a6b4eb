//! The last resort: `faer`'s sparse LU factorization with partial pivoting.

use super::{Context, Method, OnRanks};
use crate::error::{Error, Result};
use crate::linalg::sparse::Rows;
use crate::linalg::traits::preconditioner::{BoxedPreconditioner, Preconditioner};
use crate::linalg::vector::{largest, unit_scale, update};
use crate::system::System;
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::linalg::{LuError, qr};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};

/// The exact sparse LU factorization with pivoting, for any nonsingular matrix that it can hold.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lu;

/// The factors of R A C, where the diagonal R and C bring each row and column near 1.
struct Factors {
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
    row_scales: Vec<f64>,
    column_scales: Vec<f64>,
    bytes: usize,
}

/// A matrix by rows or by columns, with `faer`'s indices.
struct Compressed {
    starts: Vec<usize>,
    indices: Vec<usize>,
}

impl Compressed {
    fn of(rows: Rows<'_>) -> Self {
        let lines = || (0..rows.len()).map(|i| rows.slices(i).0);
        Self {
            starts: crate::containers::lists::offsets(lines().map(<[u32]>::len)),
            indices: lines().flatten().map(|&j| j as usize).collect(),
        }
    }

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let n = self.starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(n, n, &self.starts, None, &self.indices)
    }
}

impl Method for Lu {
    fn name(&self) -> String {
        "Lu".into()
    }

    fn on_ranks(&self) -> OnRanks {
        OnRanks::Refused
    }

    fn is_definite(&self, system: &System) -> bool {
        system.is_known_definite()
    }

    fn build<'a>(
        &self,
        system: &'a System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>> {
        let (rows, n) = (system.rows(), system.size());
        let copies = 80 * system.nonzeros() + 200 * n;
        context.require_memory(copies)?;
        let row_scales: Vec<f64> = (0..n).map(|i| unit_scale(largest(rows.slices(i).1))).collect();
        let mut by_columns = system.matrix().transpose_view().to_csr();
        let (anchors, mut column_scales) = (system.null_space().anchors(rows), Vec::new());
        for (j, mut column) in by_columns.outer_iterator_mut().enumerate() {
            let is_anchor = anchors.binary_search(&(j as u32)).is_ok();
            for (i, entry) in column.iter_mut() {
                *entry *= row_scales[i] * if is_anchor && i == j { 2.0 } else { 1.0 };
            }
            let scale = unit_scale(largest(column.data()));
            column.map_inplace(|entry| entry * scale);
            column_scales.push(scale);
        }
        let columns = Compressed::of(Rows::of(&by_columns));
        let symbolic = factorize_symbolic_lu(columns.pattern(), Default::default())
            .map_err(|_| context.out_of_memory(context.memory))?;
        let bytes = expected_bytes(&symbolic, &columns, &Compressed::of(rows));
        context.require_memory(copies + 2 * bytes)?;
        context.report_progress(0.1);

        let (mut numeric, threads) = (NumericLu::new(), Par::rayon(0));
        let scratch = symbolic.factorize_numeric_lu_scratch::<f64>(threads, Default::default());
        let factored = symbolic.factorize_numeric_lu(
            &mut numeric,
            SparseColMatRef::new(columns.pattern(), by_columns.data()),
            threads,
            MemStack::new(&mut MemBuffer::new(scratch)),
            Default::default(),
        );
        match factored {
            Ok(_) => {}
            Err(LuError::SymbolicSingular { .. }) => return Err(singular()),
            Err(LuError::Generic(_)) => return Err(context.out_of_memory(context.memory)),
        }
        let factors = Factors { symbolic, numeric, row_scales, column_scales, bytes };
        // A pivot of zero is not reported, and shows only in a solve.
        let mut trial = vec![0.0; n];
        factors.apply(&Vec::from_iter(factors.row_scales.iter().map(|r| 1.0 / r)), &mut trial);
        if largest(&trial).is_finite() { Ok(Box::new(factors)) } else { Err(singular()) }
    }
}

fn singular() -> Error {
    Error::unsupported(
        "the matrix is singular",
        "look for an empty or repeated row, or for a missing boundary condition",
    )
}

/// Whatever the pivots, U lies within the Cholesky factor of AᵀA (George and Ng). In practice L and
/// U together have about as many entries as that factor. `faer` does not tell the true number.
fn expected_bytes(symbolic: &SymbolicLu<usize>, columns: &Compressed, rows: &Compressed) -> usize {
    let (n, order) = (symbolic.ncols(), Some(symbolic.col_perm()));
    let [mut parents, mut postorder, mut counts, mut firsts] = [(); 4].map(|()| vec![0; n]);
    let mut scratch = MemBuffer::new(StackReq::new::<usize>(n + 1).array(8));
    let stack = MemStack::new(&mut scratch);
    let tree = qr::col_etree(columns.pattern(), order, &mut parents, stack);
    qr::postorder(&mut postorder, tree, stack);
    qr::column_counts_ata(&mut counts, &mut firsts, rows.pattern(), order, tree, &postorder, stack);
    size_of::<f64>() * counts.iter().sum::<usize>() + 64 * n
}

impl Preconditioner for Factors {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        z.copy_from_slice(r);
        update(z, &self.row_scales, |z, scale| z * scale);
        let mut scratch = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        LuRef::new_unchecked(&self.symbolic, &self.numeric).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(z, r.len(), 1),
            Par::Seq,
            MemStack::new(&mut scratch),
        );
        update(z, &self.column_scales, |z, scale| z * scale);
    }

    fn bytes(&self) -> usize {
        self.bytes
    }
}
