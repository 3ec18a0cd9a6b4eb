//! The sparse direct solver: `faer`'s supernodal Cholesky factorization, in nested-dissection order.

mod inverse;

use super::definite::{Definite, indefinite_matrix};
use super::{Context, Method, OnRanks};
use crate::containers::buffer::Buffer;
use crate::containers::pool::Pool;
use crate::error::{Error, Result};
use crate::linalg::traits::preconditioner::{
    BoxedPreconditioner, Factor, Preconditioner, SquareRoot,
};
use crate::partition::dissection_order;
use crate::system::System;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::perm::PermRef;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{
    self, CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Accum, MatMut, MatRef, Par, Side};

/// The exact sparse Cholesky factorization. With it a Krylov method only refines the solution.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cholesky;

/// P A Pᵀ × scale = L Lᵀ
struct Supernodal {
    symbolic: SymbolicCholesky<usize>,
    values: Buffer<f64>,
    /// The unknown at each place of the elimination order.
    order: Vec<usize>,
    scale: f64,
    work: Pool<Buffer<f64>>,
}

impl Method for Cholesky {
    fn name(&self) -> String {
        "Cholesky".into()
    }

    fn on_ranks(&self) -> OnRanks {
        OnRanks::Refused
    }

    fn build<'a>(
        &self,
        system: &'a System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>> {
        let (matrix, n) = (Definite::new(system)?, system.size());
        let copies = 32 * system.matrix().nnz() + 128 * n;
        context.require_memory(copies)?;
        let order = dissection_order(system.geometry(), matrix.rows);
        let mut places = vec![0; n];
        for (place, &unknown) in order.iter().enumerate() {
            places[unknown] = place;
        }
        let upper = |j: usize| matrix.row(j).take_while(move |entry| entry.0 <= j);
        let starts = crate::containers::lists::offsets((0..n).map(|j| upper(j).count()));
        let (rows, entries): (Vec<usize>, Vec<f64>) = (0..n).flat_map(upper).unzip();
        let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &rows);

        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&order, &places, n));
        let settings = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic =
            cholesky::factorize_symbolic_cholesky(pattern, Side::Upper, ordering, settings);
        let symbolic = symbolic.map_err(|error| {
            Error::unsupported(format!("the analysis failed: {error}"), "use `OrthoPhif()`")
        })?;
        let threads = Par::rayon(0);
        let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(threads, Default::default());
        context.require_memory(
            copies + scratch.size_bytes() + symbolic.len_val() * size_of::<f64>(),
        )?;
        context.report_progress(0.1);
        let (mut values, a, mut scratch) = (
            Buffer::zeroed(symbolic.len_val()),
            SparseColMatRef::new(pattern, &entries),
            MemBuffer::new(scratch),
        );
        let stack = MemStack::new(&mut scratch);
        let factored = symbolic.factorize_numeric_llt(
            &mut values,
            a,
            Side::Upper,
            Default::default(),
            threads,
            stack,
            Default::default(),
        );
        factored.map_err(|_| indefinite_matrix())?;
        Ok(Box::new(Supernodal {
            symbolic,
            values,
            order,
            scale: matrix.scale,
            work: Pool::default(),
        }))
    }
}

/// Consecutive columns of L with one pattern.
struct Supernode<'a> {
    first: usize,
    triangle: MatRef<'a, f64>,
    below: MatRef<'a, f64>,
    rows: &'a [usize],
}

