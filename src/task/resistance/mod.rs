//! The task `Resistance`: the effective resistance between each pair of some points.
//!
//! The first point in each piece of the domain is its *reference*. Each other point k gets one solve,
//! for the potential u_k of a unit current from it to that. The potential for a pair is then
//! u_j - u_k, so R_jk = (u_j(j) - u_j(k)) + (u_k(k) - u_k(j)).

mod current;

use super::effective::conduction;
use super::trial::Trial;
use super::{Job, Need};
use crate::accuracy::{Balance, Flows, NetworkBalance};
use crate::discretize::{Discrete, Weights};
use crate::error::{Error, Result};
use crate::linalg::NONE;
use crate::linalg::sparse::{Rows, from_rows};
use crate::linalg::vector::wide::{Wide, WideVector};
use crate::problem::places::Places;
use crate::system::{System, too_many_entries};
use current::Currents;
use std::collections::HashMap;

/// For each pair of points, their resistance if a path joins them.
pub(crate) type Resistances = Vec<Vec<Option<f64>>>;

/// A point, as the network sees it.
struct Terminal {
    /// The unknowns that share its current. A cell that is joined to none is no unknown.
    weights: Weights,
    /// The first point of its piece.
    reference: usize,
}

impl Terminal {
    fn weight_of(&self, unknown: usize) -> f64 {
        self.weights.iter().find(|&&(i, _)| i == unknown).map_or(0.0, |&(_, weight)| weight)
    }

    /// What enters at each unknown if a unit current flows from here to the `other`.
    fn currents_to(&self, other: &Self) -> impl Iterator<Item = (usize, f64)> {
        let entering = self.weights.iter().map(|&(i, weight)| (i, weight - other.weight_of(i)));
        let leaving = other.weights.iter().filter(|&&(i, _)| self.weight_of(i) == 0.0);
        entering.chain(leaving.map(|&(i, weight)| (i, -weight)))
    }
}

/// A unit current from one terminal to another.
struct Dipole<'a> {
    system: &'a System,
    ends: [&'a Terminal; 2],
    /// An error e in the potential changes a resistance R by √(R eᵀA e) at most, so the least counts.
    least_resistance: f64,
}

impl Balance for Dipole<'_> {
    fn residual(&self, x: &WideVector, r: &mut [f64]) -> Flows {
        let mut flows =
            NetworkBalance { system: self.system, sources: &[], levels: &[] }.residual(x, r);
        for (end, sign) in self.ends.into_iter().zip([1.0, -1.0]) {
            for &(unknown, weight) in &end.weights {
                r[unknown] += sign * weight;
            }
        }
        flows.gross += 2.0;
        flows.least_reported = Some(self.least_resistance);
        flows
    }
}

struct Circuit<'a> {
    discrete: &'a Discrete<'a>,
    /// With each piece tied down at one unknown, through which no current flows.
    system: System,
    terminals: Vec<Terminal>,
    /// The points that get a solve.
    driven: Vec<usize>,
}

struct Answer {
    resistances: Resistances,
    /// The first of the potentials.
    potential: WideVector,
    currents: Option<Vec<f64>>,
}

pub(super) fn resistance(job: &mut Job<'_>, places: &Places) -> Result<()> {
    let (space, memory, equation) =
        (&job.model.space, job.bench.memory, conduction(&job.model.equation, None));
    let discrete = job.assemble(|| space.discretize(&equation, memory))?;
    let circuit = Circuit::new(&discrete, places).map_err(|error| error.under("task"))?;
    let layout =
        job.wants_arrays().then(|| Currents::new(&discrete, space.dimension())).transpose()?;
    if let Some(layout) = &layout {
        let remedy = "use fewer points, raise --memory-limit, or do without it by --no-files";
        memory.require(layout.bytes_for(circuit.driven.len()), "the map of current", remedy)?;
    }
    let need = Need::Solves(circuit.driven.len().max(1));
    let solve = |trial: &mut Trial<'_>| circuit.solve(trial, layout.clone());
    let Some(answer) = job.bench.compare(&circuit.system, need, &mut job.findings, solve)? else {
        return Ok(());
    };
    job.present(&discrete, &discrete.snapshot(&answer.potential, 0.0)?)?;
    if let Some((layout, sums)) = layout.zip(answer.currents.as_ref()) {
        job.write(&discrete, vec![layout.array(sums)]);
        job.mark(&places.points);
    }
    if let Some(&first) = circuit.driven.first() {
        let (from, to) = (first + 1, circuit.terminals[first].reference + 1);
        job.findings
            .notes
            .push(format!("u is the potential of a unit current from point {from} to point {to}"));
    }
    job.findings.resistance = Some(answer.resistances);
    Ok(())
}

