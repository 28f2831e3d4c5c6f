//! Plugins, the audit log, replays, and the daemon itself.

use std::collections::BTreeMap;

use super::TimeRange;

/// The values of an audit entry's `action_type`.
pub const AUDIT_ACTIONS: [&str; 15] = [
    "spammer_create",
    "spammer_update",
    "spammer_delete",
    "spammer_start",
    "spammer_pause",
    "spammer_reclaim",
    "spammers_import",
    "client_group_update",
    "client_name_update",
    "client_type_update",
    "client_toggle",
    "root_wallet_send",
    "plugin_register",
    "plugin_reload",
    "plugin_delete",
];

json_structs! {
    /// A plugin that the daemon knows.
    pub struct Plugin {
        pub name: String,
        /// `url`, `local`, `file`, `upload`, or `installed` by `reprise plugin install`.
        pub source_type: String,
        pub source_path: String,
        pub metadata_name: String,
        pub metadata_build_time: String,
        pub metadata_git_version: String,
        pub scenarios: Vec<String>,
        pub enabled: bool,
        pub load_error: String,
        pub running_count: usize,
        pub is_loaded: bool,
        pub deprecated: bool,
        pub created_at: i64,
        pub updated_at: i64,
    }

    /// Where to load a plugin from. As `multipart/form-data`, `type` may also be `upload`, with a `file`.
    pub struct PluginSource {
        /// `url` or `local`.
        #[serde(rename = "type")]
        pub kind: String,
        pub path: String,
    }

    /// A plugin that was registered, and the scenarios that it added.
    pub struct Registered {
        pub name: String,
        pub scenarios: Vec<String>,
    }

    /// One change that was made through the API.
    pub struct AuditEntry {
        pub id: i64,
        pub user_email: String,
        pub action_type: String,
        pub entity_type: String,
        pub entity_id: String,
        pub entity_name: String,
        /// The change as a unified diff without context lines.
        pub diff: String,
        /// Further details, as JSON text.
        pub metadata: String,
        pub timestamp: i64,
    }

    /// One page of the audit log.
    pub struct AuditPage {
        pub logs: Vec<AuditEntry>,
        pub total_count: i64,
        pub page: i64,
        pub page_size: i64,
        pub total_pages: i64,
    }

    /// Counts of the entries in the audit log.
    pub struct AuditStats {
        pub total_logs: i64,
        pub logs_by_action_type: BTreeMap<String, i64>,
        pub logs_by_entity_type: BTreeMap<String, i64>,
        pub logs_by_user: BTreeMap<String, i64>,
        pub recent_activity: Vec<AuditEntry>,
        pub time_range: TimeRange,
    }

    /// The profile to replay, and how to replay it.
    pub struct ReplayForm {
        /// The text of a `summary.json` or of a CSV.
        pub profile: String,
        /// The mapping: `faithful`, which is the default, or `simple`.
        pub mapping: String,
        /// The multiple of the source's traffic to play. It is 1 by default.
        pub scale: Option<f64>,
        /// The number of slots to measure. It is 40 by default.
        pub slots: Option<u32>,
        pub bursts: bool,
    }

    /// What starts a replay or a search: a [`ReplayForm`], and the mix of its traffic.
    pub struct MixedReplayForm {
        #[serde(flatten)]
        pub replay: ReplayForm,
        /// Multiplies parts of the traffic, such as `swap=2,blobs=0`. By default nothing is changed.
        pub mix: String,
    }

    /// A [`MixedReplayForm`], and the state that the traffic plays in.
    pub struct ReplayRequest {
        #[serde(flatten)]
        pub traffic: MixedReplayForm,
        /// The size of the world, as a multiple of what the load needs. 1 by default.
        pub world: Option<f64>,
        /// The size of the state that the devnet must have, such as `25M`. By default it plays in any.
        pub state: String,
    }

    /// A replay, a search or a benchmark, running or finished.
    pub struct ResultEntry {
        /// If the daemon has played it, this is the id of its group.
        pub id: i64,
        /// `replay`, `search` or `benchmark`.
        pub kind: String,
        pub name: String,
        /// When it was created, in RFC 3339.
        pub created_at: String,
        pub is_running: bool,
        /// Its answer so far. It is empty until something is measured.
        pub headline: String,
        pub error: String,
        pub has_report: bool,
        pub has_json: bool,
    }

    /// A result that the command line has written.
    pub struct ResultUpload {
        pub name: String,
        /// The text of a `bench.json` or a `capacity.json`.
        pub json: String,
    }

    /// How result B differs from result A.
    pub struct ResultComparison {
        /// The differences, in whole sentences.
        pub lines: Vec<String>,
        /// A header, then a row for each measure.
        pub table: Vec<Vec<String>>,
    }

    /// The latest reclaim of a spammer or a group.
    pub struct Reclaim {
        pub is_running: bool,
        /// All wallets that it has ever funded.
        pub wallets: u64,
        /// Those of them that were emptied so far.
        pub emptied: u64,
        /// The wei that have come back, as a decimal number.
        pub wei: String,
        /// How far it is or how it has ended, in a sentence.
        pub message: String,
        /// Whether it has left ETH in a wallet.
        pub has_failed: bool,
    }

    /// What has become of a transaction.
    pub struct TransactionStatus {
        /// `pending`, `confirmed`, `reverted`, or `lost` if neither the chain nor the daemon has it.
        pub status: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub block: Option<u64>,
    }

    /// The progress and the result of a replay.
    pub struct Replay {
        /// The id of the group that plays it.
        pub id: i64,
        pub is_running: bool,
        /// How far it has come, from 0 to 1.
        pub progress: f64,
        /// One sentence on how close it is, once something is measured.
        pub verdict: String,
        pub within_tolerance: bool,
        /// The source beside the replay as text: a header, then a row for each measure.
        pub table: Vec<Vec<String>>,
        /// What was changed or assumed, and whether the devnet fell behind.
        pub remarks: Vec<String>,
        pub error: String,
        pub has_report: bool,
    }

    /// The daemon's version.
    pub struct Version {
        pub version: String,
        pub release: String,
    }

    /// The state of the daemon's chain, and the features that are turned on.
    pub struct Health {
        /// Whether a node answers.
        pub ready: bool,
        pub chain_id: u64,
        pub block_height: u64,
        pub slot_seconds: f64,
        pub needs_token: bool,
        pub has_graphs: bool,
        pub has_audit_log: bool,
        pub can_change_plugins: bool,
    }
}
