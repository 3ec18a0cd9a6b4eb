//! A system of which each rank holds the rows of its own unknowns.

use super::{Grounding, Seam, System, Tie};
use crate::containers::lists::push_run;
use crate::domain::GridSites;
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::random::Noise;
use crate::partition::Geometry;
use crate::ranks::Spread;
use std::ops::Range;
use std::sync::Arc;

/// What joins one rank's rows to the others'.
#[derive(Clone, Default)]
pub(crate) struct Sharing {
    pub seam: Arc<Seam>,
    /// The window in which the unknowns lie, if there are several ranks.
    pub window: Option<GridSites>,
}

impl System {
    pub(crate) fn seam(&self) -> &Seam {
        &self.sharing.seam
    }

    /// The unknowns of all ranks.
    pub(crate) fn total_size(&self) -> usize {
        self.ranks().total(self.size())
    }

    /// This rank's diagonal block as a system of its own, in which the ghosts are held at zero.
    pub(crate) fn block(&self) -> &Self {
        let (Some(_), Some(grounding), Geometry::Lattice(lattice)) =
            (self.sharing.window, &self.grounding, &self.geometry)
        else {
            return self;
        };
        self.block.get_or_init(|| {
            let mut ties = grounding.ties.clone();
            for crossing in &self.seam().crossings {
                ties.push(Tie { unknown: crossing.unknown, wall: 0, conductance: crossing.weight });
            }
            let walls = Grounding::count_walls(&ties);
            let grounding = Grounding { leaks: grounding.leaks.clone(), ties, walls, ..*grounding };
            let geometry = Geometry::Lattice(lattice.window());
            let blank = Self::blank(Some(grounding), geometry, self.null_space.unshared());
            Box::new(Self { links: self.links.clone(), ..blank })
        })
    }

    /// A draw for each unknown, which does not depend on the ranks.
    pub(crate) fn draw(&self, noise: Noise) -> Vec<f64> {
        noise.at(self.ranks(), self.total_size(), &self.global_numbers())
    }

    /// The numbers that its unknowns would have on one rank.
    fn global_numbers(&self) -> Vec<Range<usize>> {
        let mut runs = Vec::new();
        let (Some(window), Geometry::Lattice(lattice)) = (self.sharing.window, &self.geometry)
        else {
            push_run(&mut runs, 0..self.size());
            return runs;
        };
        for &site in lattice.sites.iter() {
            let global = window.global_site(window.index(site as usize));
            push_run(&mut runs, global..global + 1);
        }
        Spread::even(self.ranks(), window.total(), 1).number(&runs)
    }
}
