//! Singular problems: the sources of a floating piece must balance, and its mean is set to zero.

use super::{Discrete, Load};
use crate::domain::brief;
use crate::error::{Error, Result};
use crate::linalg::vector::wide::WideVector;

/// An imbalance below this share of the sources may come from numbers typed to six digits.
const TYPED: f64 = 2e-6;
/// One below this share is rounding, and not worth a note.
const ROUNDING: f64 = 1e-12;

impl Discrete<'_> {
    pub fn balanced_load(&self, notes: &mut Vec<String>) -> Result<Load> {
        self.balanced(self.scheme.load(0.0)?, notes)
    }

    /// Spreads an imbalance at the level of discretization error evenly over each floating piece.
    /// A larger one is refused.
    pub fn balanced(&self, load: Load, notes: &mut Vec<String>) -> Result<Load> {
        let pieces = self.system.floating_pieces().len();
        if pieces == 0 {
            return Ok(load);
        }
        let Load { sources: mut load, levels } = load;
        load.resize(self.system.size(), 0.0);
        let (uncertainty, mut worst) = (self.scheme.load_uncertainty()?, (0.0, 0.0));
        for piece in self.system.floating_pieces() {
            let sum =
                |term: &dyn Fn(usize) -> f64| piece.iter().map(|&i| term(i as usize)).sum::<f64>();
            let (net, gross) = (sum(&|i| load[i]), sum(&|i| load[i].abs()));
            if net.abs() > (sum(&|i| uncertainty[i]) + TYPED * gross).min(0.5 * gross) {
                return Err(self.imbalance(piece, net, gross));
            }
            let density = net / sum(&|i| self.volume_of(i));
            piece.iter().for_each(|&i| load[i as usize] -= density * self.volume_of(i as usize));
            if net.abs() > worst.1 * gross {
                worst = (net, net.abs() / gross);
            }
        }
        notes.push(match self.system.floating_pieces().map(<[u32]>::len).sum::<usize>() {
            all if pieces == 1 && all == load.len() => {
                "the problem is singular, so u is given with zero mean".into()
            }
            _ => format!(
                "no boundary fixes the level of u in {pieces} piece(s), so it has zero mean in \
                 each"
            ),
        });
        if worst.1 > ROUNDING {
            notes.push(format!(
                "an imbalance of {} in the sources ({:.1e} of their total) is within \
                 discretization error and was projected out",
                brief(worst.0),
                worst.1
            ));
        }
        Ok(Load { sources: load, levels })
    }

    /// Shifts each floating piece to zero mean by volume.
    pub fn remove_means(&self, x: &mut WideVector) {
        for piece in self.system.floating_pieces() {
            let unknowns = || piece.iter().map(|&i| i as usize);
            let first = x.high[piece[0] as usize];
            let volume: f64 = unknowns().map(|i| self.volume_of(i)).sum();
            let integral: f64 = unknowns().map(|i| self.volume_of(i) * x.at(i).minus(first)).sum();
            for i in unknowns() {
                x.add_at(i, -first);
                x.add_at(i, -integral / volume);
            }
        }
    }

    fn volume_of(&self, unknown: usize) -> f64 {
        self.scheme.volume(self.scheme.numbering().sites[unknown] as usize)
    }

    fn imbalance(&self, piece: &[u32], net: f64, gross: f64) -> Error {
        let numbering = self.scheme.numbering();
        let place = match piece.len() {
            all if all == numbering.count => "the domain".into(),
            _ => format!(
                "the piece that holds {}",
                self.scheme.sites().describe(numbering.sites[piece[0] as usize] as usize)
            ),
        };
        Error::input(
            format!(
                "the sources do not balance: a net {} flows into {place} ({:.3}% of all that \
                 flows), and no boundary lets it out",
                brief(net),
                100.0 * net.abs() / gross
            ),
            "make the right-hand side (`f`, `sources` and Neumann values, or `rhs`) sum to zero, \
             or add a Dirichlet or Robin boundary, or a positive `b`",
        )
        .under("boundary")
    }
}
