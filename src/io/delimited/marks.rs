//! Tells decimal marks from thousands separators.

use super::lines::Separator;
use crate::error::{Error, Result};
use crate::io::numbers::{not_a_number, parse_real};

/// How points and commas are used within the numbers of a table.
#[derive(Default)]
pub(super) struct DecimalMarks {
    point: Mark,
    comma: Mark,
    has_small_wholes: bool,
    has_large_wholes: bool,
}

#[derive(Default)]
struct Mark {
    /// The line on which it was first seen.
    line: Option<usize>,
    /// Whether some use of it cannot be as a thousands separator.
    is_decimal: bool,
}

impl DecimalMarks {
    /// Takes note of a field that is a number.
    pub fn note(&mut self, field: &str, line: usize) {
        let digits = field.trim_start_matches(['+', '-']);
        let Some(place) = digits.bytes().position(|byte| matches!(byte, b'.' | b',')) else {
            *(if digits.len() <= 3 {
                &mut self.has_small_wholes
            } else {
                &mut self.has_large_wholes
            }) = true;
            return;
        };
        let mark = if digits.as_bytes()[place] == b'.' { &mut self.point } else { &mut self.comma };
        mark.line.get_or_insert(line);
        mark.is_decimal = mark.is_decimal
            || !(1..=3).contains(&place)
            || digits.starts_with('0')
            || digits.len() != place + 4
            || !digits[place + 1..].bytes().all(|byte| byte.is_ascii_digit());
    }

    /// Fails where a mark may well separate thousands, and gives a note where it just might.
    pub fn check(&self, separator: Separator) -> Result<Option<String>> {
        let cause = match (self.comma.line, self.point.line) {
            (Some(comma), Some(point)) => format!(
                "line {comma} has a comma within a number and line {point} a point, so one of \
                 them marks thousands"
            ),
            (Some(line), None) if !self.comma.is_decimal && separator != Separator::Semicolon => {
                format!(
                    "line {line}: a number like 1,234 may have a decimal comma or a thousands separator"
                )
            }
            (Some(line), None) if !self.comma.is_decimal && self.has_small_wholes => {
                return Ok(Some(format!(
                    "line {line}: a number like 1,250 was read with a decimal comma, not as thousands"
                )));
            }
            (None, Some(line)) if !self.point.is_decimal && !self.has_large_wholes => {
                match (separator, self.has_small_wholes) {
                    (Separator::Semicolon, true) => format!(
                        "line {line}: between semicolons and beside whole numbers, one like 1.250 may have \
                     a decimal point or a thousands separator"
                    ),
                    (Separator::Semicolon, false) | (Separator::Tab, true) => {
                        return Ok(Some(format!(
                            "line {line}: a number like 1.250 was read with a decimal point, not as thousands"
                        )));
                    }
                    _ => return Ok(None),
                }
            }
            _ => return Ok(None),
        };
        Err(Error::input(
            cause,
            "save the numbers between commas, with decimal points and no thousands separators",
        ))
    }
}

/// The error for a field that is no number.
pub(super) fn fault(field: &str, line: usize) -> Error {
    if field.is_empty() {
        Error::input(format!("line {line} has an empty field"), "fill it in")
    } else {
        not_a_number(line, field)
    }
}

pub(super) fn parse(field: &str) -> Option<f64> {
    if field.contains(',') { parse_real(&field.replacen(',', ".", 1)) } else { parse_real(field) }
}
