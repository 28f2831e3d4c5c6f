//! Finds the place in a plugin's own code where an error was thrown.

use reprise_shared::text::excerpt;

use crate::modules::BUILT_IN_PREFIX;

const MAX_MESSAGE_CHARS: usize = 500;
const MAX_PLACE_CHARS: usize = 300;

/// Gives `message (at plugin.js:12:5, in next)`, from the first frame of `stack` that is the plugin's.
pub(crate) fn with_place(message: &str, stack: &str) -> String {
    let message = excerpt(message, MAX_MESSAGE_CHARS);
    let mut frames = stack.lines().filter_map(|line| line.trim().strip_prefix("at "));
    let is_in_plugin = |frame: &&str| !frame.contains(BUILT_IN_PREFIX) && !frame.ends_with("(native)");
    let Some(frame) = frames.find(is_in_plugin) else {
        return message;
    };
    let place = match frame.strip_suffix(')').and_then(|frame| frame.split_once(" (")) {
        Some((function, file)) => format!("(at {file}, in {function})"),
        None => format!("(at {frame})"),
    };
    format!("{message} {}", excerpt(&place, MAX_PLACE_CHARS))
}
