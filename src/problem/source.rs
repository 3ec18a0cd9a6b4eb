//! The text of a problem file: parsing it, and showing where in it an error lies.

use super::tokens::{Token, tokens};
use crate::error::{Error, Result, suggest};
use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use ron::error::{Error as Ron, Position};
use serde::de::DeserializeOwned;
use std::ops::Range;

/// Brackets may nest this deep.
const MOST_NESTING: usize = 32;

/// The names whose settings all have defaults, so that their parentheses may be left out.
const NAMES_WITH_SETTINGS: &[&str] = &[
    "Identity",
    "Diagonal",
    "BlockJacobi",
    "Hif",
    "Phif",
    "OrthoPhif",
    "Amg",
    "IncompleteCholesky",
    "IncompleteLu",
    "Cholesky",
    "Lu",
    "Multigrid",
    "Cg",
    "Minres",
    "Gmres",
    "BiCgStab",
    "Gaussian",
    "Solve",
    "Benchmark",
    "Effective",
    "HighContrast",
    "LogNormal",
];

#[derive(Clone, Debug)]
pub(super) struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    /// Parses the text. A name that takes settings may stand without its parentheses.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        if let Some(token) = tokens(&self.text).find(|token| token.depth > MOST_NESTING) {
            let error = Error::input(
                format!("brackets are nested more than {MOST_NESTING} deep"),
                "close some",
            );
            return Err(self.point_at(error, token.span));
        }
        let bare = self.bare_names();
        let (mut text, mut copied) = (String::with_capacity(self.text.len() + 2 * bare.len()), 0);
        for &end in &bare {
            text.extend([&self.text[std::mem::replace(&mut copied, end)..end], "()"]);
        }
        text.push_str(&self.text[copied..]);
        let options = ron::Options::default()
            .with_default_extension(ron::extensions::Extensions::IMPLICIT_SOME);
        options.from_str(&text).map_err(|error| {
            let original = |position| {
                let offset = offset_of(&text, position);
                let added = bare
                    .iter()
                    .zip(1..)
                    .take_while(|&(end, count)| end + 2 * count <= offset + 1)
                    .count();
                self.text.floor_char_boundary(offset - 2 * added)
            };
            let (start, end) = (original(error.span.start), original(error.span.end));
            self.point_at(explain(error.code, &self.text[start.min(end)..]), start.min(end)..end)
        })
    }

    /// Where each name ends that takes settings and has no parentheses.
    fn bare_names(&self) -> Vec<usize> {
        let all: Vec<Token<'_>> = tokens(&self.text).collect();
        let text = |k: Option<usize>| k.and_then(|k| all.get(k)).map_or("", |token| token.text);
        let is_bare = |&k: &usize| {
            let takes_settings = NAMES_WITH_SETTINGS.contains(&all[k].text);
            takes_settings && text(Some(k + 1)) != "(" && text(k.checked_sub(2)) != "scaling"
        };
        (0..all.len()).filter(is_bare).map(|k| all[k].span.end).collect()
    }

    /// Adds to an error the line to which its keys lead.
    pub fn locate(&self, error: Error) -> Error {
        if error.keys().is_empty() {
            return error;
        }
        let all: Vec<Token<'_>> = tokens(&self.text).collect();
        let (mut scope, mut found) = (&all[..], None);
        for key in error.keys() {
            let Some(entry) = find_entry(scope, key, found.is_none()) else { break };
            (scope, found) = (entry, Some(entry[0].span.start..entry[entry.len() - 1].span.end));
        }
        match found {
            Some(span) => self.point_at(error, span),
            None => error.about(&self.name),
        }
    }

    fn point_at(&self, error: Error, span: Range<usize>) -> Error {
        let skipped = self.text[span.clone()].len() - self.text[span.clone()].trim_start().len();
        let start = if skipped < span.len() { span.start + skipped } else { span.start };
        let line_start = self.text[..start].rfind('\n').map_or(0, |end| end + 1);
        let line = self.text[line_start..].lines().next().unwrap_or("");
        let within =
            start - line_start..span.end.min(line_start + line.len()).max(start) - line_start;
        let snippet = Snippet::source(line)
            .line_start(self.text[..line_start].matches('\n').count() + 1)
            .path(self.name.as_str())
            .annotation(AnnotationKind::Primary.span(within));
        error.with_excerpt(
            &Renderer::plain()
                .term_width(100)
                .render(&[Group::with_level(Level::ERROR).element(snippet)]),
        )
    }
}

