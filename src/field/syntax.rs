//! The grammar of formulas, by precedence climbing.

use crate::error::{Error, Result, suggest};
use Instruction::{Binary, Number, Select, Unary, Variable};

/// A step of the stack machine that evaluates a formula.
#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    Number(f64),
    /// x, y, z or t.
    Variable(usize),
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
    /// if(c, p, q)
    Select,
}

const MOST_NESTING: usize = 100;

const COMPARISON: u8 = 3;
/// A sign binds more tightly than a product and less than a power.
const SIGN: u8 = 6;
const POWER: u8 = 7;

/// 0 or 1, unless an operand is not a number.
fn truth(holds: bool, p: f64, q: f64) -> f64 {
    if p.is_nan() || q.is_nan() { f64::NAN } else { f64::from(holds) }
}

fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 { base * base } else { base.powf(exponent) }
}

/// Each with its precedence. A symbol comes before those that it starts with.
const OPERATORS: [(&str, u8, Instruction); 14] = [
    ("||", 1, Binary(|p, q| truth(p != 0.0 || q != 0.0, p, q))),
    ("&&", 2, Binary(|p, q| truth(p != 0.0 && q != 0.0, p, q))),
    ("<=", COMPARISON, Binary(|p, q| truth(p <= q, p, q))),
    (">=", COMPARISON, Binary(|p, q| truth(p >= q, p, q))),
    ("==", COMPARISON, Binary(|p, q| truth(p == q, p, q))),
    ("!=", COMPARISON, Binary(|p, q| truth(p != q, p, q))),
    ("<", COMPARISON, Binary(|p, q| truth(p < q, p, q))),
    (">", COMPARISON, Binary(|p, q| truth(p > q, p, q))),
    ("+", 4, Binary(|p, q| p + q)),
    ("-", 4, Binary(|p, q| p - q)),
    ("**", POWER, Binary(power)),
    ("*", 5, Binary(|p, q| p * q)),
    ("/", 5, Binary(|p, q| p / q)),
    ("^", POWER, Binary(power)),
];

const NAMES: &[(&str, Instruction)] = &[
    ("x", Variable(0)),
    ("y", Variable(1)),
    ("z", Variable(2)),
    ("t", Variable(3)),
    ("pi", Number(std::f64::consts::PI)),
    ("e", Number(std::f64::consts::E)),
    ("if", Select),
    ("sin", Unary(f64::sin)),
    ("cos", Unary(f64::cos)),
    ("tan", Unary(f64::tan)),
    ("asin", Unary(f64::asin)),
    ("acos", Unary(f64::acos)),
    ("atan", Unary(f64::atan)),
    ("sinh", Unary(f64::sinh)),
    ("cosh", Unary(f64::cosh)),
    ("tanh", Unary(f64::tanh)),
    ("exp", Unary(f64::exp)),
    ("ln", Unary(f64::ln)),
    ("log", Unary(f64::ln)),
    ("log2", Unary(f64::log2)),
    ("log10", Unary(f64::log10)),
    ("sqrt", Unary(f64::sqrt)),
    ("cbrt", Unary(f64::cbrt)),
    ("abs", Unary(f64::abs)),
    ("sign", Unary(|x| if x == 0.0 { 0.0 } else { x.signum() })),
    ("floor", Unary(f64::floor)),
    ("ceil", Unary(f64::ceil)),
    ("round", Unary(f64::round)),
    ("erf", Unary(libm::erf)),
    ("erfc", Unary(libm::erfc)),
    ("atan2", Binary(f64::atan2)),
    ("hypot", Binary(f64::hypot)),
    ("pow", Binary(power)),
    ("mod", Binary(f64::rem_euclid)),
    ("min", Binary(|p, q| if p < q || p.is_nan() { p } else { q })),
    ("max", Binary(|p, q| if p > q || p.is_nan() { p } else { q })),
];

