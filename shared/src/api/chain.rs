//! Clients, wallets and graphs. Amounts are in wei, written as decimal numbers.

use std::collections::BTreeMap;

use super::Totals;

json_structs! {
    /// A node that the daemon sends transactions to.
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
        /// The URL without its path and login. It is empty if the daemon needs a token and the request had none.
        pub rpc_host: String,
        pub enabled: bool,
        #[serde(skip_serializing_if = "String::is_empty")]
        pub name_override: String,
    }

    /// A change to a client. Each route reads only the fields that it is named after.
    pub struct ClientChange {
        pub groups: Vec<String>,
        pub group: String,
        pub enabled: bool,
        pub name_override: String,
        pub client_type: String,
    }

    /// The root wallet, or a wallet of a spammer.
    pub struct Wallet {
        pub address: String,
        pub name: String,
        /// The id of the wallet's spammer, or -1 for the root wallet.
        pub spammer_id: i64,
        pub balance: String,
        pub balance_formatted: String,
        pub nonce: u64,
        pub pending: u64,
    }

    /// A transaction that was sent and is not mined yet.
    pub struct PendingTransaction {
        pub hash: String,
        pub wallet_address: String,
        pub wallet_name: String,
        pub scenario_name: String,
        /// The id of the wallet's spammer, or -1 for the root wallet.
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
        /// When it was last sent again. It is a time in the year 1 if it never was.
        pub last_rebroadcast: String,
        /// The signed transaction. It is empty if the daemon needs a token and the request had none.
        pub rlp_encoded: String,
    }

    /// A transaction to send from the root wallet.
    #[serde(rename_all = "camelCase")]
    pub struct RootTransaction {
        pub to: String,
        pub value: String,
        /// The unit of `value`: `eth`, `gwei` or `wei`.
        pub unit: String,
        pub data: String,
        /// With 0, the gas is estimated.
        pub gas_limit: u64,
        /// The fee cap in gwei. If it is empty, it follows the chain's fees.
        pub max_fee: String,
        pub max_tip: String,
    }

    /// A transaction that was sent from the root wallet.
    #[serde(rename_all = "camelCase")]
    pub struct Sent {
        pub tx_hash: String,
        pub nonce: u64,
    }

    /// The load of all spammers in the latest blocks.
    pub struct Dashboard {
        pub range: TimeRange,
        pub spammers: Vec<SpammerGraph>,
        pub totals: Totals,
        pub others: Others,
        pub data: Vec<Point>,
    }

    /// The first and the last time that some figures cover.
    pub struct TimeRange {
        pub start: String,
        pub end: String,
    }

    /// The load in those blocks that no spammer sent.
    #[serde(rename_all = "camelCase")]
    pub struct Others {
        pub gas_used: u64,
    }

    /// One spammer's totals on the dashboard.
    #[serde(rename_all = "camelCase")]
    pub struct SpammerGraph {
        pub id: i64,
        pub name: String,
        pub pending: u64,
        pub confirmed: u64,
        pub submitted: u64,
        /// The gas used in the dashboard's blocks.
        pub gas_used: u64,
        pub updated: String,
        pub status: u8,
    }

    /// The load in one block, or in several that came at once.
    #[serde(rename_all = "camelCase")]
    pub struct Point {
        pub ts: String,
        pub start_block: u64,
        pub end_block: u64,
        pub blocks: u64,
        pub total_gas: u64,
        pub others_gas: u64,
        /// Each spammer's part, by its id.
        pub spammers: BTreeMap<String, Share>,
    }

    /// One spammer's part of a point.
    #[derive(Copy)]
    pub struct Share {
        pub gas: u64,
        /// The transactions that were mined in this point's blocks.
        pub confirmed: u64,
        pub pending: u64,
        /// The transactions that were sent up to this point.
        pub submitted: u64,
    }

    /// The load of one spammer in the latest blocks.
    #[serde(rename_all = "camelCase")]
    pub struct Series {
        pub spammer_id: i64,
        pub spammer_name: String,
        pub time_range: TimeRange,
        pub data_points: Vec<SeriesPoint>,
    }

    /// The load of one spammer in one block, or in several that came at once.
    #[serde(rename_all = "camelCase")]
    pub struct SeriesPoint {
        pub timestamp: String,
        pub block_number: u64,
        pub gas_used: u64,
        pub confirmed_tx_count: u64,
        pub pending_tx_count: u64,
    }
}
