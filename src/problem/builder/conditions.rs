//! Boundary conditions, and the formulas that give their values.

use crate::field;
use crate::problem::schema::{self, Value};

/// A value at each position: a number, a closure, or text such as `"1 + sin(x)"`.
#[derive(Clone, Debug)]
pub struct Formula(pub(super) Value);

impl Formula {
    /// From a closure of `[x, y, z]`. In 2D, z is 0.
    pub fn of_position(value: impl Fn([f64; 3]) -> f64 + Send + Sync + 'static) -> Self {
        Self(Value::Closure(field::Formula::closure(false, move |at, _| value(at))))
    }

    /// From a closure of `[x, y, z]` and the time, for `f`, `exact` and boundary values.
    pub fn of_position_and_time(
        value: impl Fn([f64; 3], f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self(Value::Closure(field::Formula::closure(true, value)))
    }

    /// From text in `x`, `y`, `z` and `t`, as in a problem file.
    pub fn text(text: &str) -> Self {
        Self(Value::Text(text.into()))
    }
}

impl From<f64> for Formula {
    fn from(value: f64) -> Self {
        Self(Value::Number(value))
    }
}

/// What holds on a part of the boundary.
#[derive(Clone, Debug)]
pub struct Condition(pub(super) schema::Condition);

impl Condition {
    /// u = `value`
    pub fn dirichlet(value: impl Into<Formula>) -> Self {
        Self(schema::Condition::Dirichlet(value.into().0))
    }

    /// a du/dn = `inflow`
    pub fn neumann(inflow: impl Into<Formula>) -> Self {
        Self(schema::Condition::Neumann(inflow.into().0))
    }

    /// a du/dn = `h` (`ambient` − u)
    pub fn robin(h: impl Into<Formula>, ambient: impl Into<Formula>) -> Self {
        Self(schema::Condition::Robin { h: h.into().0, ambient: Some(ambient.into().0) })
    }

    /// No flow.
    pub fn insulated() -> Self {
        Self(schema::Condition::Insulated)
    }
}
