//! The crate's one error type.

/// What went wrong, for a program to act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A problem file, a data file or an argument is not valid.
    Input,
    /// A file could not be read or written.
    Io,
    /// A factorization met a pivot that is not positive.
    NotPositiveDefinite,
    /// The work does not fit in the memory limit.
    OutOfMemory,
    /// The method does not apply to this system.
    Unsupported,
}

impl ErrorKind {
    const ALL: [Self; 5] =
        [Self::Input, Self::Io, Self::NotPositiveDefinite, Self::OutOfMemory, Self::Unsupported];
}

/// A failure with its cause and remedy. Its `Display` also shows the place, where there is one.
#[derive(Clone, thiserror::Error)]
#[error("{}{}\n  help: {}", .0.cause, .0.excerpt, .0.remedy)]
pub struct Error(Box<Description>);

#[derive(Clone)]
struct Description {
    kind: ErrorKind,
    cause: String,
    remedy: String,
    /// The words that lead to the offending entry of a problem file, outermost first.
    keys: Vec<String>,
    excerpt: String,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// An error that says what happened (`cause`) and what to try (`remedy`).
    pub fn new(kind: ErrorKind, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self(Box::new(Description {
            kind,
            cause: cause.into(),
            remedy: remedy.into(),
            keys: Vec::new(),
            excerpt: String::new(),
        }))
    }

    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What happened.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// What to try.
    pub fn remedy(&self) -> &str {
        &self.0.remedy
    }

    pub(crate) fn input(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, cause, remedy)
    }

    pub(crate) fn unsupported(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, cause, remedy)
    }

    /// Records that the fault lies within the entry `key` of a problem file.
    pub(crate) fn under(mut self, key: &str) -> Self {
        self.0.keys.insert(0, key.to_owned());
        self
    }

    /// Records that the fault lies within item `number` of a list.
    pub(crate) fn under_item(self, number: usize) -> Self {
        self.under(&format!("#{number}"))
    }

    pub(crate) fn keys(&self) -> &[String] {
        &self.0.keys
    }

    /// Puts `subject`, such as a file and a line, in front of the cause.
    pub(crate) fn about(mut self, subject: impl std::fmt::Display) -> Self {
        self.0.cause = format!("{subject}: {}", self.0.cause);
        self
    }

    pub(crate) fn with_excerpt(mut self, excerpt: &str) -> Self {
        self.0.excerpt = format!("\n{excerpt}");
        self
    }

    /// For the way to another rank.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let Description { kind, cause, remedy, keys, excerpt } = &*self.0;
        let kind = ErrorKind::ALL.iter().position(|known| known == kind);
        serde_json::to_vec(&(kind, cause, remedy, keys, excerpt)).unwrap_or_default()
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Self {
        let (kind, cause, remedy, keys, excerpt): (usize, _, _, _, _) =
            serde_json::from_slice(bytes).unwrap_or_default();
        Self(Box::new(Description { kind: ErrorKind::ALL[kind], cause, remedy, keys, excerpt }))
    }
}

// `fn main() -> Result<(), Error>` and `unwrap` print this form, so it has to read well too.
impl std::fmt::Debug for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Display::fmt(self, f)
    }
}

/// The remedy for a name that is not among `known`: the nearest one if any is near, and the list.
pub(crate) fn suggest<S: AsRef<str>>(name: &str, known: &[S]) -> String {
    const MOST_LISTED: usize = 40;
    let name: String = name.to_lowercase().chars().take(64).collect();
    let likeness = |other: &str| strsim::jaro_winkler(&name, &other.to_lowercase());
    let known = || known.iter().map(AsRef::as_ref);
    let list: Vec<String> = known().take(MOST_LISTED).map(|k| format!("`{k}`")).collect();
    let list = list.join(", ");
    match known().max_by(|p, q| likeness(p).total_cmp(&likeness(q))) {
        Some(nearest) if likeness(nearest) > 0.75 => {
            format!("did you mean `{nearest}`? The choices are {list}")
        }
        Some(_) => format!("the choices are {list}"),
        None => "remove it: nothing can be named here".to_owned(),
    }
}
