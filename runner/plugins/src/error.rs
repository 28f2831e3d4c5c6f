//! The errors of this crate.

/// Why a plugin cannot be read, loaded or removed. Its text can be shown to the user.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PluginError {
    /// Its files cannot be read, or are refused.
    #[error("{0}")]
    Package(String),
    /// It is a Go plugin, as Spamoor's are.
    #[error(
        "this is a Go plugin, and Reprise runs JavaScript: it needs a plugin.js. docs/plugin-porting.md shows \
         how to port it"
    )]
    Go,
    /// It needs another version of the API.
    #[error(
        "the plugin `{name}` needs version {needed} of the plugin API, and this release has version {}. Use \
         another release of either",
        crate::API_VERSION
    )]
    ApiVersion {
        /// The plugin's name.
        name: String,
        /// What its `plugin.yaml` asks for.
        needed: String,
    },
    /// Its code failed while it was loaded.
    #[error("{0}")]
    Script(String),
    /// What it declares is not valid, or clashes with what is native.
    #[error("{0}")]
    Descriptor(String),
    /// No plugin has this name.
    #[error("no plugin is named `{0}`")]
    Unknown(String),
    /// Spammers are running its scenarios.
    #[error("the plugin `{0}` is in use: stop its spammers first")]
    InUse(String),
}