pub(super) fn compile(text: &str) -> Result<Vec<Instruction>> {
    let mut parser = Parser { text, rest: text.trim_start(), program: Vec::new() };
    parser.expression(0, 0)?;
    match parser.rest.chars().next() {
        None => Ok(parser.program),
        Some(_) => Err(parser.unexpected("an operator")),
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    program: Vec<Instruction>,
}

impl<'a> Parser<'a> {
    /// An operand, and the operators after it that bind at least as tightly as `weakest`.
    fn expression(&mut self, weakest: u8, depth: usize) -> Result<()> {
        if depth > MOST_NESTING {
            let cause = format!("the formula is nested more than {MOST_NESTING} deep");
            return Err(Error::input(cause, "simplify it, or give the values in a file"));
        }
        self.operand(depth)?;
        let mut previous = 0;
        while let Some(&(symbol, precedence, instruction)) =
            OPERATORS.iter().find(|o| self.rest.starts_with(o.0))
        {
            if precedence < weakest {
                break;
            }
            if precedence == COMPARISON && previous == COMPARISON {
                return Err(self.fault("comparisons cannot be chained", "write `p < x && x < q`"));
            }
            self.take(symbol.len());
            self.expression(if precedence == POWER { SIGN } else { precedence + 1 }, depth + 1)?;
            self.program.push(instruction);
            previous = precedence;
        }
        Ok(())
    }

    fn operand(&mut self, depth: usize) -> Result<()> {
        match self.rest.chars().next() {
            Some(sign @ ('+' | '-' | '!')) => {
                self.take(1);
                self.expression(SIGN, depth + 1)?;
                self.program.extend(match sign {
                    '-' => Some(Unary(|x| -x)),
                    '!' => Some(Unary(|x| truth(x == 0.0, x, x))),
                    _ => None,
                });
                Ok(())
            }
            Some('(') => {
                self.take(1);
                self.expression(0, depth + 1)?;
                self.expect(")")
            }
            Some('0'..='9' | '.') => self.number(),
            Some(letter) if letter.is_alphabetic() => self.name(depth),
            _ => Err(self.unexpected("a number, a name or `(`")),
        }
    }

    fn number(&mut self) -> Result<()> {
        let digits =
            |text: &str| text.bytes().take_while(|c| c.is_ascii_digit() || *c == b'.').count();
        let mut length = digits(self.rest);
        if let Some(exponent) = self.rest[length..].strip_prefix(['e', 'E']) {
            let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits(unsigned) > 0 {
                length = self.rest.len() - unsigned.len() + digits(unsigned);
            }
        }
        let value = self.rest[..length].parse();
        self.program.push(Number(
            value.map_err(|_| self.fault("a number is malformed", "write it like 2.5e-3"))?,
        ));
        self.take(length);
        Ok(())
    }

    fn name(&mut self, depth: usize) -> Result<()> {
        let length =
            self.rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(self.rest.len());
        let Some(&(name, instruction)) =
            NAMES.iter().find(|n| n.0.eq_ignore_ascii_case(&self.rest[..length]))
        else {
            let (name, known): (_, Vec<_>) =
                (&self.rest[..length], NAMES.iter().map(|n| n.0).collect());
            return Err(
                self.fault(&format!("`{name:.40}` is not a known name"), &suggest(name, &known))
            );
        };
        self.take(length);
        let wanted = match instruction {
            Number(_) | Variable(_) => 0,
            Unary(_) => 1,
            Binary(_) => 2,
            Select => 3,
        };
        let mut given = 0;
        while wanted > 0 && (given == 0 || self.rest.starts_with(',')) {
            self.expect(if given == 0 { "(" } else { "," })?;
            if given == wanted && matches!(name, "min" | "max") {
                self.program.push(instruction);
                given -= 1;
            }
            self.expression(0, depth + 1)?;
            given += 1;
        }
        if given != wanted {
            let cause = format!(
                "`{name}` takes {wanted} argument{}, not {given}",
                if wanted > 1 { "s" } else { "" }
            );
            return Err(
                self.fault(&cause, "separate arguments by commas, and write decimals with a point")
            );
        }
        self.program.push(instruction);
        if wanted > 0 { self.expect(")") } else { Ok(()) }
    }

    fn take(&mut self, length: usize) {
        self.rest = self.rest[length..].trim_start();
    }

    fn expect(&mut self, symbol: &'a str) -> Result<()> {
        if !self.rest.starts_with(symbol) {
            return Err(self.unexpected(&format!("`{symbol}`")));
        }
        self.take(symbol.len());
        Ok(())
    }

    fn unexpected(&self, wanted: &str) -> Error {
        match self.rest.chars().next() {
            None => Error::input(
                format!("the formula ends where {wanted} should follow"),
                "complete it",
            ),
            Some(',') => self.fault("a comma is out of place", "write decimals with a point"),
            Some(found) => self.fault(
                &format!("`{found}` stands where {wanted} should"),
                "the operators are + - * / ^ < <= > >= == != && || !, and a product needs its `*`",
            ),
        }
    }

    fn fault(&self, cause: &str, remedy: &str) -> Error {
        let column = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        Error::input(format!("{cause}, at character {column} of the formula"), remedy)
    }
}
