//! The `simple` mapping: the counts alone, on four scenarios.

use super::{Stream, artifact};
use crate::{
    config::Map,
    profile::{Profile, TxType},
};

const COUNTER: &str = artifact!("Counter");
/// `increment()`
const INCREMENT: &str = "0xd09de08a";
/// Gas limits that hold after Amsterdam too, where code and new state cost several times more.
const CALL_GAS: u64 = 100_000;
const DEPLOY_GAS: u64 = 1_000_000;
/// What Spamoor's `erctx` gives each transaction.
pub(super) const ERCTX_GAS_LIMIT: u64 = 350_000;

fn scenario(tx_type: TxType) -> &'static str {
    match tx_type {
        TxType::EthTransfer => "eoatx",
        TxType::Erc20Transfer => "erctx",
        TxType::ContractCreation => "deploytx",
        _ => "calltx",
    }
}

pub(super) fn streams(profile: &Profile, slots: f64) -> Vec<Stream> {
    let none = Map::default;
    let scenarios = [
        ("eoatx", crate::gas::TX, none()),
        ("erctx", ERCTX_GAS_LIMIT, none()),
        ("deploytx", DEPLOY_GAS, none().with("gas_limit", DEPLOY_GAS).with("bytecodes", COUNTER)),
        (
            "calltx",
            CALL_GAS,
            none().with("gas_limit", CALL_GAS).with("call_data", INCREMENT).with("contract_code", COUNTER),
        ),
    ];
    let stream = |(name, upfront_gas, config)| {
        let typed =
            TxType::ALL.into_iter().filter(|t| scenario(*t) == name).map(|t| (t.name(), profile.count(t)));
        let unclassified = (name == "calltx").then_some(("unclassified", profile.unclassified_tx));
        let (types, counts): (Vec<_>, Vec<_>) =
            typed.chain(unclassified).filter(|(_, count)| *count > 0).unzip();
        let rate = counts.iter().sum::<u64>() as f64 / slots;
        (!types.is_empty()).then(|| Stream {
            scenario: name,
            name: format!("profiled-{name}"),
            description: format!("Types: {}", types.join(", ")),
            rate,
            senders: rate,
            upfront_gas,
            gas: None,
            config,
            exact: none(),
        })
    };
    scenarios.into_iter().filter_map(stream).collect()
}
