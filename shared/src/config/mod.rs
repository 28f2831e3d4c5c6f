//! Scenario files: Spamoor's YAML, and the options that a scenario declares.
//!
//! ```text
//! bytes ──read──► Entry ──resolve_groups──► Entry ──Options::resolve──► Options
//!                   └────write──► YAML
//! ```
//!
//! A [`Value`] keeps the text that was written, so 256-bit integers and `0x…` scalars stay exact until
//! an [`OptionSpec`] says what they mean. Each step returns all the [`Faults`] that it finds.

mod document;
mod entry;
mod fault;
mod group;
mod options;
mod spec;
mod units;
mod value;
mod write;
mod yaml;

pub use document::{Document, Item, read};
pub use entry::{Entry, FORMAT_VERSION, MAX_ENTRIES, PLAIN_FORMAT_VERSION};
pub use fault::{Fault, Faults, Place, suggestion};
pub use group::resolve_groups;
pub use options::{FromSetting, Options};
pub use spec::{Kind, OptionSpec, Setting};
pub use units::{format_ether, format_gwei, parse_address, parse_duration, parse_hex, parse_scaled};
pub use value::{Map, Value};
pub use write::{write, write_map};
pub use yaml::{MAX_FILE_BYTES, decode_text, read_value};
