//! The answers of the generated chains' tokens to `name`, `symbol` and `decimals`, and a Multicall3 that calls
//! them. Most kinds of token answer in some unusual way.

use alloy_primitives::{Address, B256, Bytes, U256, address};
use alloy_sol_types::{SolCall, SolValue, sol};

use super::token_address;

/// A token's index modulo this number decides how it answers.
pub(super) const TOKEN_KINDS: u64 = 8;
pub(super) const MULTICALL: Address = address!("cA11bde05977b3631167028862bE2a173976CA11");

sol! {
    function name();
    function symbol();
    function aggregate3((address, bool, bytes)[] calls) returns ((bool, bytes)[] results);
}

/// What a call returns, or the node's message if it fails.
pub(super) fn call(to: Address, data: &[u8]) -> Result<Vec<u8>, &'static str> {
    if to == MULTICALL {
        let calls = aggregate3Call::abi_decode(data).map_err(|_| "execution reverted")?.calls;
        // A call that burns its gas leaves too little for the next few.
        let mut calls_without_gas = 0u8;
        let results = calls.into_iter().map(|(to, _, data)| {
            let answer = if calls_without_gas > 0 { Err("starved") } else { call(to, &data) };
            calls_without_gas =
                if answer == Err("out of gas") { 4 } else { calls_without_gas.saturating_sub(1) };
            (answer.is_ok(), Bytes::from(answer.unwrap_or_default()))
        });
        return Ok(aggregate3Call::abi_encode_returns(&results.collect()));
    }
    let index =
        U256::from_be_slice(to.as_slice()).wrapping_sub(U256::from_be_slice(token_address(0).as_slice()));
    let index = index.wrapping_to::<u64>();
    let by_selector = |name: Vec<u8>, symbol: Vec<u8>, decimals: u64| match data.try_into() {
        Ok(nameCall::SELECTOR) => name,
        Ok(symbolCall::SELECTOR) => symbol,
        _ => decimals.abi_encode(),
    };
    let padded = |text: &str| B256::right_padding_from(text.as_bytes()).to_vec();
    match index % TOKEN_KINDS {
        0 => Ok(by_selector(format!("Token {index}").abi_encode(), format!("T{index}").abi_encode(), 18)),
        1 => Ok(by_selector(padded("Old Style"), padded("OLD"), 8)),
        2 => Err("out of gas"),
        3 => Ok(by_selector("Padded\0\0".abi_encode(), "PAD\0".abi_encode(), 0)),
        4 => Err("execution reverted"),
        5 => Ok(Vec::new()),
        6 => Ok(by_selector(
            "<img src=x onerror=\"document.title='hit'\">".abi_encode(),
            "=cmd()\u{1b}[2J".abi_encode(),
            6,
        )),
        _ if index < TOKEN_KINDS => {
            Ok(by_selector("H".repeat(200_000).abi_encode(), "HUGE".abi_encode(), 1 << 40))
        }
        _ => Ok(by_selector("Tiny".abi_encode(), "TINY".abi_encode(), 2)),
    }
}