impl<'a> Circuit<'a> {
    fn new(discrete: &'a Discrete<'a>, places: &Places) -> Result<Self> {
        let (system, numbering) = (&*discrete.system, discrete.scheme.numbering());
        let (mut piece_of, mut grounds) = (vec![NONE; system.size()], Vec::new());
        for (piece, members) in system.floating_pieces().enumerate() {
            grounds.push(members[0] as usize);
            for &unknown in members {
                piece_of[unknown as usize] = piece as u32;
            }
        }
        let (mut references, mut terminals) = (HashMap::new(), Vec::new());
        for (number, &point) in places.points.iter().enumerate() {
            let mut sites =
                discrete.scheme.well_at(point).map_err(|error| places.blame(number, error))?;
            sites.retain(|&(_, weight)| weight != 0.0);
            // A site that is no unknown is a piece by itself.
            let piece = |&(site, _): &(usize, f64)| {
                numbering.unknown_at(site).map(|i| piece_of[i]).ok_or(site)
            };
            if sites.iter().any(|site| piece(site) != piece(&sites[0])) {
                let error = Error::input(
                    "the point lies between two separate pieces",
                    "move it onto a node",
                );
                return Err(places.blame(number, error));
            }
            let reference = *references.entry(piece(&sites[0])).or_insert(number);
            let weights: Weights = sites
                .iter()
                .filter_map(|&(site, w)| Some((numbering.unknown_at(site)?, w)))
                .collect();
            if let Some(&(unknown, _)) = weights.first().filter(|_| reference == number) {
                grounds[piece_of[unknown] as usize] = unknown;
            }
            terminals.push(Terminal { weights, reference });
        }
        let is_driven =
            |&k: &usize| terminals[k].weights != terminals[terminals[k].reference].weights;
        let driven = (0..terminals.len()).filter(is_driven).collect();
        Ok(Self { discrete, system: grounded(system, grounds)?, terminals, driven })
    }

    fn solve(&self, trial: &mut Trial<'_>, mut currents: Option<Currents>) -> Result<Answer> {
        let (terminals, zero) = (&self.terminals, WideVector::filled(self.system.size(), 0.0));
        // u_k(k) - u_k(j), for each k and j.
        let mut drops = vec![vec![0.0; terminals.len()]; terminals.len()];
        let (mut potential, mut recorded) = (None, Ok(()));
        let dipole = |solve: usize| -> Box<dyn Balance> {
            let from = &terminals[self.driven[solve]];
            let ends = [from, &terminals[from.reference]];
            let least_resistance = self.least_resistance(from);
            Box::new(Dipole { system: &self.system, ends, least_resistance })
        };
        trial.solve_each(self.driven.len(), dipole, &zero, |solve, x| {
            let own = &terminals[self.driven[solve]];
            for (drop, other) in drops[self.driven[solve]].iter_mut().zip(terminals) {
                *drop = difference(&x, own, other);
            }
            if let (Some(currents), Ok(())) = (&mut currents, &recorded) {
                recorded = currents.record(self.discrete, self.driven[solve], &x);
            }
            potential.get_or_insert(x);
        });
        recorded?;
        let between = |j: usize, k: usize| {
            (terminals[j].reference == terminals[k].reference).then(|| drops[j][k] + drops[k][j])
        };
        let resistances: Resistances = (0..terminals.len())
            .map(|j| (0..terminals.len()).map(|k| between(j, k)).collect())
            .collect();
        let references: Vec<usize> = terminals.iter().map(|terminal| terminal.reference).collect();
        let currents = currents.map(|currents| currents.sum_over_pairs(&references));
        Ok(Answer { resistances, potential: potential.unwrap_or(zero), currents })
    }

    /// A lower bound on the resistance from a terminal to any other. That is bᵀA⁻¹b for the currents b,
    /// and A is no larger than the diagonal that holds twice the links of each unknown.
    fn least_resistance(&self, from: &Terminal) -> f64 {
        let term = |(unknown, current): (usize, f64)| {
            let mut links = 0.0;
            self.system.for_links(unknown, |_, weight| links += weight.abs());
            current * current / (2.0 * links)
        };
        let bound = |to: &Terminal| from.currents_to(to).map(term).sum::<f64>();
        let is_other =
            |to: &&Terminal| to.reference == from.reference && to.weights != from.weights;
        self.terminals.iter().filter(is_other).map(bound).fold(f64::INFINITY, f64::min)
    }
}

/// The value of `x` at one terminal less that at another, taken before anything is rounded.
fn difference(x: &WideVector, from: &Terminal, to: &Terminal) -> f64 {
    let Some(&(first, _)) = from.weights.first() else { return 0.0 };
    let level: Wide = x.at(first);
    from.currents_to(to).map(|(i, current)| current * x.at(i).minus(level)).sum()
}

/// The system with each of the `grounds` tied to zero as firmly as to its neighbours.
fn grounded(system: &System, mut grounds: Vec<usize>) -> Result<System> {
    grounds.sort_unstable();
    let tie = |i: usize, entries: &mut Vec<(u32, f64)>| {
        if grounds.binary_search(&i).is_ok() {
            system.for_links(i, |_, weight| entries.push((i as u32, weight.abs())));
        }
    };
    let ties = from_rows((system.size(), system.size()), &tie).ok_or_else(too_many_entries)?;
    system.plus(1.0, Rows::of(&ties))
}
