//! The command line.

use clap::Parser;
use std::path::PathBuf;

/// Solves -div(a grad u) + b u = f and compares preconditioners.
#[derive(Parser)]
#[command(
    name = "phif",
    version,
    arg_required_else_help = true,
    after_help = "To start: phif --example highcontrast3d > p.ron && phif p.ron"
)]
pub struct Arguments {
    /// A problem file (.ron), a matrix (.mtx), or an image or folder of slices
    #[arg(required_unless_present = "example")]
    pub problem: Option<PathBuf>,

    /// For an image: a label that conducts; repeat it for several
    #[arg(long, value_name = "LABEL", allow_negative_numbers = true, value_delimiter = ',')]
    pub phase: Vec<f64>,

    /// Write files into this folder [default: out/<problem name>]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,

    /// Write no files
    #[arg(long)]
    pub no_files: bool,

    /// Print the report as JSON in place of the table
    #[arg(long)]
    pub json: bool,

    /// Use this many threads, for each rank [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,

    /// Give up on a method that would pass this, such as 8GB [default: what is available]
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes)]
    pub memory_limit: Option<usize>,

    /// Replace the grid's cell counts
    #[arg(long, value_name = "NX,NY[,NZ]", value_delimiter = ',')]
    pub cells: Vec<usize>,

    /// Replace the preconditioners, as in 'Phif(tolerance: 1e-3)'; repeat it for several
    #[arg(long, value_name = "METHOD")]
    pub preconditioner: Vec<String>,

    /// Write the system into this folder as Matrix Market files, and solve nothing
    #[arg(long, value_name = "DIR")]
    pub export: Option<PathBuf>,

    /// List the shipped problems, or print one to start from
    #[arg(long, value_name = "NAME", conflicts_with = "problem")]
    pub example: Option<Option<String>>,
}

fn parse_bytes(text: &str) -> Result<usize, String> {
    let text = text.trim().to_lowercase();
    let number = text.trim_end_matches(char::is_alphabetic);
    let unit = text[number.len()..].trim_end_matches('b');
    let (prefix, base) = unit.strip_suffix('i').map_or((unit, 1000f64), |prefix| (prefix, 1024.0));
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix);
    let bytes = power
        .zip(number.trim().parse::<f64>().ok())
        .map(|(power, count)| count * base.powi(power as i32));
    let remedy = "write a size of at least 1MB with its unit, such as 500MB, 8GB or 1.5GiB";
    bytes.filter(|&bytes| bytes >= 1e6).map(|bytes| bytes as usize).ok_or(remedy.into())
}

#[cfg(test)]
mod tests {
    use super::parse_bytes;

    #[test]
    fn sizes_take_decimal_and_binary_units() {
        assert_eq!(parse_bytes("8GB"), Ok(8_000_000_000));
        assert_eq!(parse_bytes("1.5 GiB"), Ok(3 << 29));
        assert_eq!(parse_bytes("2e9"), Ok(2_000_000_000));
        assert!(["8", "GB", "-1GB", "8 parsecs"].iter().all(|text| parse_bytes(text).is_err()));
    }
}
