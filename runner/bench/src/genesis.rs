//! The rules, the first header and the system contracts of a new chain.

use std::{fs::File, io::BufReader, path::Path};

use alloy_consensus::{Header, constants::EMPTY_ROOT_HASH};
use alloy_eips::{eip2935, eip4788, eip4844, eip6110, eip7002, eip7251, eip7685, eip7691};
use alloy_primitives::{Address, B256, Bytes, U256};
use reprise_shared::{rpc::Quantity, rules::BlobLimits, text::excerpt};
use reprise_state::{ChainStart, ExtraAccount};
use reprise_world::opcodes::STOP;
use serde::{Deserialize, de::IgnoredAny};
use serde_json::{Value, json};

use crate::{Error, Fork, op_stack, wallets::GWEI};

/// The usual id of a development chain.
const CHAIN_ID: u64 = 1337;
/// The timestamp of block 0. It is fixed so that the same profile and seed give the same blocks.
const TIMESTAMP: u64 = 1_700_000_000;
const EARLY_FORKS: [&str; 13] = [
    "homestead",
    "eip150",
    "eip155",
    "eip158",
    "byzantium",
    "constantinople",
    "petersburg",
    "istanbul",
    "muirGlacier",
    "berlin",
    "london",
    "arrowGlacier",
    "grayGlacier",
];
const EARLY_OP_FORKS: [&str; 6] = ["regolith", "canyon", "ecotone", "fjord", "granite", "holocene"];

pub(crate) fn chain_start(fork: Fork, gas_limit: u64) -> ChainStart {
    let header = Header {
        timestamp: TIMESTAMP,
        gas_limit,
        base_fee_per_gas: Some(GWEI as u64),
        extra_data: if fork.is_op() { op_stack::extra_data(fork) } else { Bytes::new() },
        withdrawals_root: Some(EMPTY_ROOT_HASH),
        blob_gas_used: Some(0),
        excess_blob_gas: Some(0),
        parent_beacon_block_root: Some(B256::ZERO),
        requests_hash: fork.has_prague().then_some(eip7685::EMPTY_REQUESTS_HASH),
        ..Header::default()
    };
    let withdrawals_root = (fork.is_op() && fork.has_prague()).then(|| message_passer().storage_root());
    ChainStart { config: config(fork), header, withdrawals_root }
}

fn message_passer() -> ExtraAccount {
    predeploy(op_stack::MESSAGE_PASSER, vec![(B256::ZERO, U256::ONE)])
}

/// Returns an OP Stack predeploy. Nodes only read its storage, so its code can be a single `STOP`.
fn predeploy(address: Address, storage: Vec<(B256, U256)>) -> ExtraAccount {
    ExtraAccount { address, code: Bytes::from([STOP]), storage, ..ExtraAccount::default() }
}

/// Returns the system contracts that `fork` calls or reads.
pub(crate) fn system_accounts(fork: Fork) -> Vec<ExtraAccount> {
    let mut system_contracts = vec![(eip4788::BEACON_ROOTS_ADDRESS, &eip4788::BEACON_ROOTS_CODE)];
    if fork.has_prague() {
        system_contracts.push((eip2935::HISTORY_STORAGE_ADDRESS, &eip2935::HISTORY_STORAGE_CODE));
    }
    if fork.has_prague() && !fork.is_op() {
        system_contracts.extend([
            (eip7002::WITHDRAWAL_REQUEST_PREDEPLOY_ADDRESS, &eip7002::WITHDRAWAL_REQUEST_PREDEPLOY_CODE),
            (
                eip7251::CONSOLIDATION_REQUEST_PREDEPLOY_ADDRESS,
                &eip7251::CONSOLIDATION_REQUEST_PREDEPLOY_CODE,
            ),
        ]);
    }
    let with_code =
        |(address, code): (_, &Bytes)| ExtraAccount { address, code: code.clone(), ..Default::default() };
    let mut accounts: Vec<_> = system_contracts.into_iter().map(with_code).collect();
    if fork.is_op() {
        accounts
            .extend([predeploy(op_stack::L1_BLOCK, op_stack::l1_block_storage().into()), message_passer()]);
    }
    accounts
}

fn config(fork: Fork) -> Value {
    let mut config = json!({
        "chainId": CHAIN_ID,
        "mergeNetsplitBlock": 0,
        "terminalTotalDifficulty": 0,
        "terminalTotalDifficultyPassed": true,
        "shanghaiTime": 0,
        "cancunTime": 0,
        "depositContractAddress": eip6110::MAINNET_DEPOSIT_CONTRACT_ADDRESS,
    });
    for name in EARLY_FORKS {
        config[format!("{name}Block")] = 0.into();
    }
    let mut timed_forks = Vec::new();
    if fork.has_prague() {
        timed_forks.push("prague");
    }
    if fork == Fork::Osaka {
        timed_forks.push("osaka");
    }
    if fork.is_op() {
        timed_forks.extend(EARLY_OP_FORKS);
        if fork.has_prague() {
            timed_forks.push("isthmus");
        }
        if fork == Fork::Jovian {
            timed_forks.push("jovian");
        }
        config["bedrockBlock"] = 0.into();
        config["optimism"] = json!({
            "eip1559Elasticity": op_stack::FEE_ELASTICITY,
            "eip1559Denominator": op_stack::FEE_DENOMINATOR,
            "eip1559DenominatorCanyon": op_stack::FEE_DENOMINATOR,
        });
    } else {
        let schedule = |limits: BlobLimits, fraction: u128| {
            json!({
                "target": limits.target,
                "max": limits.max,
                "baseFeeUpdateFraction": fraction,
            })
        };
        config["blobSchedule"]["cancun"] =
            schedule(BlobLimits::CANCUN, eip4844::BLOB_GASPRICE_UPDATE_FRACTION);
        for name in &timed_forks {
            config["blobSchedule"][*name] =
                schedule(BlobLimits::PRAGUE, eip7691::BLOB_GASPRICE_UPDATE_FRACTION_PECTRA);
        }
    }
    for name in timed_forks {
        config[format!("{name}Time")] = 0.into();
    }
    config
}

/// Reads the gas limit from a genesis file that the user has supplied.
pub(crate) fn gas_limit_in(path: &Path) -> Result<u64, Error> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Genesis {
        #[serde(rename = "config")]
        _config: IgnoredAny,
        gas_limit: Quantity,
    }
    let file = File::open(path).map_err(|error| Error::unreadable(path, &error))?;
    match serde_json::from_reader::<_, Genesis>(BufReader::new(file)) {
        Ok(genesis) => Ok(genesis.gas_limit.0),
        Err(error) => Err(Error::in_file(
            path,
            format_args!(
                "is not a genesis in geth's format: {}. Pass the file that `geth init` takes",
                excerpt(&error.to_string(), 200)
            ),
        )),
    }
}
