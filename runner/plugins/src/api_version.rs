//! The version that a plugin's `plugin.yaml` is checked against.

/// The version of the plugin API, and with it of the archive. Later releases keep every earlier one working.
pub const API_VERSION: u32 = 1;
