//! Names each group, and writes it as the options of its Spamoor scenario.

use super::{
    group::{SpamoorScenario, TxGroup},
    payload,
};
use crate::{
    config::Map,
    gas,
    plan::{Stream, simple::ERCTX_GAS_LIMIT, stream::WorldEntry},
    profile::TxType,
    text::{compact, counted, significant},
};

/// The gas that an authorization may cost under Amsterdam, so that the gas limit is enough there too.
const AUTHORIZATION_GAS_LIMIT: u64 = 250_000;
/// The blob fee cap in gwei, which is Spamoor's default.
const BLOB_FEE: u64 = 20;

/// One entry, in each of the ways in which it can be played.
pub(super) struct EntryVariants<'a> {
    /// The group before balancing. Its gas is the source's, and gives the entry its name.
    pub(super) source: &'a TxGroup,
    /// The group on its Spamoor scenario at the exact rate, as Reprise plays it without a world.
    pub(super) exact: &'a TxGroup,
    /// The group at a whole rate, as Spamoor plays it.
    pub(super) whole: &'a TxGroup,
    /// What Reprise plays if the plan has a world.
    pub(super) in_world: Option<WorldEntry>,
}

/// Returns one stream for each entry, each with a name of its own.
pub(super) fn streams<'a>(entries: impl Iterator<Item = EntryVariants<'a>>) -> Vec<Stream> {
    let mut streams = Vec::<Stream>::new();
    for EntryVariants { source, exact, whole, in_world } in entries {
        let at_whole_rate = ScenarioOptions::of(whole);
        let at_exact_rate = ScenarioOptions::of(exact);
        let mut exact_overrides = Map::default();
        for (key, value) in at_exact_rate.options.iter() {
            if at_whole_rate.options.get(key) != Some(value) {
                exact_overrides.set(key, value.clone());
            }
        }
        let mut name = name(source);
        if streams.iter().any(|other| other.name == name) {
            name += &format!(" ({})", streams.len() + 1);
        }
        streams.push(Stream {
            scenario: at_whole_rate.scenario,
            name,
            description: description(exact),
            rate: exact.rate,
            senders: exact.rate * (1.0 - exact.repeat_senders),
            upfront_gas: at_whole_rate.upfront_gas.max(at_exact_rate.upfront_gas),
            gas: exact.gas as u64,
            gas_at_whole_rate: Some(whole.gas as u64),
            options: at_whole_rate.options,
            exact_overrides,
            in_world,
        });
    }
    streams
}

/// How Spamoor is told to play a group.
struct ScenarioOptions {
    scenario: &'static str,
    /// The gas that a transaction must be able to pay for in advance.
    upfront_gas: u64,
    /// The options that are specific to the scenario.
    options: Map,
}

impl ScenarioOptions {
    fn of(group: &TxGroup) -> Self {
        let gas = group.gas as u64;
        let mut options = Map::default();
        match group.scenario {
            SpamoorScenario::Transfer => Self { scenario: "eoatx", upfront_gas: gas::TX, options },
            SpamoorScenario::TransferWithData => {
                options.set("gas_limit", gas);
                set_calldata(&mut options, "data", group);
                Self { scenario: "eoatx", upfront_gas: gas, options }
            }
            SpamoorScenario::Token { new_holders } => {
                options.set("random_target", new_holders);
                Self { scenario: "erctx", upfront_gas: ERCTX_GAS_LIMIT, options }
            }
            SpamoorScenario::Blobs(per_tx) => {
                options.set("sidecars", per_tx);
                options.set("blob_fee", BLOB_FEE);
                // Without an activation time, Spamoor sends the sidecar version that chains had before Osaka.
                options.set("fulu_activation", 1_u64);
                Self { scenario: "blobs", upfront_gas: gas::TX + per_tx * gas::BLOB, options }
            }
            SpamoorScenario::SetCode(per_tx) => {
                let gas_limit = 2 * gas::TX + per_tx * AUTHORIZATION_GAS_LIMIT;
                options.set("min_authorizations", per_tx);
                options.set("max_authorizations", per_tx);
                options.set("gas_limit", gas_limit);
                if group.calldata_bytes > 0.0 {
                    options.set("data", "0x01");
                }
                Self { scenario: "setcodetx", upfront_gas: gas_limit, options }
            }
            SpamoorScenario::Filler => {
                options.set("gas_limit", gas);
                options.set("bytecodes", payload::init_code(group).as_str());
                Self { scenario: "deploytx", upfront_gas: gas, options }
            }
            SpamoorScenario::Workload => {
                options.set("gas_limit", gas);
                // `Workload.sol` reverts if it is sent a value.
                options.set("amount", u64::from(group.failed));
                set_calldata(&mut options, "call_data", group);
                options.set("contract_code", payload::WORKLOAD);
                Self { scenario: "calltx", upfront_gas: gas, options }
            }
        }
    }
}

/// Sets the option `key` to the group's calldata, if it has any.
fn set_calldata(options: &mut Map, key: &str, group: &TxGroup) {
    let calldata = payload::call_data(group);
    if !calldata.is_empty() {
        options.set(key, calldata.as_str());
    }
}

fn name(group: &TxGroup) -> String {
    match group.scenario {
        SpamoorScenario::Transfer => "ETH transfers".into(),
        SpamoorScenario::TransferWithData => "ETH transfers with data".into(),
        SpamoorScenario::Token { new_holders: false } => "ERC-20 transfers".into(),
        SpamoorScenario::Token { new_holders: true } => "ERC-20 transfers to new holders".into(),
        SpamoorScenario::Blobs(_) => "Blobs".into(),
        SpamoorScenario::SetCode(_) => "7702 delegations".into(),
        SpamoorScenario::Filler | SpamoorScenario::Workload => name_by_type_and_gas(group),
    }
}

fn name_by_type_and_gas(group: &TxGroup) -> String {
    let what = match group.tx_type {
        TxType::EthTransfer => "ETH to contracts",
        TxType::ContractCreation => "Deployments",
        TxType::Erc20Transfer => "ERC-20 calls",
        TxType::Erc721Transfer => "ERC-721 calls",
        TxType::Erc1155Transfer => "ERC-1155 calls",
        TxType::MixedTokenActivity => "Mixed token calls",
        TxType::OtherContractCall => "Other calls",
    };
    let outcome = if group.failed { " that fail" } else { "" };
    format!("{what}{outcome}, {} gas", compact(group.gas))
}

fn description(group: &TxGroup) -> String {
    let mut means = vec![format!("{} gas", compact(group.gas))];
    if group.calldata_bytes > 0.0 {
        means.push(format!("{} of calldata", counted(group.calldata_bytes as u64, "byte")));
    }
    if group.logs() > 0.0 {
        let logs = significant(group.logs(), 2);
        let noun = if logs == "1" { "log" } else { "logs" };
        means.push(format!("{logs} {noun}"));
    }
    if group.blobs() > 0.0 {
        means.push(counted(group.blobs() as u64, "blob"));
    }
    if group.authorizations() > 0.0 {
        means.push(counted(group.authorizations() as u64, "authorization"));
    }
    format!("Scans as {}. On average: {}.", group.tx_type, means.join(", "))
}