impl Supernodal {
    fn supernodes(&self) -> impl DoubleEndedIterator<Item = Supernode<'_>> {
        let factor = match self.symbolic.raw() {
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                Some(SupernodalLltRef::new(symbolic, &self.values))
            }
            // Only a matrix without rows comes here.
            SymbolicCholeskyRaw::Simplicial(_) => None,
        };
        factor
            .into_iter()
            .flat_map(|factor| {
                (0..factor.symbolic().n_supernodes()).map(move |s| factor.supernode(s))
            })
            .map(|node| {
                let (triangle, below) = node.val().split_at_row(node.val().ncols());
                Supernode { first: node.start(), triangle, below, rows: node.pattern() }
            })
    }

    /// x ← L x, Lᵀ x or their inverses, for a block stored by rows.
    fn sweep(
        &self,
        (transposed, inverted): (bool, bool),
        x: &mut [f64],
        width: usize,
        spare: &mut [f64],
    ) {
        let mut nodes = self.supernodes();
        while let Some(node) = if transposed == inverted { nodes.next_back() } else { nodes.next() }
        {
            let (end, sign) =
                (node.first + node.triangle.ncols(), if inverted { -1.0 } else { 1.0 });
            let (own, later) = x[node.first * width..].split_at_mut((end - node.first) * width);
            let (mut own, spare) = (
                MatMut::from_row_major_slice_mut(own, end - node.first, width),
                &mut spare[..node.rows.len() * width],
            );
            if transposed != inverted {
                node.triangular((transposed, inverted), own.rb_mut());
            }
            let places = node.rows.iter().map(|row| (row - end) * width);
            if transposed {
                spare.chunks_exact_mut(width).zip(places).for_each(|(to, k)| {
                    to.iter_mut().zip(&later[k..]).for_each(|(to, x)| *to = *x)
                });
                matmul(
                    own.rb_mut(),
                    Accum::Add,
                    node.below.transpose(),
                    MatRef::from_row_major_slice(spare, node.rows.len(), width),
                    sign,
                    Par::Seq,
                );
            } else {
                matmul(
                    MatMut::from_row_major_slice_mut(spare, node.rows.len(), width),
                    Accum::Replace,
                    node.below,
                    own.rb(),
                    sign,
                    Par::Seq,
                );
                spare.chunks_exact(width).zip(places).for_each(|(from, k)| {
                    from.iter().zip(&mut later[k..]).for_each(|(from, x)| *x += from)
                });
            }
            if transposed == inverted {
                node.triangular((transposed, inverted), own);
            }
        }
    }
}

impl Supernode<'_> {
    fn triangular(&self, (transposed, inverted): (bool, bool), mut x: MatMut<'_, f64>) {
        match (transposed, inverted) {
            (false, true) => solve_lower_triangular_in_place(self.triangle, x, Par::Seq),
            (true, true) => solve_upper_triangular_in_place(self.triangle.transpose(), x, Par::Seq),
            (_, false) => {
                let n = self.triangle.ncols();
                let l = faer::Mat::from_fn(
                    n,
                    n,
                    |i, j| if i >= j { self.triangle[(i, j)] } else { 0.0 },
                );
                let product = if transposed { l.transpose() } else { l.as_ref() } * x.rb();
                x.copy_from(product);
            }
        }
    }
}

impl SquareRoot for Supernodal {
    /// G = Pᵀ L P
    fn multiply(&self, factor: Factor, x: &[f64], y: &mut [f64], width: usize) {
        // Each sweep as (transposed, inverted).
        let sweeps: &[(bool, bool)] = match factor {
            Factor::F => &[(true, false), (false, false)],
            Factor::FInverse => &[(false, true), (true, true)],
            Factor::G => &[(false, false)],
            Factor::GTranspose => &[(true, false)],
            Factor::GInverse => &[(false, true)],
            Factor::GInverseTranspose => &[(true, true)],
        };
        let units: f64 = sweeps
            .iter()
            .map(|sweep| self.scale.sqrt().powi(if sweep.1 { 1 } else { -1 }))
            .product();
        let mut work = self.work.borrow();
        let (permuted, spare) = work.scratch(2 * x.len()).split_at_mut(x.len());
        let places =
            || self.order.iter().flat_map(|unknown| unknown * width..(unknown + 1) * width);
        for (entry, k) in permuted.iter_mut().zip(places()) {
            *entry = units * x[k];
        }
        sweeps
            .iter()
            .filter(|_| width > 0)
            .for_each(|&sweep| self.sweep(sweep, permuted, width, spare));
        for (entry, k) in permuted.iter().zip(places()) {
            y[k] = *entry;
        }
    }

    fn inverse_diagonal(&self) -> Option<Vec<f64>> {
        let mut diagonal = vec![0.0; self.order.len()];
        for (&unknown, entry) in
            self.order.iter().zip(inverse::diagonal(&Vec::from_iter(self.supernodes())))
        {
            diagonal[unknown] = self.scale * entry;
        }
        Some(diagonal)
    }

    fn log_determinant(&self) -> f64 {
        let logs = self
            .supernodes()
            .flat_map(|node| (0..node.triangle.ncols()).map(move |i| node.triangle[(i, i)].ln()));
        2.0 * logs.sum::<f64>() - self.order.len() as f64 * self.scale.ln()
    }
}

impl Preconditioner for Supernodal {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self.multiply(Factor::FInverse, r, z, 1);
    }

    fn apply_block(&self, r: &[f64], z: &mut [f64], width: usize) {
        self.multiply(Factor::FInverse, r, z, width);
    }

    fn bytes(&self) -> usize {
        let patterns: usize = self.supernodes().map(|node| size_of_val(node.rows)).sum();
        self.values.bytes() + patterns + size_of_val(&self.order[..])
    }

    fn square_root(&self) -> Option<&dyn SquareRoot> {
        Some(self)
    }
}
