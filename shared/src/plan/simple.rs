//! The `simple` mapping: the counts alone, on four scenarios.

use super::{Stream, artifact};
use crate::{
    config::Map,
    gas::TX,
    profile::{Profile, TxType},
};

const COUNTER: &str = artifact!("Counter");
/// `increment()`
const INCREMENT: &str = "0xd09de08a";
/// About the gas used, and a limit that holds after Amsterdam too, where code and new state cost several
/// times more.
const CALL_GAS: [u64; 2] = [27_000, 100_000];
const DEPLOY_GAS: [u64; 2] = [110_000, 1_000_000];
/// What one transaction of `erctx` uses: to a known holder, and to a new one. It mints, then transfers.
pub(super) const ERCTX_GAS: [u64; 2] = [38_500, 60_700];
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
        ("eoatx", [TX, TX], none()),
        ("erctx", [ERCTX_GAS[0], ERCTX_GAS_LIMIT], none()),
        ("deploytx", DEPLOY_GAS, none().with("gas_limit", DEPLOY_GAS[1]).with("bytecodes", COUNTER)),
        (
            "calltx",
            CALL_GAS,
            none().with("gas_limit", CALL_GAS[1]).with("call_data", INCREMENT).with("contract_code", COUNTER),
        ),
    ];
    let stream = |(name, [gas, upfront_gas], config): (_, [u64; 2], _)| {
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
            gas,
            whole_gas: None,
            config,
            exact: none(),
            in_world: None,
        })
    };
    scenarios.into_iter().filter_map(stream).collect()
}
