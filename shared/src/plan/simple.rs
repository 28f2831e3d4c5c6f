//! The `simple` mapping. It copies only the number of transactions of each type, with four scenarios.

use super::{Stream, artifact};
use crate::{
    config::Map,
    gas,
    profile::{Profile, TxType},
};

const COUNTER: &str = artifact!("Counter");
/// The selector of `increment()`.
const INCREMENT: &str = "0xd09de08a";

/// About the gas that a call to the counter and its deployment use.
const CALL_GAS: u64 = 27_000;
const DEPLOY_GAS: u64 = 110_000;
/// Gas limits that are enough under Amsterdam too, where code and new state cost several times more.
const CALL_GAS_LIMIT: u64 = 100_000;
const DEPLOY_GAS_LIMIT: u64 = 1_000_000;

/// The gas that one transaction of `erctx` uses. It mints tokens and then transfers them.
pub(super) const ERCTX_GAS_TO_KNOWN_HOLDER: u64 = 38_500;
pub(super) const ERCTX_GAS_TO_NEW_HOLDER: u64 = 60_700;
/// The gas limit that Spamoor's `erctx` gives each transaction.
pub(super) const ERCTX_GAS_LIMIT: u64 = 350_000;

/// One of the four scenarios.
struct SimpleScenario {
    name: &'static str,
    gas: u64,
    gas_limit: u64,
    options: Map,
}

/// One stream for each scenario that has transactions to play, with the profile spread over `slots`.
pub(super) fn streams(profile: &Profile, slots: f64) -> Vec<Stream> {
    let deploy_options = Map::default().with("gas_limit", DEPLOY_GAS_LIMIT).with("bytecodes", COUNTER);
    let call_options = Map::default()
        .with("gas_limit", CALL_GAS_LIMIT)
        .with("call_data", INCREMENT)
        .with("contract_code", COUNTER);
    let scenarios = [
        SimpleScenario { name: "eoatx", gas: gas::TX, gas_limit: gas::TX, options: Map::default() },
        SimpleScenario {
            name: "erctx",
            gas: ERCTX_GAS_TO_KNOWN_HOLDER,
            gas_limit: ERCTX_GAS_LIMIT,
            options: Map::default(),
        },
        SimpleScenario {
            name: "deploytx",
            gas: DEPLOY_GAS,
            gas_limit: DEPLOY_GAS_LIMIT,
            options: deploy_options,
        },
        SimpleScenario { name: "calltx", gas: CALL_GAS, gas_limit: CALL_GAS_LIMIT, options: call_options },
    ];
    scenarios.into_iter().filter_map(|scenario| stream(scenario, profile, slots)).collect()
}

fn scenario_for(tx_type: TxType) -> &'static str {
    match tx_type {
        TxType::EthTransfer => "eoatx",
        TxType::Erc20Transfer => "erctx",
        TxType::ContractCreation => "deploytx",
        _ => "calltx",
    }
}

fn stream(scenario: SimpleScenario, profile: &Profile, slots: f64) -> Option<Stream> {
    let mut type_names = Vec::new();
    let mut count = 0;
    for tx_type in TxType::ALL {
        if scenario_for(tx_type) == scenario.name && profile.count(tx_type) > 0 {
            type_names.push(tx_type.name());
            count += profile.count(tx_type);
        }
    }
    if scenario.name == "calltx" && profile.unclassified_tx > 0 {
        type_names.push("unclassified");
        count += profile.unclassified_tx;
    }
    if count == 0 {
        return None;
    }
    let rate = count as f64 / slots;
    Some(Stream {
        scenario: scenario.name,
        name: format!("profiled-{}", scenario.name),
        description: format!("Types: {}", type_names.join(", ")),
        rate,
        senders: rate,
        upfront_gas: scenario.gas_limit,
        gas: scenario.gas,
        gas_at_whole_rate: None,
        options: scenario.options,
        exact_overrides: Map::default(),
        in_world: None,
    })
}
