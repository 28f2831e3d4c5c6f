//! Spammers, groups, and what they are made from.

json_structs! {
    /// A spammer, or a group of spammers.
    pub struct Spammer {
        pub id: i64,
        pub name: String,
        pub description: String,
        pub scenario: String,
        /// 0 is paused, 1 running, 2 finished and 3 failed. A group's status follows from those of its members.
        pub status: u8,
        /// The time in RFC 3339.
        pub created_at: String,
        pub is_group: bool,
        /// The id of its group, or 0 if it is in none.
        pub group_id: i64,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub group_config: Option<GroupConfig>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub member_config: Option<MemberConfig>,
        /// Its options as YAML. They are left out in the list of all spammers.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub config: Option<String>,
        /// Why its last run failed. This is left out in the list of all spammers.
        #[serde(skip_serializing_if = "String::is_empty")]
        pub error: String,
        /// Its totals since the daemon started.
        pub totals: Totals,
    }

    /// Counts of transactions, and their gas.
    #[derive(Copy)]
    #[serde(rename_all = "camelCase")]
    pub struct Totals {
        pub submitted: u64,
        /// The transactions that were mined, whether they succeeded or reverted.
        pub confirmed: u64,
        pub pending: u64,
        pub failed: u64,
        pub gas_used: u64,
    }

    /// The settings of a group.
    pub struct GroupConfig {
        /// `independent` or `shared`.
        pub throughput_mode: String,
        pub total_throughput: u64,
        pub total_count: u64,
        pub total_max_pending: u64,
        pub auto_restart_failed: bool,
        /// The seconds to wait before a restart. 0 stands for 300.
        pub auto_restart_cooldown: u64,
    }

    /// The settings of a member of a group.
    #[derive(Copy)]
    pub struct MemberConfig {
        pub weight: u64,
        pub enabled: bool,
        pub sort_order: i64,
    }

    /// A spammer to create or to edit.
    pub struct SpammerForm {
        pub name: String,
        pub description: String,
        /// An edit cannot change the scenario.
        pub scenario: String,
        /// Its options as YAML.
        pub config: String,
        #[serde(rename = "startImmediately")]
        pub start_immediately: bool,
    }

    /// A group to create or to edit.
    pub struct GroupForm {
        pub name: String,
        pub description: String,
        /// Options as YAML, which replace those of the members.
        pub config: String,
        #[serde(flatten)]
        pub settings: GroupConfig,
    }

    /// The group that a spammer is to be in, and its settings there.
    pub struct Membership {
        pub group_id: i64,
        #[serde(flatten)]
        pub settings: MemberConfig,
    }

    /// The ids of a group's members in their new order.
    pub struct MemberOrder {
        pub order: Vec<i64>,
    }

    /// One line of a spammer's log.
    pub struct LogEntry {
        /// The time in RFC 3339.
        pub time: String,
        pub level: String,
        pub message: String,
        pub fields: std::collections::BTreeMap<String, String>,
    }

    /// The spammers to export as YAML.
    pub struct ExportRequest {
        /// If this is empty, all spammers are exported.
        pub spammer_ids: Vec<i64>,
    }

    /// The spammers to import.
    pub struct ImportRequest {
        /// YAML, a URL, or a path on the server.
        pub input: String,
    }

    /// The outcome of an import. The lists are `null` where they would be empty.
    pub struct ImportResult {
        pub imported_count: usize,
        pub message: String,
        pub errors: Option<Vec<String>>,
        pub warnings: Option<Vec<String>>,
        pub imported: Option<Vec<Imported>>,
        pub validation: Validation,
    }

    /// A spammer that was imported.
    pub struct Imported {
        pub id: i64,
        pub name: String,
        pub scenario: String,
        pub description: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub start: Option<bool>,
    }

    /// What the check of an import found.
    pub struct Validation {
        pub total_spammers: usize,
        pub valid_spammers: usize,
        pub duplicates: Vec<String>,
        pub invalid_scenarios: Vec<String>,
        pub spammers: Vec<Checked>,
    }

    /// What the check of an import found for one spammer.
    pub struct Checked {
        pub name: String,
        pub scenario: String,
        pub description: String,
        pub valid: bool,
        pub issues: Vec<String>,
    }

    /// The scenario files that are ready to import.
    pub struct Library {
        pub generated: String,
        pub cached_at: String,
        /// This URL followed by a config's `file` is an `input` that can be imported.
        pub base_url: String,
        pub configs: Vec<LibraryConfig>,
    }

    /// One file of the library.
    pub struct LibraryConfig {
        pub file: String,
        pub name: String,
        pub description: String,
        pub tags: Vec<String>,
        pub spammer_count: usize,
        pub scenarios: Vec<String>,
    }

    /// Scenarios that belong together.
    pub struct Category {
        pub name: String,
        pub description: String,
        pub scenarios: Vec<Scenario>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        #[cfg_attr(feature = "openapi", schema(no_recursion))]
        pub children: Vec<Category>,
    }

    /// A scenario that spammers can run.
    pub struct Scenario {
        pub name: String,
        pub description: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub plugin: Option<String>,
    }
}
