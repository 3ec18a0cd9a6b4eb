//! Turns the fields and boundary conditions of a problem file into values.

use super::literals::{Entries, Literal};
use super::schema::{self, Value};
use crate::discretize::{Boundary, Condition};
use crate::error::{Error, Result};
use crate::field::{Conductivity, Edges, Field, Formula, RandomField, Raster};
use crate::io::raster::{self, Request};
use crate::memory::MemoryLimit;
use crate::ranks::Ranks;
use std::collections::HashSet;
use std::path::Path;

/// A wider Gaussian takes long to apply and leaves nothing but the mean.
const WIDEST: f64 = 1000.0;

/// Reads the files that fields name, and remembers what they say about the domain.
pub(super) struct Fields<'a> {
    pub folder: &'a Path,
    /// The grid's cell counts, if the problem gives them.
    pub cells: Option<&'a [usize]>,
    pub memory: MemoryLimit,
    pub ranks: Ranks,
    /// The arrays, and the files read so far by the settings that they were read with.
    pub rasters: Vec<(String, Raster)>,
    pub notes: Vec<String>,
}

impl Fields<'_> {
    /// A mask for each file that has cells without data.
    pub fn coverage(&self) -> impl Iterator<Item = Field> {
        let mask = |raster: &Raster| {
            Some(Field::Raster(Raster { values: raster.coverage.clone()?, ..raster.clone() }))
        };
        self.rasters.iter().filter_map(move |read| mask(&read.1))
    }

    /// The field under `key`, or the constant `default`.
    pub fn or_constant(
        &mut self,
        key: &str,
        field: Option<&schema::Field>,
        default: f64,
    ) -> Result<Field> {
        Ok(self.optional(key, field)?.unwrap_or_else(|| Field::constant(default)))
    }

    pub fn optional(&mut self, key: &str, field: Option<&schema::Field>) -> Result<Option<Field>> {
        let field =
            field.map(|field| self.scalar(field)).transpose().map_err(|error| error.under(key))?;
        if !matches!(key, "f" | "exact" | "initial")
            && field.as_ref().is_some_and(Field::depends_on_time)
        {
            return Err(steady(key));
        }
        Ok(field)
    }

    pub fn conductivity(&mut self, field: Option<&schema::Field>) -> Result<Conductivity> {
        match field {
            Some(schema::Field::Axes(axes)) => axes
                .iter()
                .map(|field| self.or_constant("a", Some(field), 1.0))
                .collect::<Result<_>>()
                .map(Conductivity::Axes),
            Some(schema::Field::Tensor { xx, yy, zz, xy, yz, xz }) => {
                let components = [
                    Some(&**xx),
                    Some(&**yy),
                    zz.as_deref(),
                    xy.as_deref(),
                    yz.as_deref(),
                    xz.as_deref(),
                ];
                components
                    .into_iter()
                    .map(|field| self.or_constant("a", field, 0.0))
                    .collect::<Result<_>>()
                    .map(Conductivity::Tensor)
            }
            _ => self.or_constant("a", field, 1.0).map(Conductivity::Scalar),
        }
    }

    fn read(&mut self, path: &Path, request: &Request<'_>) -> Result<Raster> {
        let key = format!("{path:?} {:?} {:?}", request.array, request.raw);
        if let Some(known) = self.rasters.iter().find(|known| known.0 == key) {
            return Ok(known.1.clone());
        }
        let raster = raster::read(&self.folder.join(path), request, &mut self.notes)?;
        self.rasters.push((key, raster.clone()));
        Ok(raster)
    }

    fn scalar(&mut self, field: &schema::Field) -> Result<Field> {
        Ok(match *field {
            schema::Field::Axes(_) | schema::Field::Tensor { .. } => {
                return Err(Error::input(
                    "`Axes` or `Tensor` cannot stand here",
                    "use it only as the whole of `a`",
                ));
            }
            schema::Field::Regions(Entries(ref values)) => {
                let (values, mut seen): (Vec<_>, _) = (
                    values.iter().map(|(name, value)| (name.to_string(), *value)).collect(),
                    HashSet::new(),
                );
                if let Some((name, _)) = values.iter().find(|entry| !seen.insert(&entry.0)) {
                    return Err(Error::input(
                        format!("the region `{name}` is given twice"),
                        "remove one of them",
                    ));
                }
                Field::Regions(values)
            }
            schema::Field::File { ref path, ref array, raw, byte_order, scale } => {
                let (array, raw) = (
                    array.as_ref().map(Literal::to_string),
                    raw.map(|kind| (kind, byte_order.unwrap_or_default())),
                );
                let request = Request {
                    array: array.as_deref(),
                    raw,
                    cells: self.cells,
                    memory: self.memory,
                    ranks: self.ranks,
                };
                let mut raster = self.read(path, &request).map_err(|error| error.under("path"))?;
                if let Some(scale) = scale {
                    raster.values = raster.values.map(|value| scale * value);
                }
                Field::Raster(raster)
            }
            schema::Field::Labels { ref of, values: Entries(ref values), otherwise } => {
                let mut values = values.clone();
                values.sort_by(|p, q| p.0.total_cmp(&q.0));
                if let Some(pair) = values.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                    return Err(Error::input(
                        format!("the label {} is given twice", pair[0].0),
                        "remove one of them",
                    )
                    .under("values"));
                }
                Field::Labels { of: Box::new(self.scalar(of)?), values, otherwise }
            }
            schema::Field::Threshold { ref of, at, below, above } if at.is_finite() => {
                Field::Threshold {
                    of: Box::new(self.scalar(of)?),
                    at,
                    below: below.unwrap_or(0.0),
                    above: above.unwrap_or(1.0),
                }
            }
            schema::Field::Threshold { .. } => {
                return Err(
                    Error::input("the threshold is not finite", "give a number").under("at")
                );
            }
            schema::Field::Array(ref raster) => {
                self.rasters.push((String::new(), raster.clone()));
                Field::Raster(raster.clone())
            }
            schema::Field::Constant(value) => Field::constant(value),
            schema::Field::Closure(ref closure) => Field::Formula(closure.clone()),
            schema::Field::Formula(ref text) => Field::Formula(Formula::parse(text)?),
            schema::Field::HighContrast { low, high, edges, width, seed } => {
                Field::Random(RandomField::HighContrast {
                    low: low.unwrap_or(1e-2),
                    high: high.unwrap_or(1e2),
                    edges: edges.unwrap_or(Edges::Zero),
                    width: within("width", width.unwrap_or(4.0), WIDEST)?,
                    seed: seed.unwrap_or(0),
                })
            }
            schema::Field::LogNormal { sigma, width, seed } => {
                Field::Random(RandomField::LogNormal {
                    sigma: within("sigma", sigma.unwrap_or(2.0), 100.0)?,
                    width: within("width", width.unwrap_or(4.0), WIDEST)?,
                    seed: seed.unwrap_or(0),
                })
            }
        })
    }
}

