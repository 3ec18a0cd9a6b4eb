//! Carries out the statements that one array depends on.

use super::deck::{Action, Statement, unsupported};
use crate::error::{Error, Result};
use crate::io::numbers::{Binary, not_a_number, parse_real};
use crate::io::raster::Request;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

pub(super) struct Arrays<'a> {
    shape: [usize; 3],
    /// Whether the deck itself gives the shape. If not, an array may be one of nodes.
    is_stated: bool,
    request: &'a Request<'a>,
    /// NaN stands where no value has been given.
    values: HashMap<&'a str, Vec<f64>>,
}

impl<'a> Arrays<'a> {
    pub fn new(shape: [usize; 3], is_stated: bool, request: &'a Request<'a>) -> Self {
        Self { shape, is_stated, request, values: HashMap::new() }
    }

    pub fn evaluate(mut self, statements: &'a [Statement], wanted: &'a str) -> Result<Vec<f64>> {
        let (mut needed, mut relevant) = (HashSet::from([wanted]), Vec::new());
        for statement in statements.iter().rev() {
            if needed.contains(&*statement.array) {
                if let Action::Operation { keyword, operand } = &statement.action
                    && keyword == "COPY"
                {
                    needed.insert(operand);
                }
                relevant.push(statement);
            }
        }
        for statement in relevant.into_iter().rev() {
            self.perform(statement).map_err(|error| statement.place(error))?;
        }
        let values = self.take(wanted)?;
        let Some(cell) = values.iter().position(|value| value.is_nan()) else { return Ok(values) };
        let [nx, ny, _] = self.shape;
        let (i, j, k) = (cell % nx + 1, cell / nx % ny + 1, cell / nx / ny + 1);
        Err(Error::input(
            format!(
                "`{wanted}` has no value in the cell ({i}, {j}, {k}): it is left to a default, or changed before it is given"
            ),
            "give every cell a value first, as in `4*0` or with `EQUALS`",
        ))
    }

    fn cells(&self) -> usize {
        self.shape.iter().product()
    }

    /// Multipliers and flags start at 1, and other arrays at nothing.
    fn take(&mut self, name: &str) -> Result<Vec<f64>> {
        if let Some(values) = self.values.remove(name) {
            return Ok(values);
        }
        let cells = self.cells();
        self.request.reserve(cells, Binary::F64)?;
        let starts_at_one = name.starts_with("MULT") || matches!(name, "NTG" | "ACTNUM");
        Ok(vec![if starts_at_one { 1.0 } else { f64::NAN }; cells])
    }

    fn perform(&mut self, statement: &'a Statement) -> Result<()> {
        let cells = self.cells_of(statement)?;
        let values = match &statement.action {
            Action::Values { .. } => self.fill(statement, cells)?,
            Action::Operation { keyword, operand } if keyword == "COPY" => {
                let from = self.take(operand)?;
                let mut values = if *operand == statement.array {
                    from.clone()
                } else {
                    self.take(&statement.array)?
                };
                if cells.len() == self.cells() {
                    values.clone_from(&from);
                } else {
                    for cell in cells {
                        values[cell] = from[cell];
                    }
                }
                self.values.insert(operand, from);
                values
            }
            Action::Operation { keyword, operand } => {
                let rule: fn(f64, f64) -> f64 = match &**keyword {
                    "EQUALS" => |_, number| number,
                    "ADD" => |value, number| value + number,
                    "MULTIPLY" => |value, number| value * number,
                    "MINVALUE" => |value, least| if value < least { least } else { value },
                    "MAXVALUE" => |value, most| if value > most { most } else { value },
                    _ => return Err(unsupported(statement.line, keyword, &statement.array)),
                };
                let number =
                    parse_real(operand).ok_or_else(|| not_a_number(statement.line, operand))?;
                let mut values = self.take(&statement.array)?;
                let is_whole = cells.len() == self.cells();
                if is_whole {
                    for value in &mut values {
                        *value = rule(*value, number);
                    }
                } else {
                    for cell in cells {
                        values[cell] = rule(values[cell], number);
                    }
                }
                values
            }
        };
        self.values.insert(&statement.array, values);
        Ok(())
    }

    /// Puts the numbers of a keyword into the `cells` of its box.
    fn fill(
        &mut self,
        statement: &Statement,
        cells: impl ExactSizeIterator<Item = usize>,
    ) -> Result<Vec<f64>> {
        let count = statement
            .runs()
            .try_fold(0usize, |sum, run| Ok::<_, Error>(sum.saturating_add(run?.0)))?;
        let numbers = statement
            .runs()
            .flatten()
            .flat_map(|(repeats, value)| std::iter::repeat_n(value, repeats));
        let (room, is_whole) = (cells.len(), cells.len() == self.cells());
        // A few more than the cells may be the nodes, which the grid will judge.
        if is_whole && !self.is_stated && count > room && count <= 8 * room {
            self.request.reserve(count, Binary::F64)?;
            return Ok(numbers.map(|value| value.unwrap_or(f64::NAN)).collect());
        } else if count != room {
            let (name, place) = (&statement.array, if is_whole { "the grid" } else { "its `BOX`" });
            let cause = format!(
                "line {}: `{name}` has {count} values, but {place} has {room} cells",
                statement.line
            );
            return Err(Error::input(
                cause,
                "give the grid's `cells` to match, or correct the deck",
            ));
        }
        let mut values = self.take(&statement.array)?;
        for (cell, number) in cells.zip(numbers) {
            values[cell] = number.unwrap_or(values[cell]);
        }
        Ok(values)
    }

    fn cells_of(
        &self,
        statement: &Statement,
    ) -> Result<impl ExactSizeIterator<Item = usize> + use<>> {
        let whole = |k: usize| if k.is_multiple_of(2) { 1 } else { self.shape[k / 2] };
        let bound = |k: usize| statement.bounds[k].unwrap_or(whole(k));
        let is_doubtful = |k: usize| {
            statement.bounds[k].is_none()
                && statement
                    .earlier
                    .is_some_and(|earlier| earlier[k].is_some_and(|bound| bound != whole(k)))
        };
        let fault = if (0..6).any(is_doubtful) {
            "leaves out some bounds, which simulators take either from the grid or from the box before".into()
        } else if (0..3).any(|axis| {
            bound(2 * axis) > bound(2 * axis + 1) || bound(2 * axis + 1) > self.shape[axis]
        }) {
            format!("does not lie within the grid of {:?} cells", self.shape)
        } else {
            let [x, y, z]: [Range<usize>; 3] =
                [0, 1, 2].map(|axis| bound(2 * axis) - 1..bound(2 * axis + 1));
            let [nx, ny, _] = self.shape;
            return Ok((0..x.len() * y.len() * z.len()).map(move |k| {
                x.start
                    + k % x.len()
                    + nx * (y.start
                        + k / x.len() % y.len()
                        + ny * (z.start + k / x.len() / y.len()))
            }));
        };
        let cause = format!("line {}: the box of `{}` {fault}", statement.line, statement.array);
        Err(Error::input(cause, "write out all six bounds, counted from 1"))
    }
}
