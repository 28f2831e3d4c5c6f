//! The measures of work. Each is declared here once; files, options, plans and reports follow from that.

/// What a reported measure is divided by.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Per {
    /// It is an amount for a fixed quantity of gas.
    Gas,
    /// It is a mean.
    Transaction,
    /// It is a share of the transactions.
    ShareOfTransactions,
    /// It is a share of the gas.
    ShareOfGas,
    /// It is a share of another item.
    ShareOf(Item),
}

/// An item's row in a comparison.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row {
    /// Its name in `fidelity.json`.
    pub(crate) name: &'static str,
    pub(crate) label: &'static str,
    pub(crate) per: Per,
    /// `None` if it is shown and not judged.
    pub(crate) tolerance: Option<f64>,
}

/// How an item is used.
#[derive(Clone, Copy, Debug)]
struct Usage {
    is_played: bool,
    grows_with_gas: bool,
    is_detail: bool,
    row: Option<Row>,
}

/// A plan hands it to the runner.
const PLAYED: Usage = Usage { is_played: true, grows_with_gas: true, is_detail: false, row: None };
/// It only serves to work out others.
const INTERNAL: Usage = Usage { is_played: false, ..PLAYED };

impl Usage {
    /// A transaction with twice the gas has no more of it.
    const fn per_transaction(self) -> Self {
        Self { grows_with_gas: false, ..self }
    }

    /// Only the transactions that [`Item::Detailed`] counts were measured for it.
    const fn detail(self) -> Self {
        Self { is_detail: true, ..self }
    }

    const fn judged(self, name: &'static str, label: &'static str, per: Per, tolerance: f64) -> Self {
        Self { row: Some(Row { name, label, per, tolerance: Some(tolerance) }), ..self }
    }

    const fn shown(self, name: &'static str, label: &'static str, per: Per) -> Self {
        Self { row: Some(Row { name, label, per, tolerance: None }), ..self }
    }
}

/// Declares [`Item`] from one list of names, meanings and uses.
macro_rules! items {
    ($($item:ident $name:literal $meaning:literal => $usage:expr,)*) => {
        /// One kind of work. What several transactions of a block touch counts for the first of them only.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Item {
            $(#[doc = $meaning] $item,)*
        }

        impl Item {
            pub(crate) const ALL: [Self; [$($name),*].len()] = [$(Self::$item),*];
            const USAGES: [Usage; Self::ALL.len()] = [$($usage),*];

            /// Its name in files.
            pub fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }

            /// What it counts, in one line.
            pub fn meaning(self) -> &'static str {
                [$($meaning),*][self as usize]
            }
        }
    };
}

