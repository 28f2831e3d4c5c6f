//! Clients, wallets and graphs. Amounts are decimal wei.

use std::collections::BTreeMap;

use super::Totals;

wire! {
    pub struct Client {
        pub index: usize,
        pub name: String,
        /// The first of `groups`.
        pub group: String,
        pub groups: Vec<String>,
        /// `client` or `builder`.
        #[serde(rename = "type")]
        pub kind: String,
        pub version: String,
        pub block_height: u64,
        pub ready: bool,
        /// The URL without its path and login. Empty without a token, where one is needed.
        pub rpc_host: String,
        pub enabled: bool,
        #[serde(skip_serializing_if = "String::is_empty")]
        pub name_override: String,
    }

    /// Each route takes the fields of its own name.
    pub struct ClientChange {
        pub groups: Vec<String>,
        pub group: String,
        pub enabled: bool,
        pub name_override: String,
        pub client_type: String,
    }

    pub struct Wallet {
        pub address: String,
        pub name: String,
        /// -1 for the root.
        pub spammer_id: i64,
        pub balance: String,
        pub balance_formatted: String,
        pub nonce: u64,
        pub pending: u64,
    }

    pub struct PendingTransaction {
        pub hash: String,
        pub wallet_address: String,
        pub wallet_name: String,
        pub scenario_name: String,
        /// -1 for the root.
        pub spammer_id: i64,
        pub nonce: u64,
        pub value: String,
        pub value_formatted: String,
        /// The fee cap times the gas limit.
        pub fee: String,
        pub fee_formatted: String,
        /// The fee cap.
        pub base_fee: String,
        pub base_fee_formatted: String,
        pub submitted_at: String,
        pub rebroadcast_count: u32,
        /// In the year 1 if never.
        pub last_rebroadcast: String,
        /// Empty without a token, where one is needed.
        pub rlp_encoded: String,
    }

    #[serde(rename_all = "camelCase")]
    pub struct RootTransaction {
        pub to: String,
        pub value: String,
        /// `eth`, `gwei` or `wei`.
        pub unit: String,
        pub data: String,
        /// 0 is estimated.
        pub gas_limit: u64,
        /// In gwei. Empty follows the chain.
        pub max_fee: String,
        pub max_tip: String,
    }

    #[serde(rename_all = "camelCase")]
    pub struct Sent {
        pub tx_hash: String,
        pub nonce: u64,
    }

    pub struct Dashboard {
        pub range: TimeRange,
        pub spammers: Vec<SpammerGraph>,
        pub totals: Totals,
        pub others: Others,
        pub data: Vec<Point>,
    }

    pub struct TimeRange {
        pub start: String,
        pub end: String,
    }

    #[serde(rename_all = "camelCase")]
    pub struct Others {
        pub gas_used: u64,
    }

    #[serde(rename_all = "camelCase")]
    pub struct SpammerGraph {
        pub id: i64,
        pub name: String,
        pub pending: u64,
        pub confirmed: u64,
        pub submitted: u64,
        /// Within the window.
        pub gas_used: u64,
        pub updated: String,
        pub status: u8,
    }

    /// One block, or several that came at once.
    #[serde(rename_all = "camelCase")]
    pub struct Point {
        pub ts: String,
        pub start_block: u64,
        pub end_block: u64,
        pub blocks: u64,
        pub total_gas: u64,
        pub others_gas: u64,
        /// By id.
        pub spammers: BTreeMap<String, Share>,
    }

    #[derive(Copy)]
    pub struct Share {
        pub gas: u64,
        /// In this point.
        pub confirmed: u64,
        pub pending: u64,
        /// So far.
        pub submitted: u64,
    }

    #[serde(rename_all = "camelCase")]
    pub struct Series {
        pub spammer_id: i64,
        pub spammer_name: String,
        pub time_range: TimeRange,
        pub data_points: Vec<SeriesPoint>,
    }

    #[serde(rename_all = "camelCase")]
    pub struct SeriesPoint {
        pub timestamp: String,
        pub block_number: u64,
        pub gas_used: u64,
        pub confirmed_tx_count: u64,
        pub pending_tx_count: u64,
    }
}
