//! Writes a genesis in geth's format, with the world and the funded wallets in it. It holds one account at a time.

use std::{
    fs::File,
    io::{self, BufReader, Write},
    iter,
    path::Path,
};

use alloy_eips::{eip2935, eip4788, eip4844, eip6110, eip7002, eip7251, eip7691};
use alloy_primitives::{Address, B256, U256};
use reprise_shared::{rpc::Quantity, rules::BlobLimits, text::excerpt};
use reprise_world::{World, opcodes::STOP};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::{Value, json};

use super::{
    op_stack,
    wallets::{ETHER, GWEI, WALLET_ETHER},
};
use crate::{Error, Fork};

/// The usual id of a development chain.
const CHAIN_ID: u64 = 1337;
/// Fixed, so that the same profile and seed give the same blocks.
const TIMESTAMP: u64 = 1_700_000_000;
/// Where the world is placed. No key and no creation leads to it.
pub(super) const FOUNDER: Address = Address::repeat_byte(0x52);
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

pub(super) fn write(
    out: &mut impl Write,
    fork: Fork,
    gas_limit: u64,
    world: &World,
    wallets: impl Iterator<Item = Address>,
) -> io::Result<()> {
    let header = json!({
        "config": config(fork),
        "timestamp": format!("{TIMESTAMP:#x}"),
        "gasLimit": format!("{gas_limit:#x}"),
        "baseFeePerGas": format!("{GWEI:#x}"),
        "extraData": if fork.is_op() { op_stack::extra_data(fork) } else { Default::default() },
        "coinbase": Address::ZERO,
        "mixHash": B256::ZERO,
        "difficulty": "0x0",
        "nonce": "0x0",
        "blobGasUsed": "0x0",
        "excessBlobGas": "0x0",
    });
    let header = header.to_string();
    write!(out, "{},\n\"alloc\":{{", header.strip_suffix('}').unwrap_or(&header))?;

    let mut alloc = Alloc { out, separator: "" };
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
    for (address, code) in system_contracts {
        alloc.add(address, 1, U256::ZERO, code, iter::empty())?;
    }
    if fork.is_op() {
        alloc.add(op_stack::L1_BLOCK, 1, U256::ZERO, &[STOP], op_stack::l1_block_storage().into_iter())?;
        alloc.add(op_stack::MESSAGE_PASSER, 1, U256::ZERO, &[STOP], iter::once((B256::ZERO, U256::ONE)))?;
    }
    for account in world.accounts() {
        alloc.add(account.address, account.nonce, account.balance, &account.code, account.storage())?;
    }
    for wallet in wallets {
        alloc.add(wallet, 0, U256::from(u128::from(WALLET_ETHER) * ETHER), &[], iter::empty())?;
    }
    writeln!(out, "\n}}}}")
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
    let mut timed_forks = Vec::from_iter(fork.has_prague().then_some("prague"));
    timed_forks.extend((fork == Fork::Osaka).then_some("osaka"));
    if fork.is_op() {
        timed_forks.extend(EARLY_OP_FORKS);
        timed_forks.extend(fork.has_prague().then_some("isthmus"));
        timed_forks.extend((fork == Fork::Jovian).then_some("jovian"));
        config["bedrockBlock"] = 0.into();
        config["optimism"] = json!({
            "eip1559Elasticity": op_stack::FEE_ELASTICITY,
            "eip1559Denominator": op_stack::FEE_DENOMINATOR,
            "eip1559DenominatorCanyon": op_stack::FEE_DENOMINATOR,
        });
    } else {
        let schedule = |limits: BlobLimits, fraction: u128| json!({ "target": limits.target, "max": limits.max, "baseFeeUpdateFraction": fraction });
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

/// The members of `alloc`, one on each line.
struct Alloc<'a, W> {
    out: &'a mut W,
    separator: &'static str,
}

impl<W: Write> Alloc<'_, W> {
    fn add(
        &mut self,
        address: Address,
        nonce: u64,
        balance: U256,
        code: &[u8],
        storage: impl Iterator<Item = (B256, U256)>,
    ) -> io::Result<()> {
        let out = &mut *self.out;
        write!(out, "{}\n\"{address:#x}\":{{\"balance\":\"{balance:#x}\"", self.separator)?;
        self.separator = ",";
        if !code.is_empty() {
            let code = alloy_primitives::hex::encode_prefixed(code);
            write!(out, ",\"nonce\":\"{nonce:#x}\",\"code\":\"{code}\",\"storage\":{{")?;
            for (index, (key, value)) in storage.enumerate() {
                let separator = if index == 0 { "" } else { "," };
                write!(out, "{separator}\"{key}\":\"{}\"", B256::from(value))?;
            }
            write!(out, "}}")?;
        }
        write!(out, "}}")
    }
}

/// The gas limit in a genesis that the user has given.
pub(super) fn gas_limit_in(path: &Path) -> Result<u64, Error> {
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
                "is no genesis in geth's format: {}. Pass the file that `geth init` takes",
                excerpt(&error.to_string(), 200)
            ),
        )),
    }
}
