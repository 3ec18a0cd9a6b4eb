//! The shipped problems, built into the binary.

use phif::{Error, ErrorKind};

macro_rules! shipped {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../problems/", $name, ".ron")))),*]
    };
}

const EXAMPLES: &[(&str, &str)] = shipped![
    "highcontrast3d",
    "highcontrast2d",
    "manufactured",
    "porous",
    "inclusion",
    "five-spot",
    "nafems-t4",
    "bracket",
    "heat",
    "gaussian2d",
    "kriging",
    "resistance",
    "waves",
    "inverse2d",
    "paper-table-2d",
    "paper-table-3d"
];

/// The text of the problem called `name`, or a list of them all.
pub fn show(name: Option<&str>) -> Result<String, Error> {
    let Some(name) = name else {
        let first_line =
            |text: &'static str| text.lines().next().unwrap_or("").trim_start_matches("// ");
        return Ok(EXAMPLES
            .iter()
            .map(|(name, text)| format!("{name:18}{}\n", first_line(text)))
            .collect());
    };
    let found = EXAMPLES
        .iter()
        .find(|example| example.0.eq_ignore_ascii_case(name.trim_end_matches(".ron")));
    found.map(|example| self_contained(example.1)).ok_or_else(|| {
        let names: Vec<&str> = EXAMPLES.iter().map(|example| example.0).collect();
        Error::new(
            ErrorKind::Input,
            format!("there is no example `{name}`"),
            format!("choose among {}", names.join(", ")),
        )
    })
}

/// Puts the mesh into the problem, so that what is printed runs in any folder.
fn self_contained(problem: &str) -> String {
    let contents = concat!("contents: r#\"\n", include_str!("../../problems/bracket.msh"), "\"#");
    problem.replace("path: \"bracket.msh\"", contents)
}
