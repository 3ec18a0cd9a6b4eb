//! Users' text within HTML and XML.

/// The text as it must be written to stay text, between tags or in double quotes.
pub(crate) fn escape(text: &str) -> String {
    let text =
        text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    text.replace(|c: char| c.is_control() && !c.is_whitespace(), "")
}
