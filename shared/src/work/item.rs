/// Declares [`Item`] from one list of names and meanings.
macro_rules! items {
    ($($item:ident $name:literal $meaning:literal,)*) => {
        /// One kind of work. What several transactions of a block touch counts for the first of them only.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Item {
            $(#[doc = $meaning] $item,)*
        }

        impl Item {
            pub(crate) const ALL: [Self; [$($name),*].len()] = [$(Self::$item),*];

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

items! {
    Senders "senders" "Senders that have sent nothing earlier in the block",
    AccountsRead "accounts_read" "Accounts loaded",
    AccountsWritten "accounts_written" "Those of them that are changed",
    AccountsCreated "accounts_created" "Those of them that did not exist",
    ColdAccounts "cold_accounts" "Accounts that the 20 blocks before did not touch",
    SlotsRead "slots_read" "Storage slots loaded",
    SlotsEmpty "slots_empty" "Those of them that are and stay empty",
    SlotsWritten "slots_written" "Those of them that are changed",
    SlotsCreated "slots_created" "Empty slots that are filled",
    SlotsCleared "slots_cleared" "Filled slots that are emptied",
    ColdSlots "cold_slots" "Slots that the 20 blocks before did not touch",
    Tries "storage_tries" "Accounts with a changed slot",
    Codes "codes" "Distinct codes loaded",
    CodeBytes "code_bytes" "Their bytes",
    Calls "calls" "Internal calls, those to precompiles included",
    Depth "depth" "The depth of the deepest call",
    Deployments "deployments" "Contracts that contracts create",
    DeployedBytes "deployed_bytes" "Their bytes of code",
    OwnCodeBytes "own_code_bytes" "Bytes of code that a creating transaction leaves at its own address",
    Dependent "dependent" "Transactions that use what an earlier one in the block changed",
    CriticalGas "critical_gas" "Gas on the block's heaviest chain of such transactions",
    Opcodes "opcodes" "Instructions executed",
    Hashes "hashes" "KECCAK256 instructions among them",
    ComputeGas "compute_gas" "Gas that state, calls, logs and calldata do not account for",
    LogGas "log_gas" "Gas of logs",
    AccountsWithHistory "accounts_with_history" "Accounts loaded in blocks of which the 20 before were traced",
    SlotsWithHistory "slots_with_history" "Slots loaded in such blocks",
}

impl Item {
    /// Those that a plan hands to the runner. The others serve to work these out.
    pub fn played() -> &'static [Self] {
        &Self::ALL[..Self::ComputeGas as usize]
    }
}
