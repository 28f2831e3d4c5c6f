//! Spammers, groups, and what they are made from.

wire! {
    pub struct Spammer {
        pub id: i64,
        pub name: String,
        pub description: String,
        pub scenario: String,
        /// 0 paused, 1 running, 2 finished, 3 failed. A group's follows from its members'.
        pub status: u8,
        /// RFC 3339.
        pub created_at: String,
        pub is_group: bool,
        /// 0 is none.
        pub group_id: i64,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub group_config: Option<GroupConfig>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub member_config: Option<MemberConfig>,
        /// YAML. Not in the list.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub config: Option<String>,
        /// Why its last run failed. Not in the list.
        #[serde(skip_serializing_if = "String::is_empty")]
        pub error: String,
        /// Since the daemon started.
        pub totals: Totals,
    }

    #[derive(Copy)]
    #[serde(rename_all = "camelCase")]
    pub struct Totals {
        pub submitted: u64,
        /// Mined, with or without success.
        pub confirmed: u64,
        pub pending: u64,
        pub failed: u64,
        pub gas_used: u64,
    }

    pub struct GroupConfig {
        /// `independent` or `shared`.
        pub throughput_mode: String,
        pub total_throughput: u64,
        pub total_count: u64,
        pub total_max_pending: u64,
        pub auto_restart_failed: bool,
        /// In seconds; 0 is 300.
        pub auto_restart_cooldown: u64,
    }

    #[derive(Copy)]
    pub struct MemberConfig {
        pub weight: u64,
        pub enabled: bool,
        pub sort_order: i64,
    }

    pub struct SpammerForm {
        pub name: String,
        pub description: String,
        /// An edit cannot change it.
        pub scenario: String,
        /// YAML.
        pub config: String,
        #[serde(rename = "startImmediately")]
        pub start_immediately: bool,
    }

    pub struct GroupForm {
        pub name: String,
        pub description: String,
        /// YAML that is laid over the members'.
        pub config: String,
        #[serde(flatten)]
        pub settings: GroupConfig,
    }

    pub struct Membership {
        pub group_id: i64,
        #[serde(flatten)]
        pub settings: MemberConfig,
    }

    pub struct MemberOrder {
        pub order: Vec<i64>,
    }

    pub struct LogEntry {
        /// RFC 3339.
        pub time: String,
        pub level: String,
        pub message: String,
        pub fields: std::collections::BTreeMap<String, String>,
    }

    pub struct ExportRequest {
        /// Empty is all.
        pub spammer_ids: Vec<i64>,
    }

    pub struct ImportRequest {
        /// YAML, a URL, or a path on the server.
        pub input: String,
    }

    /// The lists are `null` where they would be empty.
    pub struct ImportResult {
        pub imported_count: usize,
        pub message: String,
        pub errors: Option<Vec<String>>,
        pub warnings: Option<Vec<String>>,
        pub imported: Option<Vec<Imported>>,
        pub validation: Validation,
    }

    pub struct Imported {
        pub id: i64,
        pub name: String,
        pub scenario: String,
        pub description: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub start: Option<bool>,
    }

    pub struct Validation {
        pub total_spammers: usize,
        pub valid_spammers: usize,
        pub duplicates: Vec<String>,
        pub invalid_scenarios: Vec<String>,
        pub spammers: Vec<Checked>,
    }

    pub struct Checked {
        pub name: String,
        pub scenario: String,
        pub description: String,
        pub valid: bool,
        pub issues: Vec<String>,
    }

    pub struct Library {
        pub generated: String,
        pub cached_at: String,
        /// With a `file` after it, an `input` to import.
        pub base_url: String,
        pub configs: Vec<LibraryConfig>,
    }

    pub struct LibraryConfig {
        pub file: String,
        pub name: String,
        pub description: String,
        pub tags: Vec<String>,
        pub spammer_count: usize,
        pub scenarios: Vec<String>,
    }

    pub struct Category {
        pub name: String,
        pub description: String,
        pub scenarios: Vec<Scenario>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        #[cfg_attr(feature = "openapi", schema(no_recursion))]
        pub children: Vec<Category>,
    }

    pub struct Scenario {
        pub name: String,
        pub description: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub plugin: Option<String>,
    }
}
