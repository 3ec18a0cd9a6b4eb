//! Classical algebraic multigrid, after Ruge and Stüben, with the choices that BoomerAMG makes.

mod coarsen;
mod cycle;
mod interpolate;
mod rows;
mod smoother;

use super::definite::{Definite, indefinite_matrix};
use super::{Context, Method, OnRanks};
use crate::error::{Error, Result};
use crate::linalg::traits::preconditioner::{BoxedPreconditioner, Level};
use crate::system::System;
use cycle::{Hierarchy, Stage, Transfer};
use rows::{Entry, Sparse};
use smoother::Smoother;
use std::time::Instant;

/// A level of no more unknowns is solved exactly.
const COARSEST: usize = 200;
const MOST_LEVELS: usize = 40;

/// Classical algebraic multigrid: one V-cycle, with HMIS coarsening, truncated extended+i
/// interpolation, and a Gauss–Seidel sweep forward on the way down and backward on the way up.
///
/// It is for matrices whose entries off the diagonal are mostly negative, as those of diffusion are.
#[derive(Clone, Debug, Default)]
pub struct Amg {
    strength: Option<f64>,
    aggressive_levels: Option<usize>,
}

impl Amg {
    /// Sets the share of a row's largest coupling above which one is strong. The default is 0.25.
    #[must_use]
    pub fn with_strength(self, strength: f64) -> Self {
        Self { strength: Some(strength), ..self }
    }

    /// Sets how many of the finest levels are coarsened twice, which makes the set-up and each
    /// cycle cheaper and the cycles more. The default is 1 for one or two solves, else 0.
    #[must_use]
    pub fn with_aggressive_levels(self, levels: usize) -> Self {
        Self { aggressive_levels: Some(levels), ..self }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        self.strength.filter(|strength| !(0.0..1.0).contains(strength)).map_or(Ok(()), |strength| {
            Err(Error::input(
                format!("the strength {strength} is out of range"),
                "choose one from 0 to below 1",
            )
            .under("strength"))
        })
    }

    /// The transfers to a coarser level and its matrix, unless coarsening has come to an end.
    fn coarsen(&self, a: &Sparse, is_aggressive: bool) -> Option<(Transfer, Sparse)> {
        let strong = coarsen::strong_couplings(a, self.strength.unwrap_or(0.25));
        let (coarse, count) = coarsen::coarse_points(&strong, is_aggressive);
        if count == 0 || 10 * count > 9 * a.len() {
            return None;
        }
        let p = if is_aggressive {
            interpolate::multipass(a, &strong, &coarse, count)
        } else {
            interpolate::extended(a, &strong, &coarse)
        };
        drop(strong);
        let (r, ap) = rayon::join(|| p.transposed(count), || a.times(&p, count));
        let galerkin = r.times(&ap, count);
        Some((Transfer { p, r }, galerkin))
    }
}

impl Method for Amg {
    fn name(&self) -> String {
        let strength = self.strength.map(|strength| format!("strength: {strength}"));
        let aggressive =
            self.aggressive_levels.map(|levels| format!("aggressive_levels: {levels}"));
        format!(
            "Amg({})",
            [strength, aggressive].into_iter().flatten().collect::<Vec<_>>().join(", ")
        )
    }

    fn on_ranks(&self) -> OnRanks {
        OnRanks::Refused
    }

    fn build<'a>(
        &self,
        system: &'a System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>> {
        /// A level's matrix, smoother, strong couplings and products, in units of the matrix.
        const WORKING_COPIES: usize = 5;
        self.validate()?;
        let matrix = Definite::new(system)?;
        let aggressive =
            self.aggressive_levels.unwrap_or_else(|| usize::from(context.solves() < 3));
        context.require_memory(WORKING_COPIES * size_of::<Entry>() * system.matrix().nnz())?;
        let mut a = Sparse::build(system.size(), 0, |i, _, rows| {
            rows.push(matrix.unscaled_row(i).map(|(j, value)| Entry { column: j as u32, value }))
        });
        let (mut stages, mut table) = (Vec::new(), Vec::<Level>::new());
        while a.len() > COARSEST {
            context.require_memory(
                table.iter().map(|level| level.bytes).sum::<usize>() + WORKING_COPIES * a.bytes(),
            )?;
            context.report_progress(1.0 - 0.5f64.powi(stages.len() as i32));
            let (started, unknowns, nonzeros) = (Instant::now(), a.len(), Some(a.entries()));
            let coarser = (stages.len() < MOST_LEVELS)
                .then(|| self.coarsen(&a, stages.len() < aggressive))
                .flatten();
            // After the coarsening, so that it takes the memory which that has just freed.
            let smoother = Smoother::new(&a).ok_or_else(indefinite_matrix)?;
            let (transfer, next) = coarser.unzip();
            a = next.unwrap_or_else(|| Sparse::build(0, 0, |_, _, _| ()));
            let stage = Stage { unknowns, smoother, transfer };
            table.push(Level {
                unknowns,
                nonzeros,
                bytes: stage.bytes(),
                seconds: started.elapsed().as_secs_f64(),
                ..Level::default()
            });
            stages.push(stage);
        }
        Ok(Box::new(Hierarchy::new(stages, &a, table).ok_or_else(indefinite_matrix)?))
    }
}
