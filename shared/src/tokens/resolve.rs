//! Fetches the metadata of tokens. Where Multicall3 is deployed, one `eth_call` covers many tokens.

use std::{
    pin::pin,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use alloy_primitives::{Address, Bytes, address};
use alloy_sol_types::{SolCall, sol};
use futures_util::{StreamExt, stream};

use super::{Token, abi};
use crate::{
    rpc::{Call, Client, Clock, ErrorKind, RpcError, Transport},
    wire::ByteCount,
};

/// Multicall3's address on nearly all chains, and its address on zkSync Era.
const MULTICALL_ADDRESSES: [Address; 2] = [
    address!("cA11bde05977b3631167028862bE2a173976CA11"),
    address!("F9cda624FBC7e059355ce98a31693d299FACd963"),
];
/// The results for this many tokens stay under the 100,000 bytes that Erigon returns from one call.
const TOKENS_PER_GROUP: usize = 50;

sol! {
    function symbol();
    function name();
    function decimals();

    struct Request { address target; bool allowFailure; bytes callData; }
    struct Response { bool success; bytes returnData; }
    function aggregate3(Request[] calls) returns (Response[] responses);
}

const GETTERS: [[u8; 4]; 3] = [symbolCall::SELECTOR, nameCall::SELECTOR, decimalsCall::SELECTOR];

/// Fetches symbol, name and decimals, at the latest block, for each token that is not yet resolved.
///
/// `on_token` gets each token's index and new value as its group completes, so dropping the future loses
/// only the groups in flight. A value that a token does not return stays `None`.
///
/// # Errors
/// Fails if the node is unreachable, or refuses `eth_call` altogether.
pub async fn resolve<T: Transport, C: Clock>(
    client: &Client<T, C>,
    tokens: &[Token],
    concurrency: usize,
    mut on_token: impl FnMut(usize, Token),
) -> Result<(), RpcError> {
    let unresolved: Vec<usize> = (0..tokens.len()).filter(|&index| !tokens[index].resolved).collect();
    if unresolved.is_empty() {
        return Ok(());
    }
    let multicall = find_multicall(client).await?;
    let resolver = Resolver { client, multicall, is_multicall_broken: false.into() };
    let groups = stream::iter(unresolved.chunks(TOKENS_PER_GROUP)).map(async |group| {
        let calls_for =
            |&index: &usize| GETTERS.map(|selector| GetterCall { token: tokens[index].address, selector });
        let calls: Vec<_> = group.iter().flat_map(calls_for).collect();
        (group, resolver.results(&calls).await)
    });
    let mut groups = pin!(groups.buffer_unordered(concurrency.max(1)));
    while let Some((group, results)) = groups.next().await {
        for (&index, [symbol, name, decimals]) in group.iter().zip(results?.as_chunks().0) {
            let symbol = abi::text(symbol);
            let name = abi::text(name);
            let decimals = abi::decimals(decimals);
            let resolved = symbol.is_some() || name.is_some() || decimals.is_some();
            on_token(index, Token { symbol, name, decimals, resolved, ..tokens[index] });
        }
    }
    Ok(())
}

/// The first of [`MULTICALL_ADDRESSES`] that has code on this chain.
async fn find_multicall<T: Transport, C: Clock>(client: &Client<T, C>) -> Result<Option<Address>, RpcError> {
    let codes = client.probe_each::<ByteCount>(&MULTICALL_ADDRESSES.map(Call::code)).await?;
    let with_code = codes.iter().position(|code| matches!(code, Ok(Some(ByteCount(1..)))));
    Ok(with_code.map(|index| MULTICALL_ADDRESSES[index]))
}

fn eth_call(to: Address, data: impl Into<Bytes>) -> Call {
    Call::execute(&serde_json::json!({ "to": to, "data": data.into() }))
}

/// A call of one of the [`GETTERS`] on one token.
struct GetterCall {
    token: Address,
    selector: [u8; 4],
}

struct Resolver<'a, T, C> {
    client: &'a Client<T, C>,
    multicall: Option<Address>,
    /// Set once the contract at Multicall3's address has turned out to be something else.
    is_multicall_broken: AtomicBool,
}

impl<T: Transport, C: Clock> Resolver<'_, T, C> {
    /// The return data of each call. It is empty for a call that reverts.
    async fn results(&self, calls: &[GetterCall]) -> Result<Vec<Bytes>, RpcError> {
        let mut results = self.through_multicall(calls).await?.unwrap_or_else(|| vec![None; calls.len()]);
        // A token that uses up all the gas makes the calls after it fail, so each failed call is repeated alone.
        let failed: Vec<usize> = (0..calls.len()).filter(|&index| results[index].is_none()).collect();
        let retries: Vec<_> =
            failed.iter().map(|&index| eth_call(calls[index].token, calls[index].selector)).collect();
        let outcomes = self.client.probe_each::<Bytes>(&retries).await?;
        for (index, outcome) in failed.into_iter().zip(outcomes) {
            results[index] = match outcome {
                Err(error) if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Pruned) => {
                    return Err(RpcError::Refused { method: retries[0].method(), error });
                }
                outcome => outcome.ok().flatten(),
            };
        }
        Ok(results.into_iter().map(Option::unwrap_or_default).collect())
    }

    /// Makes all `calls` in one `eth_call`. Returns `None` if Multicall3 is not available or fails as a whole.
    async fn through_multicall(&self, calls: &[GetterCall]) -> Result<Option<Vec<Option<Bytes>>>, RpcError> {
        let Some(multicall) = self.multicall.filter(|_| !self.is_multicall_broken.load(Relaxed)) else {
            return Ok(None);
        };
        let request = |call: &GetterCall| Request {
            target: call.token,
            allowFailure: true,
            callData: call.selector.into(),
        };
        let data = aggregate3Call { calls: calls.iter().map(request).collect() }.abi_encode();
        let Ok(Some(returned)) = self.client.probe::<Bytes>(eth_call(multicall, data)).await? else {
            return Ok(None);
        };
        let decoded = aggregate3Call::abi_decode_returns(&returned).ok();
        let Some(responses) = decoded.filter(|responses| responses.len() == calls.len()) else {
            self.is_multicall_broken.store(true, Relaxed);
            return Ok(None);
        };
        let return_data = |response: Response| response.success.then_some(response.returnData);
        Ok(Some(responses.into_iter().map(return_data).collect()))
    }
}
