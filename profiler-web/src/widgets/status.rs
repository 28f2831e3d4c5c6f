//! The content of a status line.

/// A status in words, and the CSS classes that give its dot a colour.
pub(crate) struct Status {
    pub(crate) text: String,
    pub(crate) class: &'static str,
}

impl Status {
    pub(crate) fn new(text: &str, class: &'static str) -> Self {
        Self { text: text.to_owned(), class }
    }
}