// Programs may depend on the variants' numbers, so a new item goes at the end.
items! {
    Senders "senders" "Senders that have sent nothing earlier in the block"
        => PLAYED.per_transaction(),
    AccountsRead "accounts_read" "Accounts loaded"
        => PLAYED.judged("accounts_read", "Accounts read", Per::Gas, 0.10),
    AccountsWritten "accounts_written" "Accounts changed"
        => PLAYED.judged("accounts_written", "Accounts written", Per::Gas, 0.10),
    AccountsCreated "accounts_created" "Accounts created"
        => PLAYED.judged("accounts_created", "Accounts created", Per::Gas, 0.20),
    ColdAccounts "cold_accounts" "Accounts loaded that the 20 blocks before did not touch"
        => PLAYED.judged("cold_account_share", "Cold accounts", Per::ShareOf(Item::AccountsWithHistory), 0.15),
    SlotsRead "slots_read" "Storage slots loaded"
        => PLAYED.judged("slots_read", "Slots read", Per::Gas, 0.10),
    SlotsEmpty "slots_empty" "Storage slots loaded that are and stay empty"
        => PLAYED,
    SlotsWritten "slots_written" "Storage slots changed"
        => PLAYED.judged("slots_written", "Slots written", Per::Gas, 0.10),
    SlotsCreated "slots_created" "Empty storage slots that are filled"
        => PLAYED.judged("slots_created", "Slots created", Per::Gas, 0.10),
    SlotsCleared "slots_cleared" "Filled storage slots that are emptied"
        => PLAYED.judged("slots_cleared", "Slots cleared", Per::Gas, 0.20),
    ColdSlots "cold_slots" "Storage slots loaded that the 20 blocks before did not touch"
        => PLAYED.judged("cold_slot_share", "Cold slots", Per::ShareOf(Item::SlotsWithHistory), 0.15),
    Tries "storage_tries" "Accounts with a changed storage slot"
        => PLAYED.judged("storage_tries", "Storage tries written", Per::Gas, 0.20),
    Codes "codes" "Distinct contract codes loaded"
        => PLAYED.judged("codes", "Distinct codes", Per::Gas, 0.20),
    CodeBytes "code_bytes" "Bytes of distinct contract code loaded"
        => PLAYED.judged("code_bytes", "Bytes of code loaded", Per::Gas, 0.20),
    Calls "calls" "Internal calls, those to precompiles included"
        => PLAYED.judged("calls", "Internal calls", Per::Gas, 0.10),
    Depth "depth" "The depth of the deepest call"
        => PLAYED.per_transaction().judged("call_depth", "Mean call depth", Per::Transaction, 0.20),
    Deployments "deployments" "Contracts that contracts create"
        => PLAYED,
    DeployedBytes "deployed_bytes" "Bytes of code of the contracts that contracts create"
        => PLAYED,
    OwnCodeBytes "own_code_bytes" "Bytes of code that a creating transaction leaves at its own address"
        => PLAYED,
    Dependent "dependent" "Transactions that use what an earlier one in the block changed"
        => PLAYED.per_transaction().judged("dependent_share", "Dependent transactions", Per::ShareOfTransactions, 0.08),
    CriticalGas "critical_gas" "Gas on the block's critical path: its heaviest chain of dependent transactions"
        => PLAYED.judged("serial_gas_share", "Serial gas", Per::ShareOfGas, 0.08),
    Opcodes "opcodes" "Instructions executed"
        => PLAYED,
    Hashes "hashes" "KECCAK256 instructions executed"
        => PLAYED,
    ComputeGas "compute_gas" "Gas that state, calls, logs and calldata do not account for"
        => INTERNAL,
    LogGas "log_gas" "Gas of logs"
        => INTERNAL,
    AccountsWithHistory "accounts_with_history" "Accounts loaded in blocks of which the 20 before were traced"
        => INTERNAL,
    SlotsWithHistory "slots_with_history" "Slots loaded in such blocks"
        => INTERNAL,
    Detailed "detailed" "Transactions for which clones, repeated reads and writes, and the path through slots were measured"
        => INTERNAL.per_transaction(),
    Clones "clones" "Contracts loaded that have the same code as another that the block has loaded"
        => PLAYED.detail().shown("clones", "Contracts that share a code", Per::Gas),
    RepeatedReads "repeated_reads" "Storage slots loaded that an earlier transaction of the block has loaded"
        => INTERNAL.detail(),
    RepeatedWrites "repeated_writes" "Storage slots changed that an earlier transaction of the block has changed"
        => PLAYED.detail().shown("repeated_writes", "Slots written again in their block", Per::Gas),
    SlotCriticalGas "slot_critical_gas" "Gas on the block's critical path when only conflicts on storage slots count"
        => PLAYED.detail().shown("slot_serial_gas_share", "Serial gas through slots alone", Per::ShareOfGas),
    Stores "stores" "SSTORE instructions executed"
        => PLAYED,
}

impl Item {
    /// Those that a plan hands to the runner. The others serve to work these out.
    pub fn played() -> &'static [Self] {
        static PLAYED_ITEMS: std::sync::LazyLock<Vec<Item>> = std::sync::LazyLock::new(|| {
            Item::ALL.into_iter().filter(|item| item.usage().is_played).collect()
        });
        &PLAYED_ITEMS
    }

    /// Those that a transaction has no more of when it has more gas.
    pub fn per_transaction() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(|item| !item.usage().grows_with_gas)
    }

    /// Whether only the transactions that [`Self::Detailed`] counts were measured for it.
    pub(crate) fn is_detail(self) -> bool {
        self.usage().is_detail
    }

    pub(crate) fn row(self) -> Option<Row> {
        self.usage().row
    }

    fn usage(self) -> Usage {
        Self::USAGES[self as usize]
    }
}
