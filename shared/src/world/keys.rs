//! The names of a description's options, and their declarations.

use super::{Band, Description, Form, LogKind};
use crate::{
    config::{Kind, OptionSpec},
    work::Item,
};

pub(super) const THROUGHPUT: &str = "throughput";
pub(super) const KIND: &str = "kind";
pub(super) const FAILS: &str = "fails";
pub(super) const LEGACY_SHARE: &str = "legacy_share";
pub(super) const ACCESS_LIST_SHARE: &str = "access_list_share";
pub(super) const SHARES: &str = "shares";
pub(super) const CALLDATA: &str = "calldata";
pub(super) const PRECOMPILES: &str = "precompiles";
pub(super) const CONTRACTS: &str = "world_contracts";
pub(super) const HOT_CONTRACTS: &str = "world_hot_contracts";
pub(super) const CLONES: &str = "world_clones";
pub(super) const SLOTS: &str = "world_slots";
pub(super) const ACCOUNTS: &str = "world_accounts";
pub(super) const CODE_DIVISOR: &str = "world_code_divisor";
pub(super) const CODE_SIZES: &str = "world_code_sizes";
pub(super) const INSTRUCTIONS: &str = "world_instructions";
pub(super) const SEED: &str = "world_seed";
pub(super) const SETUP_TIME: &str = "world_time";
pub(super) const SLOTS_PER_BLOCK: &str = "slots_per_block";
pub(super) const FEE_GROWTH: &str = "fee_growth";

pub(super) const FORMS: [(Form, &str); 4] = [
    (Form::Call, "call"),
    (Form::Payment, "payment"),
    (Form::Transfer, "transfer"),
    (Form::Deploy, "deploy"),
];

/// The largest mean of any count.
pub(super) const MAX_AMOUNT: f64 = 1e9;
const MAX_LOGS: f64 = 10_000.0;
const MAX_LOG_BYTES: f64 = 100_000.0;
const MAX_AUTHORIZATIONS: f64 = 1_000.0;

/// A number that each band has. Its option lists one for each band.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Column {
    Gas,
    Calldata,
    Zeros,
    Logs(LogKind),
    LogBytes,
    Authorizations,
    Work(Item),
}

impl Column {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        [Self::Gas, Self::Calldata, Self::Zeros]
            .into_iter()
            .chain(LogKind::ALL.map(Self::Logs))
            .chain([Self::LogBytes, Self::Authorizations])
            .chain(Item::played().iter().copied().map(Self::Work))
    }

    pub(super) fn key(self) -> &'static str {
        self.declaration().0
    }

    /// The largest value that is accepted.
    pub(super) fn most(self) -> f64 {
        self.declaration().2
    }

    /// Its key, its help and its largest value.
    fn declaration(self) -> (&'static str, &'static str, f64) {
        match self {
            Self::Gas => ("gas", "Gas used", Band::MAX_GAS),
            Self::Calldata => (CALLDATA, "Bytes of calldata or init code", Band::MAX_CALLDATA),
            Self::Zeros => ("calldata_zeros", "Zero bytes in the calldata", Band::MAX_CALLDATA),
            Self::Logs(LogKind::Erc20) => ("erc20_logs", "ERC-20 logs", MAX_LOGS),
            Self::Logs(LogKind::Erc721) => ("erc721_logs", "ERC-721 logs", MAX_LOGS),
            Self::Logs(LogKind::Erc1155) => ("erc1155_logs", "ERC-1155 logs", MAX_LOGS),
            Self::Logs(LogKind::Other) => ("other_logs", "Logs that are no token's", MAX_LOGS),
            Self::LogBytes => ("log_bytes", "Bytes of data in each log that is no token's", MAX_LOG_BYTES),
            Self::Authorizations => ("authorizations", "EIP-7702 authorizations", MAX_AUTHORIZATIONS),
            Self::Work(item) => (item.name(), item.meaning(), MAX_AMOUNT),
        }
    }

    /// The significant digits that are written. The whole part is always written in full.
    pub(super) fn digits(self) -> i32 {
        match self {
            Self::Gas | Self::Calldata | Self::Zeros | Self::LogBytes => 1,
            Self::Logs(_) | Self::Authorizations => 4,
            Self::Work(_) => 3,
        }
    }

    pub(super) fn of(self, band: &mut Band) -> &mut f64 {
        match self {
            Self::Gas => &mut band.gas,
            Self::Calldata => &mut band.calldata_bytes,
            Self::Zeros => &mut band.zero_bytes,
            Self::Logs(kind) => &mut band.logs[kind as usize],
            Self::LogBytes => &mut band.log_bytes,
            Self::Authorizations => &mut band.authorizations,
            Self::Work(item) => &mut band.work[item],
        }
    }
}

impl Description {
    /// The options that hold a description, but for `throughput`, which every paced scenario has.
    pub fn options() -> Vec<OptionSpec> {
        use Kind::{Bool, Decimal, Integer, Text};
        let option = OptionSpec::new;
        let entry = [
            option(
                KIND,
                Text,
                "call",
                "`call`, `payment` (ETH to a contract), `transfer` or `deploy`, for all bands or for each",
            ),
            option(FAILS, Bool, "false", "Revert at the end"),
            option(LEGACY_SHARE, Decimal, "0", "The share of transactions that are of type 0"),
            option(ACCESS_LIST_SHARE, Decimal, "0", "The share of transactions that are of type 1"),
            option(
                SHARES,
                Text,
                "1",
                "The share of each gas band. The options below it have a mean for each",
            ),
        ];
        let columns = Column::all().map(|column| {
            let (key, help, _) = column.declaration();
            option(key, Text, if column == Column::Gas { "100000" } else { "" }, help)
        });
        let rest = [
            option(
                PRECOMPILES,
                Text,
                "",
                "Name, input bytes and calls, such as `ecrecover 128 x 0.5, sha256 64 x 2`",
            ),
            option(CONTRACTS, Integer, "20", "The world's contracts that have a code of their own"),
            option(HOT_CONTRACTS, Integer, "2", "How many of the world's contracts every block calls"),
            option(CLONES, Integer, "0", "The world's further contracts, which all share one code"),
            option(SLOTS, Integer, "200", "Storage slots that the hot contracts hold in all, beside 8 each"),
            option(ACCOUNTS, Integer, "100", "The world's accounts that hold only ETH"),
            option(
                CODE_SIZES,
                Text,
                "",
                "Bytes of code, which the contracts take in turn; mainnet's if empty",
            ),
            option(CODE_DIVISOR, Integer, "1", "Divides the sizes of the world's codes"),
            option(
                INSTRUCTIONS,
                Text,
                "",
                "The mix of instructions in the world's code, such as `ADD 3, PUSH1 7`; mainnet's if empty",
            ),
            option(SEED, Integer, "0", "Decides the world's code and the order in which its state is used"),
            option(
                SETUP_TIME,
                Decimal,
                "1",
                "How long the set-up may take, as a multiple of 22 full blocks. A world that does not fit is made smaller",
            ),
            option(SLOTS_PER_BLOCK, Decimal, "1", "How many slots' transactions share a block"),
            option(FEE_GROWTH, Decimal, "1", "How many times the load will raise the base fee"),
        ];
        entry.into_iter().chain(columns).chain(rest).collect()
    }
}
