//! A function of x, y, z and t: text that is compiled for a stack machine, or a user's closure.

use super::syntax::{self, Instruction};
use crate::domain::Point;
use crate::error::Result;
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) enum Formula {
    Program(Program),
    Closure(Arc<Closure>),
}

#[derive(Clone, Debug)]
pub(crate) struct Program {
    /// In postfix order.
    instructions: Vec<Instruction>,
    stack_size: usize,
}

type Function = Box<dyn Fn(Point, f64) -> f64 + Send + Sync>;

pub(crate) struct Closure {
    /// Wrapped so that a `Problem` may still be moved into `catch_unwind`.
    value: AssertUnwindSafe<Function>,
    depends_on_time: bool,
}

impl fmt::Debug for Closure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl Formula {
    pub fn constant(value: f64) -> Self {
        Self::Program(Program::new(vec![Instruction::Number(value)]))
    }

    pub fn parse(text: &str) -> Result<Self> {
        Ok(Self::Program(Program::new(syntax::compile(text)?)))
    }

    pub fn closure(
        depends_on_time: bool,
        value: impl Fn(Point, f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let value: Function = Box::new(value);
        Self::Closure(Arc::new(Closure { value: AssertUnwindSafe(value), depends_on_time }))
    }

    /// Whether it is known to have the same value everywhere.
    pub fn is_uniform(&self) -> bool {
        matches!(self, Self::Program(program) if !(0..3).any(|axis| program.reads(axis)))
    }

    pub fn depends_on_time(&self) -> bool {
        match self {
            Self::Program(program) => program.reads(3),
            Self::Closure(closure) => closure.depends_on_time,
        }
    }

    pub fn at(&self, [x, y, z]: Point, time: f64) -> f64 {
        match self {
            Self::Program(program) if program.stack_size <= 16 => {
                program.run([x, y, z, time], &mut [0.0; 16])
            }
            Self::Program(program) => {
                program.run([x, y, z, time], &mut vec![0.0; program.stack_size])
            }
            Self::Closure(closure) => (closure.value.0)([x, y, z], time),
        }
    }
}

impl Program {
    fn new(instructions: Vec<Instruction>) -> Self {
        let (mut height, mut stack_size) = (0, 1);
        for instruction in &instructions {
            match instruction {
                Instruction::Number(_) | Instruction::Variable(_) => height += 1,
                Instruction::Unary(_) => {}
                Instruction::Binary(_) => height -= 1,
                Instruction::Select => height -= 2,
            }
            stack_size = stack_size.max(height);
        }
        Self { instructions, stack_size }
    }

    fn reads(&self, variable: usize) -> bool {
        self.instructions
            .iter()
            .any(|step| matches!(*step, Instruction::Variable(v) if v == variable))
    }

    fn run(&self, variables: [f64; 4], stack: &mut [f64]) -> f64 {
        let mut top = 0;
        for instruction in &self.instructions {
            let (taken, value) = match *instruction {
                Instruction::Number(value) => (0, value),
                Instruction::Variable(which) => (0, variables[which]),
                Instruction::Unary(f) => (1, f(stack[top - 1])),
                Instruction::Binary(f) => (2, f(stack[top - 2], stack[top - 1])),
                Instruction::Select if stack[top - 3].is_nan() => (3, f64::NAN),
                Instruction::Select => (3, stack[top - if stack[top - 3] != 0.0 { 2 } else { 1 }]),
            };
            stack[top - taken] = value;
            top = top - taken + 1;
        }
        stack[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn precedence_is_that_of_mathematics() {
        for (text, expected) in [
            ("-x^2", -4.0),
            ("2^3^2", 512.0),
            ("2^-1 + 2**2", 4.5),
            ("1/2 - 3 - 4", -6.5),
            ("12/x/y", 2.0),
            ("1.5e1 + .5 + 2E-1*t", 16.9),
            ("x < y && z <= 4 || t == 7", 1.0),
            ("!(x != 2) + (y >= 4)", 1.0),
            ("if(x > 2, sqrt(-1), max(1, x, z))", 5.0),
            ("ln(e) * cos(pi) + log10(100) + mod(-1, 3)", 3.0),
        ] {
            let found = Formula::parse(text).unwrap().at([2.0, 3.0, 5.0], 7.0);
            assert!((found - expected).abs() < 1e-12, "{text} gave {found}");
        }
    }

    #[test]
    fn a_comparison_does_not_hide_a_nan() {
        assert!(
            Formula::parse("if(sqrt(-1) < 1, 1, max(2, 3))").unwrap().at([0.0; 3], 0.0).is_nan()
        );
    }

    #[test]
    fn faults_are_named() {
        let deep = "(".repeat(10_000) + "1" + &")".repeat(10_000);
        for (text, expected) in [
            ("sine(x)", "`sin`"),
            ("2 x", "operator"),
            ("0 < x < 1", "&&"),
            ("(1 + x", "`)`"),
            ("sin(1, 2)", "1 argument"),
            ("0,5", "decimal"),
            ("", "ends"),
            (&deep, "nested"),
            (&"-".repeat(10_000), "nested"),
        ] {
            let message = Formula::parse(text).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
