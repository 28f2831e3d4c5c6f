//! The measures of work. Each is declared here once; files, options, plans and reports follow from that.

/// What a reported measure is divided by.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Per {
    /// The measure is an amount per 10 M gas.
    Gas,
    /// The measure is a mean per transaction.
    Transaction,
    /// The measure is a share of the transactions.
    ShareOfTransactions,
    /// The measure is a share of the gas.
    ShareOfGas,
    /// The measure is a share of another item.
    ShareOf(Item),
}

/// An item's row in a comparison.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row {
    /// Its name in `fidelity.json`.
    pub(crate) name: &'static str,
    pub(crate) label: &'static str,
    pub(crate) per: Per,
    /// The largest error of a faithful copy. `None` if the row is shown and not judged.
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

/// An item that a plan hands to the runner, as an option of `worldtx`.
const PLAYED: Usage = Usage { is_played: true, grows_with_gas: true, is_detail: false, row: None };
/// An item that only serves to work out others.
const INTERNAL: Usage = Usage { is_played: false, ..PLAYED };

impl Usage {
    /// Marks an item that does not grow with a transaction's gas.
    const fn per_transaction(self) -> Self {
        Self { grows_with_gas: false, ..self }
    }

    /// Marks an item that was measured only for the transactions that [`Item::Detailed`] counts.
    const fn detail(self) -> Self {
        Self { is_detail: true, ..self }
    }

    /// Gives the item a row in comparisons, with a tolerance.
    const fn judged(self, name: &'static str, label: &'static str, per: Per, tolerance: f64) -> Self {
        Self { row: Some(Row { name, label, per, tolerance: Some(tolerance) }), ..self }
    }

    /// Gives the item a row in comparisons, without a tolerance.
    const fn shown(self, name: &'static str, label: &'static str, per: Per) -> Self {
        Self { row: Some(Row { name, label, per, tolerance: None }), ..self }
    }
}

/// Declares [`Item`] from one list of names, meanings and uses.
macro_rules! items {
    ($($item:ident $name:literal $meaning:literal => $usage:expr,)*) => {
        /// One kind of work. State that several transactions of a block touch counts only for the first of them.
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

            /// What it counts, in one line. This is also the help text of its option.
            pub fn meaning(self) -> &'static str {
                [$($meaning),*][self as usize]
            }
        }
    };
}

