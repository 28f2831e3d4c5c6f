//! Names each group, and writes it in its scenario's keys.

use super::{
    group::{Carrier, Group},
    payload,
};
use crate::{
    config::Map,
    gas,
    plan::{Stream, simple::ERCTX_GAS_LIMIT, stream::InWorld},
    profile::TxType,
    text::{compact, counted, significant},
};

/// What an authorization may cost after Amsterdam, so that the gas limit holds there too.
const AUTHORIZATION_GAS_LIMIT: u64 = 250_000;
/// The blob fee cap in gwei, as Spamoor's default, and the blob gas of one blob (EIP-4844).
const BLOB_FEE: u64 = 20;
const GAS_PER_BLOB: u64 = 1 << 17;

/// One entry in each of the ways in which it can be played.
pub(super) struct Forms<'a> {
    /// With the source's weights, which name it.
    pub(super) source: &'a Group,
    /// On its carrier, at the exact rate and at the whole one.
    pub(super) exact: &'a Group,
    pub(super) whole: &'a Group,
    pub(super) in_world: Option<InWorld>,
}

pub(super) fn streams<'a>(entries: impl Iterator<Item = Forms<'a>>) -> Vec<Stream> {
    let mut streams = Vec::<Stream>::new();
    for Forms { source, exact, whole, in_world } in entries {
        let (scenario, upfront_gas, config) = carrier_keys(whole);
        let (_, exact_gas, keys) = carrier_keys(exact);
        let differing = keys.iter().filter(|(key, value)| config.get(key) != Some(value));
        let mut name = name(source);
        if streams.iter().any(|other| other.name == name) {
            name += &format!(" ({})", streams.len() + 1);
        }
        streams.push(Stream {
            scenario,
            name,
            description: description(exact),
            rate: exact.rate,
            senders: exact.rate * (1.0 - exact.repeat_senders),
            upfront_gas: upfront_gas.max(exact_gas),
            gas: exact.gas as u64,
            whole_gas: Some(whole.gas as u64),
            exact: differing.fold(Map::default(), |map, (key, value)| map.with(key, value.clone())),
            config,
            in_world,
        });
    }
    streams
}

/// The scenario, the gas that a transaction pays for in advance, and the scenario's own keys.
fn carrier_keys(group: &Group) -> (&'static str, u64, Map) {
    let gas = group.gas as u64;
    let keys = Map::default();
    let with_data = |keys: Map, key| match payload::call_data(group) {
        data if data.is_empty() => keys,
        data => keys.with(key, data.as_str()),
    };
    match group.carrier {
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
        Carrier::Filler => (
            "deploytx",
            gas,
            keys.with("gas_limit", gas).with("bytecodes", payload::init_code(group).as_str()),
        ),
        Carrier::Workload => {
            let keys = keys.with("gas_limit", gas).with("amount", u64::from(group.failed));
            ("calltx", gas, with_data(keys, "call_data").with("contract_code", payload::WORKLOAD))
        }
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
        "Scans as {}. On average: {}.",
        group.tx_type,
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    )
}
