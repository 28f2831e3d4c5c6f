//! Questions to the user.

use leptos::prelude::window;

/// Asks a question in the browser's own dialog, and returns whether the user agrees.
pub(crate) fn user_confirms(question: &str) -> bool {
    window().confirm_with_message(question).unwrap_or(false)
}
