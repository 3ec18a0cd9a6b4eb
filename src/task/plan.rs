//! Which attempts a comparison makes, in which order, and on what condition.

use super::Bench;
use super::choice::{Need, choose, line_up, suits_signed};
use crate::error::{Error, Result};
use crate::krylov::{Cg, Gmres, KrylovSolver, Minres};
use crate::linalg::traits::operator::Operator;
use crate::precond::{Diagonal, Lu, Method, Phif};
use crate::system::System;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum When {
    Always,
    /// If nothing before it has succeeded.
    Unsolved,
    /// If, besides, the matrix may still be definite.
    Definite,
    /// Or if it has turned out not to be.
    Indefinite,
}

pub(super) struct Attempt<'a> {
    pub method: &'a dyn Method,
    pub solver: &'a dyn KrylovSolver,
    pub when: When,
    /// What to tell a user who did not ask for it.
    pub note: Option<String>,
}

/// The methods and solvers that stand in where a problem names none.
pub(super) struct Plan {
    defaults: Vec<Box<dyn Method>>,
    /// Why the first of the defaults was chosen, unless they are all to be compared.
    reason: Option<&'static str>,
    cg: Cg,
    minres: Minres,
    gmres: Gmres,
    signed: Phif,
}

impl Plan {
    pub fn new(bench: &Bench<'_>, system: &System, need: Need) -> Self {
        let (defaults, reason) = if !bench.methods.is_empty() {
            (Vec::new(), None)
        } else if bench.wants_line_up {
            (line_up(system), None)
        } else {
            let (methods, reason) = choose(system, need);
            (methods, Some(reason))
        };
        let (mut cg, mut minres, mut gmres) = <(Cg, Minres, Gmres)>::default();
        if let Some(tolerance) = bench.tolerance {
            cg = cg.with_tolerance(tolerance);
            minres = minres.with_tolerance(tolerance);
            gmres = gmres.with_tolerance(tolerance);
        }
        Self { defaults, reason, cg, minres, gmres, signed: Phif::default().with_definite(false) }
    }

    pub fn attempts<'a>(
        &'a self,
        bench: &Bench<'a>,
        system: &System,
        need: Need,
    ) -> Result<Vec<Attempt<'a>>> {
        let usual: &dyn KrylovSolver = if system.is_symmetric() { &self.cg } else { &self.gmres };
        let solver = bench.solver.unwrap_or(usual);
        if solver.needs_symmetry() && !system.is_symmetric() {
            let cause =
                format!("the matrix is not symmetric, and {} needs it to be", solver.name());
            let remedy = "use `solver: Gmres()` or `BiCgStab()`, or leave `solver` out";
            return Err(Error::input(cause, remedy).under("solver"));
        }
        let general = bench.solver.unwrap_or(&self.gmres);
        let compared = |method: &'a dyn Method| {
            let solver = if method.is_definite(system) { solver } else { general };
            Attempt { method, solver, when: When::Always, note: None }
        };
        let may_be_indefinite = matches!(need, Need::Solves(_)) && !system.is_known_definite();
        let is_signed_next = may_be_indefinite && !general.needs_symmetry() && suits_signed(system);
        if !bench.methods.is_empty() {
            return Ok(bench.methods.iter().copied().map(compared).collect());
        }
        let mut attempts = Vec::new();
        for method in self.defaults.iter().map(|method| &**method) {
            attempts.push(match self.reason {
                None => compared(method),
                Some(reason) if attempts.is_empty() => {
                    Attempt { note: Some(chosen(method, "", reason)), ..compared(method) }
                }
                Some(_) if is_signed_next => fallback(method, solver, When::Definite),
                Some(_) => fallback(method, solver, When::Unsolved),
            });
        }
        if is_signed_next {
            attempts.push(fallback(&self.signed, general, When::Indefinite));
        }
        if may_be_indefinite {
            if system.is_symmetric() {
                let solver = bench.solver.unwrap_or(&self.minres);
                attempts.push(fallback(&Diagonal, solver, When::Indefinite));
            }
            if system.ranks().is_alone() {
                attempts.push(fallback(&Lu, general, When::Unsolved));
            }
        }
        Ok(attempts)
    }
}

fn fallback<'a>(method: &'a dyn Method, solver: &'a dyn KrylovSolver, when: When) -> Attempt<'a> {
    let note = chosen(method, " to fall back on", "what was tried before it failed");
    Attempt { method, solver, when, note: Some(note) }
}

fn chosen(method: &dyn Method, purpose: &str, reason: &str) -> String {
    format!("no preconditioner is listed, so {} was chosen{purpose}: {reason}", method.name())
}
