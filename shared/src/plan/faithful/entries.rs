//! Names each group, and writes it in its scenario's keys.

use super::{
    balance::gas_at_whole_rates,
    group::{Carrier, Group},
    payload,
};
use crate::{
    config::Map,
    gas,
    plan::{Stream, simple::ERCTX_GAS_LIMIT},
    profile::TxType,
    text::{compact, counted, significant},
};

/// What an authorization may cost after Amsterdam, so that the gas limit holds there too.
const AUTHORIZATION_GAS_LIMIT: u64 = 250_000;
/// The blob fee cap in gwei, as Spamoor's default, and the blob gas of one blob (EIP-4844).
const BLOB_FEE: u64 = 20;
const GAS_PER_BLOB: u64 = 1 << 17;

pub(super) fn streams(groups: &[Group], most_gas: f64) -> Vec<Stream> {
    let mut streams = Vec::<Stream>::new();
    for (group, whole_gas) in groups.iter().zip(gas_at_whole_rates(groups, most_gas)) {
        let mut stream = stream(group, whole_gas as u64);
        // Two groups that were both raised or cut to a limit have the same gas, and so the same name.
        if streams.iter().any(|other| other.name == stream.name) {
            stream.name += &format!(" ({})", streams.len() + 1);
        }
        streams.push(stream);
    }
    streams
}

fn stream(group: &Group, whole_gas: u64) -> Stream {
    let gas = group.gas as u64;
    let keys = Map::default();
    let with_data = |keys: Map, key| match payload::call_data(group) {
        data if data.is_empty() => keys,
        data => keys.with(key, data.as_str()),
    };
    let (scenario, upfront_gas, config) = match group.carrier {
        Carrier::Transfer => ("eoatx", gas::TX, keys),
        Carrier::Memo => ("eoatx", gas, with_data(keys.with("gas_limit", gas), "data")),
        Carrier::Token { new_holders } => ("erctx", ERCTX_GAS_LIMIT, keys.with("random_target", new_holders)),
        // Without an activation time Spamoor sends the sidecar version that chains had before Osaka.
        Carrier::Blobs(each) => {
            let keys = keys.with("sidecars", each).with("blob_fee", BLOB_FEE).with("fulu_activation", 1u64);
            ("blobs", gas::TX + each * GAS_PER_BLOB, keys)
        }
        Carrier::SetCode(each) => {
            let limit = 2 * gas::TX + each * AUTHORIZATION_GAS_LIMIT;
            let keys = keys
                .with("min_authorizations", each)
                .with("max_authorizations", each)
                .with("gas_limit", limit);
            ("setcodetx", limit, if group.bytes > 0.0 { keys.with("data", "0x01") } else { keys })
        }
        Carrier::Filler => {
            let keys =
                keys.with("gas_limit", whole_gas).with("bytecodes", payload::init_code(group).as_str());
            ("deploytx", gas.max(whole_gas), keys)
        }
        Carrier::Workload => {
            let keys = keys.with("gas_limit", whole_gas).with("amount", u64::from(group.failed));
            (
                "calltx",
                gas.max(whole_gas),
                with_data(keys, "call_data").with("contract_code", payload::WORKLOAD),
            )
        }
    };
    Stream {
        scenario,
        name: name(group),
        description: description(group),
        rate: group.rate,
        senders: group.rate * (1.0 - group.repeat_senders),
        upfront_gas,
        gas,
        whole_gas: Some(whole_gas),
        config,
        exact: if gas == whole_gas { Map::default() } else { Map::default().with("gas_limit", gas) },
    }
}

fn name(group: &Group) -> String {
    let what = match (group.carrier, group.tx_type) {
        (Carrier::Transfer, _) => return "ETH transfers".into(),
        (Carrier::Memo, _) => return "ETH transfers with data".into(),
        (Carrier::Token { new_holders: false }, _) => return "ERC-20 transfers".into(),
        (Carrier::Token { new_holders: true }, _) => return "ERC-20 transfers to new holders".into(),
        (Carrier::Blobs(_), _) => return "Blobs".into(),
        (Carrier::SetCode(_), _) => return "7702 delegations".into(),
        (_, TxType::EthTransfer) => "ETH to contracts",
        (_, TxType::ContractCreation) => "Deployments",
        (_, TxType::Erc20Transfer) => "ERC-20 calls",
        (_, TxType::Erc721Transfer) => "ERC-721 calls",
        (_, TxType::Erc1155Transfer) => "ERC-1155 calls",
        (_, TxType::MixedTokenActivity) => "Mixed token calls",
        (_, TxType::OtherContractCall) => "Other calls",
    };
    format!("{what}{}, {} gas", if group.failed { " that fail" } else { "" }, compact(group.gas))
}

fn description(group: &Group) -> String {
    let parts = [
        Some(format!("{} gas", compact(group.gas))),
        (group.bytes > 0.0).then(|| format!("{} of calldata", counted(group.bytes as u64, "byte"))),
        (group.logs() > 0.0).then(|| format!("{} logs", significant(group.logs(), 2))),
        (group.blobs() > 0.0).then(|| counted(group.blobs() as u64, "blob")),
        (group.authorizations() > 0.0).then(|| counted(group.authorizations() as u64, "authorization")),
    ];
    format!(
        "Scans as {}. Each: {}.",
        group.tx_type,
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    )
}
