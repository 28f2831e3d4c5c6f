//! The terminal of `reprise plugin repl`, as the host sees it.

use futures_util::future::BoxFuture;

/// Supplies the lines that the user types, and shows their values.
pub trait Terminal: Send + Sync {
    /// The next line, or `None` at the end of the input.
    fn read_line(&self) -> BoxFuture<'static, Option<String>>;
    /// Shows a value. The text comes from the script, so it may contain control characters.
    fn print(&self, text: &str);
}