// Programs may depend on the variants' numbers, so a new item goes at the end.
items! {
    Senders "senders" "Share of transactions whose sender has sent none earlier in the block"
        => PLAYED.per_transaction(),
    AccountsRead "accounts_read" "Accounts that a transaction is the first in its block to load"
        => PLAYED.judged("accounts_read", "Accounts read", Per::Gas, 0.10),
    AccountsWritten "accounts_written" "Accounts that a transaction is the first in its block to change"
        => PLAYED.judged("accounts_written", "Accounts written", Per::Gas, 0.10),
    AccountsCreated "accounts_created" "Accounts that a transaction creates"
        => PLAYED.judged("accounts_created", "Accounts created", Per::Gas, 0.20),
    ColdAccounts "cold_accounts" "Accounts that a transaction loads and that the previous 20 blocks did not touch"
        => PLAYED.judged("cold_account_share", "Cold accounts", Per::ShareOf(Item::AccountsWithHistory), 0.15),
    SlotsRead "slots_read" "Storage slots that a transaction is the first in its block to load"
        => PLAYED.judged("slots_read", "Slots read", Per::Gas, 0.10),
    SlotsEmpty "slots_empty" "Empty storage slots that a transaction loads and leaves empty"
        => PLAYED,
    SlotsWritten "slots_written" "Storage slots that a transaction is the first in its block to change"
        => PLAYED.judged("slots_written", "Slots written", Per::Gas, 0.10),
    SlotsCreated "slots_created" "Empty storage slots that a transaction fills"
        => PLAYED.judged("slots_created", "Slots created", Per::Gas, 0.10),
    SlotsCleared "slots_cleared" "Filled storage slots that a transaction sets to zero"
        => PLAYED.judged("slots_cleared", "Slots cleared", Per::Gas, 0.20),
    ColdSlots "cold_slots" "Storage slots that a transaction loads and that the previous 20 blocks did not touch"
        => PLAYED.judged("cold_slot_share", "Cold slots", Per::ShareOf(Item::SlotsWithHistory), 0.15),
    Tries "storage_tries" "Contracts whose storage a transaction is the first in its block to change"
        => PLAYED.judged("storage_tries", "Storage tries written", Per::Gas, 0.20),
    Codes "codes" "Distinct contract codes that a transaction is the first in its block to load"
        => PLAYED.judged("codes", "Distinct codes", Per::Gas, 0.20),
    CodeBytes "code_bytes" "Bytes of contract code that a transaction is the first in its block to load"
        => PLAYED.judged("code_bytes", "Bytes of code loaded", Per::Gas, 0.20),
    Calls "calls" "Internal calls that a transaction makes, including those to precompiles"
        => PLAYED.judged("calls", "Internal calls", Per::Gas, 0.10),
    Depth "depth" "Depth of a transaction's deepest internal call"
        => PLAYED.per_transaction().judged("call_depth", "Mean call depth", Per::Transaction, 0.20),
    Deployments "deployments" "Contracts that a transaction creates with CREATE or CREATE2"
        => PLAYED,
    DeployedBytes "deployed_bytes" "Bytes of code that a transaction deploys with CREATE or CREATE2"
        => PLAYED,
    OwnCodeBytes "own_code_bytes" "Bytes of code that a deployment transaction leaves at its new address"
        => PLAYED,
    Dependent "dependent" "Share of transactions that use state which an earlier one in the block changed"
        => PLAYED.per_transaction().judged("dependent_share", "Dependent transactions", Per::ShareOfTransactions, 0.08),
    CriticalGas "critical_gas" "Gas per transaction on the block's critical path, its heaviest chain of dependent transactions"
        => PLAYED.judged("serial_gas_share", "Serial gas", Per::ShareOfGas, 0.08),
    Opcodes "opcodes" "Instructions that a transaction executes"
        => PLAYED,
    Hashes "hashes" "KECCAK256 instructions that a transaction executes"
        => PLAYED,
    ComputeGas "compute_gas" "Gas that state, calls, logs and calldata do not account for"
        => INTERNAL,
    LogGas "log_gas" "Gas of logs"
        => INTERNAL,
    AccountsWithHistory "accounts_with_history" "Accounts loaded in blocks whose previous 20 blocks were traced"
        => INTERNAL,
    SlotsWithHistory "slots_with_history" "Storage slots loaded in blocks whose previous 20 blocks were traced"
        => INTERNAL,
    Detailed "detailed" "Transactions for which clones, repeated reads and writes, and the path through slots were measured"
        => INTERNAL.per_transaction(),
    Clones "clones" "Contracts that a transaction loads whose code the block has already loaded from another"
        => PLAYED.detail().shown("clones", "Contracts that share a code", Per::Gas),
    RepeatedReads "repeated_reads" "Storage slots loaded that an earlier transaction of the block has loaded"
        => INTERNAL.detail(),
    RepeatedWrites "repeated_writes" "Storage slots that a transaction changes after an earlier one in the block has"
        => PLAYED.detail().shown("repeated_writes", "Slots written again in their block", Per::Gas),
    SlotCriticalGas "slot_critical_gas" "Gas per transaction on the block's critical path, counting only conflicts on storage slots"
        => PLAYED.detail().shown("slot_serial_gas_share", "Serial gas through slots alone", Per::ShareOfGas),
    Stores "stores" "SSTORE instructions that a transaction executes"
        => PLAYED,
}

impl Item {
    /// The items that a plan hands to the runner. The others serve to work these out.
    pub fn played() -> &'static [Self] {
        static PLAYED_ITEMS: std::sync::LazyLock<Vec<Item>> = std::sync::LazyLock::new(|| {
            Item::ALL.into_iter().filter(|item| item.usage().is_played).collect()
        });
        &PLAYED_ITEMS
    }

    /// The items that do not grow with a transaction's gas.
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
