//! The names of a description's options, and their declarations.

use super::{Band, Description, LogKind, TxForm};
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

pub(super) const FORMS: [(TxForm, &str); 4] = [
    (TxForm::Call, "call"),
    (TxForm::Payment, "payment"),
    (TxForm::Transfer, "transfer"),
    (TxForm::Deploy, "deploy"),
];

/// The largest mean of any count.
pub(super) const MAX_AMOUNT: f64 = 1e9;
const MAX_LOGS: f64 = 10_000.0;
const MAX_LOG_BYTES: f64 = 100_000.0;
const MAX_AUTHORIZATIONS: f64 = 1_000.0;

/// A number that each band has. Its option lists one value for each band.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum BandColumn {
    Gas,
    Calldata,
    Zeros,
    Logs(LogKind),
    LogBytes,
    Authorizations,
    Work(Item),
}

/// The option of a [`BandColumn`].
struct ColumnOption {
    key: &'static str,
    help: &'static str,
    /// The largest value that is accepted.
    max: f64,
}

impl BandColumn {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        [Self::Gas, Self::Calldata, Self::Zeros]
            .into_iter()
            .chain(LogKind::ALL.map(Self::Logs))
            .chain([Self::LogBytes, Self::Authorizations])
            .chain(Item::played().iter().copied().map(Self::Work))
    }

    pub(super) fn key(self) -> &'static str {
        self.option().key
    }

    /// The largest value that is accepted.
    pub(super) fn max(self) -> f64 {
        self.option().max
    }

    fn option(self) -> ColumnOption {
        let option = |key, help, max| ColumnOption { key, help, max };
        match self {
            Self::Gas => option("gas", "Gas that a transaction uses", Band::MAX_GAS),
            Self::Calldata => {
                option(CALLDATA, "Bytes of calldata or init code in a transaction", Band::MAX_CALLDATA)
            }
            Self::Zeros => {
                option("calldata_zeros", "Zero bytes in a transaction's calldata", Band::MAX_CALLDATA)
            }
            Self::Logs(LogKind::Erc20) => {
                option("erc20_logs", "ERC-20 transfer logs per transaction", MAX_LOGS)
            }
            Self::Logs(LogKind::Erc721) => {
                option("erc721_logs", "ERC-721 transfer logs per transaction", MAX_LOGS)
            }
            Self::Logs(LogKind::Erc1155) => {
                option("erc1155_logs", "ERC-1155 transfer logs per transaction", MAX_LOGS)
            }
            Self::Logs(LogKind::Other) => {
                option("other_logs", "Logs per transaction that are not token transfers", MAX_LOGS)
            }
            Self::LogBytes => {
                option("log_bytes", "Bytes of data in each log that is not a token transfer", MAX_LOG_BYTES)
            }
            Self::Authorizations => {
                option("authorizations", "EIP-7702 authorizations per transaction", MAX_AUTHORIZATIONS)
            }
            Self::Work(item) => option(item.name(), item.meaning(), MAX_AMOUNT),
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

    /// The field of `band` that holds this number.
    pub(super) fn field(self, band: &mut Band) -> &mut f64 {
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
    /// The options that hold a description, except `throughput`, which every paced scenario has.
    pub fn options() -> Vec<OptionSpec> {
        use Kind::{Bool, Decimal, Integer, Text};
        let option = OptionSpec::new;
        let traffic = [
            option(
                KIND,
                Text,
                "call",
                "Kind of transaction, for all gas bands or for each: `call`, `payment` (ETH to a contract), `transfer` or `deploy`",
            ),
            option(FAILS, Bool, "false", "Make each transaction revert after it has done its work"),
            option(LEGACY_SHARE, Decimal, "0", "Share of legacy transactions (type 0), from 0 to 1"),
            option(
                ACCESS_LIST_SHARE,
                Decimal,
                "0",
                "Share of access list transactions (type 1), from 0 to 1",
            ),
            option(
                SHARES,
                Text,
                "1",
                "Share of the transactions in each gas band, such as `0.9 0.1`. Each amount per transaction then takes one mean for all bands, or one for each",
            ),
        ];
        let columns = BandColumn::all().map(|column| {
            let ColumnOption { key, help, .. } = column.option();
            option(key, Text, if column == BandColumn::Gas { "100000" } else { "" }, help)
        });
        let others = [
            option(
                PRECOMPILES,
                Text,
                "",
                "Precompiles to call, each as its name, its input bytes and the calls per transaction: `ecrecover 128 x 0.5, sha256 64 x 2`",
            ),
            option(CONTRACTS, Integer, "20", "Number of contracts in the world that each have distinct code"),
            option(
                HOT_CONTRACTS,
                Integer,
                "2",
                "How many of the world's contracts are hot, which means that every block calls them",
            ),
            option(
                CLONES,
                Integer,
                "0",
                "Number of further contracts in the world that all share one code, as proxies do",
            ),
            option(
                SLOTS,
                Integer,
                "200",
                "Storage slots that the hot contracts hold together, beside the 8 that every contract has",
            ),
            option(ACCOUNTS, Integer, "100", "Number of accounts in the world that hold only ETH"),
            option(
                CODE_SIZES,
                Text,
                "",
                "Code sizes in bytes, which the world's contracts take in turn. The default is mainnet's sizes",
            ),
            option(
                CODE_DIVISOR,
                Integer,
                "1",
                "Divide all code sizes in the world by this: 1, 2, 4, 8, 16 or 32",
            ),
            option(
                INSTRUCTIONS,
                Text,
                "",
                "The mix of instructions in the world's code, such as `ADD 3, PUSH1 7`. The default is mainnet's mix",
            ),
            option(
                SEED,
                Integer,
                "0",
                "Seed that decides the world's code and the order in which its state is used",
            ),
            option(
                SETUP_TIME,
                Decimal,
                "1",
                "How long the set-up may take, as a multiple of 22 full blocks. A world that does not fit is made smaller",
            ),
            option(
                SLOTS_PER_BLOCK,
                Decimal,
                "1",
                "Number of slots between two blocks, if blocks are further apart than slots",
            ),
            option(FEE_GROWTH, Decimal, "1", "Factor by which the load is expected to raise the base fee"),
        ];
        traffic.into_iter().chain(columns).chain(others).collect()
    }
}