/// The tokens of the entry `key: ..`, of the value `key(..)`, or of list item `#n`, within `scope`.
fn find_entry<'a>(
    scope: &'a [Token<'a>],
    key: &str,
    is_outermost: bool,
) -> Option<&'a [Token<'a>]> {
    let first = if let Some(Ok(number)) = key.strip_prefix('#').map(str::parse) {
        let open = scope.iter().position(|token| token.text == "[")?;
        let commas = (open..scope.len())
            .filter(|&k| scope[k].text == "," && scope[k].depth == scope[open].depth + 1);
        std::iter::once(open).chain(commas).nth(number)? + 1
    } else {
        let is_key = |pair: &[Token<'_>]| {
            pair[0].text.trim_matches('"') == key && matches!(pair[1].text, ":" | "(")
        };
        scope.windows(2).position(|pair| is_key(pair) && (!is_outermost || pair[0].depth <= 1))?
    };
    let depth = scope.get(first)?.depth;
    let is_inside =
        |token: &&Token<'_>| token.depth > depth || (token.depth == depth && token.text != ",");
    Some(&scope[first..first + scope[first..].iter().take_while(is_inside).count().max(1)])
}

fn offset_of(text: &str, position: Position) -> usize {
    let line_start: usize =
        text.split_inclusive('\n').take(position.line.saturating_sub(1)).map(str::len).sum();
    let within = text[line_start..].char_indices().nth(position.col.saturating_sub(1));
    within.map_or(text.len(), |(offset, _)| line_start + offset)
}

/// The cause and the remedy of a parse error, given the text from there on.
fn explain(code: Ron, rest: &str) -> Error {
    let within = |outer: &Option<String>| {
        outer.as_ref().map_or(String::new(), |outer| format!(" of `{outer}`"))
    };
    let remedy = match &code {
        Ron::NoSuchStructField { expected, found, outer } => {
            return Error::input(
                format!("`{found:.60}` is not a field{}", within(outer)),
                suggest(found, expected),
            );
        }
        Ron::NoSuchEnumVariant { expected, found, .. } => {
            return Error::input(
                format!("`{found:.60}` is not a known name here"),
                suggest(found, expected),
            );
        }
        Ron::MissingStructField { field, outer } => {
            return Error::input(
                format!("the field `{field}`{} is missing", within(outer)),
                format!("add `{field}: ..`"),
            );
        }
        Ron::DuplicateStructField { field, .. } => {
            return Error::input(format!("`{field}` is given twice"), "remove one of them");
        }
        _ if rest.trim_start().starts_with('#') => "start a comment with `//`",
        _ if rest.trim_start().starts_with(['\'', '“', '”', '„']) => {
            "put text in plain double quotes"
        }
        Ron::ExpectedIdentifier | Ron::SuggestRawIdentifier(_) => {
            "write a name here, as in `Constant(2.5)` or `Formula(\"x\")`; decimals take a point"
        }
        Ron::ExpectedComma
        | Ron::ExpectedStructLikeEnd
        | Ron::ExpectedArrayEnd
        | Ron::ExpectedMapEnd => {
            "separate entries by commas, close every bracket, and write decimals with a point"
        }
        Ron::ExpectedArray => "write a list in square brackets, as in `[64, 64]`",
        Ron::ExpectedMap | Ron::ExpectedMapColon => {
            "write each entry as `name: value`, and a map in braces"
        }
        Ron::ExpectedInteger | Ron::IntegerOutOfBounds | Ron::InvalidIntegerDigit { .. } => {
            "write a whole number that is not negative"
        }
        Ron::ExpectedFloat => {
            "write a number such as 2.5 or 1e-3; arithmetic belongs in a `Formula`"
        }
        Ron::ExpectedString | Ron::ExpectedStringEnd | Ron::InvalidEscape(_) => {
            "put text in double quotes, and write paths with `/`"
        }
        Ron::TrailingCharacters => "remove what follows the closing parenthesis",
        _ => "compare with a working file: `phif --example` lists some",
    };
    let mut cause =
        if matches!(code, Ron::SuggestRawIdentifier(_)) { Ron::ExpectedIdentifier } else { code }
            .to_string();
    cause.get_mut(..1).into_iter().for_each(str::make_ascii_lowercase);
    Error::input(format!("{cause:.200}"), remedy)
}
