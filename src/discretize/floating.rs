//! Singular problems: the sources of a floating piece must balance, and its mean is set to zero.

use super::{Discrete, Load};
use crate::domain::brief;
use crate::error::{Error, Result};
use crate::linalg::traits::operator::Operator;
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
        let (floating, ranks) = (self.system.null_space(), self.system.ranks());
        if floating.is_empty() {
            return Ok(load);
        }
        let Load { sources: mut load, levels } = load;
        load.resize(self.system.size(), 0.0);
        let uncertainty = self.scheme.load_uncertainty()?;
        let (nets, grosses) = (floating.sums(|_, i| load[i]), floating.sums(|_, i| load[i].abs()));
        let (margins, volumes) =
            (floating.sums(|_, i| uncertainty[i]), floating.sums(|_, i| self.volume_of(i)));
        let (total, mut checked) = (ranks.total(self.scheme.numbering().owned().len()), Ok(()));
        // The largest imbalance as a share of its piece's sources, and that imbalance.
        let mut worst = [0.0; 2];
        for (k, piece) in floating.pieces().enumerate().filter(|(_, piece)| !piece.is_empty()) {
            let (net, gross) = (nets[k], grosses[k]);
            if net.abs() > (margins[k] + TYPED * gross).min(0.5 * gross) {
                let is_all = floating.size(k) == total && floating.count() == 1;
                checked = Err(self.imbalance(piece[0] as usize, is_all, net, gross));
                break;
            }
            for &i in piece {
                load[i as usize] -= net / volumes[k] * self.volume_of(i as usize);
            }
            if net.abs() > worst[0] * gross {
                worst = [net.abs() / gross, net];
            }
        }
        ranks.agree(checked)?;
        let floats_whole =
            ranks.all(floating.pieces().map(<[u32]>::len).sum::<usize>() == load.len());
        notes.push(match floating.count() {
            1 if floats_whole => "the problem is singular, so u is given with zero mean".into(),
            pieces => format!(
                "no boundary fixes the level of u in {pieces} piece(s), so it has zero mean in \
                 each"
            ),
        });
        let all = ranks.gather(&worst);
        let worst = all.iter().max_by(|p, q| p[0].total_cmp(&q[0])).unwrap_or(&worst);
        if worst[0] > ROUNDING {
            notes.push(format!(
                "an imbalance of {} in the sources ({:.1e} of their total) is within \
                 discretization error and was projected out",
                brief(worst[1]),
                worst[0]
            ));
        }
        Ok(Load { sources: load, levels })
    }

    /// Shifts each floating piece to zero mean by volume.
    pub fn remove_means(&self, x: &mut WideVector) {
        let floating = self.system.null_space();
        let first = |piece: &[u32]| piece.first().map_or(f64::MIN, |&i| x.high[i as usize]);
        let mut offsets: Vec<f64> = floating.pieces().map(first).collect();
        floating.shared().combine(&mut offsets, f64::max);
        let volumes = floating.sums(|_, i| self.volume_of(i));
        let integrals = floating.sums(|piece, i| self.volume_of(i) * x.at(i).minus(offsets[piece]));
        for (k, piece) in floating.pieces().enumerate() {
            for &i in piece {
                x.add_at(i as usize, -offsets[k]);
                x.add_at(i as usize, -integrals[k] / volumes[k]);
            }
        }
    }

    fn volume_of(&self, unknown: usize) -> f64 {
        self.scheme.volume(self.scheme.numbering().sites[unknown] as usize)
    }

    /// For the piece of a `member`, which may be the whole domain.
    fn imbalance(&self, member: usize, is_all: bool, net: f64, gross: f64) -> Error {
        let site = self.scheme.numbering().sites[member] as usize;
        let place = if is_all {
            "the domain".into()
        } else {
            format!("the piece that holds {}", self.scheme.sites().describe(site))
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