pub(super) fn within(key: &str, value: f64, most: f64) -> Result<f64> {
    if (0.0..=most).contains(&value) {
        return Ok(value);
    }
    Err(Error::input(
        format!("a `{key}` of {value} is out of range"),
        format!("choose one from 0 to {most}"),
    )
    .under(key))
}

fn steady(key: &str) -> Error {
    Error::input(format!("`{key}` cannot depend on t"), "only `f`, `exact` and boundary values may")
        .under(key)
}

pub(super) fn boundaries(
    entries: Option<&Entries<Literal, schema::Condition>>,
) -> Result<Vec<Boundary>> {
    let Some(Entries(entries)) = entries else {
        return Ok(vec![Boundary {
            name: Boundary::REST.into(),
            condition: Condition::Dirichlet(Formula::constant(0.0)),
        }]);
    };
    let mut seen = HashSet::new();
    let boundary = |(name, written): &(Literal, schema::Condition)| {
        let name = name.to_string();
        let condition = match seen.insert(name.to_lowercase()) {
            true => condition(written),
            false => Err(Error::input(
                format!("the boundary `{name}` is given twice"),
                "remove one of them",
            )),
        };
        Ok(Boundary {
            condition: condition.map_err(|error| error.under(&name).under("boundary"))?,
            name,
        })
    };
    entries.iter().map(boundary).collect()
}

fn condition(written: &schema::Condition) -> Result<Condition> {
    let formula = |value: &Value| match value {
        Value::Number(value) => Ok(Formula::constant(*value)),
        Value::Text(text) => Formula::parse(text),
        Value::Closure(closure) => Ok(closure.clone()),
    };
    Ok(match written {
        schema::Condition::Dirichlet(value) => Condition::Dirichlet(formula(value)?),
        schema::Condition::Neumann(inflow) => Condition::Neumann(formula(inflow)?),
        schema::Condition::Robin { h, .. } if formula(h)?.depends_on_time() => {
            return Err(steady("h"));
        }
        schema::Condition::Robin { h, ambient } => Condition::Robin {
            h: formula(h)?,
            ambient: formula(ambient.as_ref().unwrap_or(&Value::Number(0.0)))?,
        },
        schema::Condition::Insulated => Condition::Insulated,
    })
}
