//! A formula in x, y, z and t, compiled for a stack machine.

use super::syntax::{self, Instruction};
use crate::domain::Point;
use crate::error::Result;

#[derive(Clone, Debug)]
pub(crate) struct Formula {
    /// In postfix order.
    program: Vec<Instruction>,
    stack_size: usize,
}

impl Formula {
    pub fn constant(value: f64) -> Self {
        Self { program: vec![Instruction::Number(value)], stack_size: 1 }
    }

    pub fn parse(text: &str) -> Result<Self> {
        let program = syntax::compile(text)?;
        let heights = program.iter().scan(0, |height, instruction| {
            *height = match instruction {
                Instruction::Number(_) | Instruction::Variable(_) => *height + 1,
                Instruction::Unary(_) => *height,
                Instruction::Binary(_) => *height - 1,
                Instruction::Select => *height - 2,
            };
            Some(*height)
        });
        let stack_size = heights.max().unwrap_or(1);
        Ok(Self { program, stack_size })
    }

    /// Whether it has the same value everywhere.
    pub fn is_uniform(&self) -> bool {
        !self.program.iter().any(|step| matches!(step, Instruction::Variable(0..=2)))
    }

    pub fn depends_on_time(&self) -> bool {
        self.program.iter().any(|step| matches!(step, Instruction::Variable(3)))
    }

    pub fn at(&self, [x, y, z]: Point, time: f64) -> f64 {
        match self.stack_size {
            ..=16 => self.run([x, y, z, time], &mut [0.0; 16]),
            size => self.run([x, y, z, time], &mut vec![0.0; size]),
        }
    }

    fn run(&self, variables: [f64; 4], stack: &mut [f64]) -> f64 {
        let mut top = 0;
        for instruction in &self.program {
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
