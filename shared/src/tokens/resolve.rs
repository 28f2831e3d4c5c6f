//! Asks tokens for their metadata: many in one `eth_call` where Multicall3 is deployed.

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

/// Multicall3's address on nearly all chains, then on zkSync Era.
const MULTICALLS: [Address; 2] = [
    address!("cA11bde05977b3631167028862bE2a173976CA11"),
    address!("F9cda624FBC7e059355ce98a31693d299FACd963"),
];
/// Tokens per group. Their answers stay under the 100,000 bytes that Erigon returns from a call.
const GROUP: usize = 50;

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
/// only the groups in flight. What a token does not tell stays `None`.
///
/// # Errors
/// If the node is unreachable, or refuses calls altogether.
pub async fn resolve<T: Transport, C: Clock>(
    client: &Client<T, C>,
    tokens: &[Token],
    concurrency: usize,
    mut on_token: impl FnMut(usize, Token),
) -> Result<(), RpcError> {
    let open: Vec<usize> = (0..tokens.len()).filter(|&i| !tokens[i].resolved).collect();
    if open.is_empty() {
        return Ok(());
    }
    let resolver = Resolver { client, multicall: find_multicall(client).await?, impostor: false.into() };
    let groups = stream::iter(open.chunks(GROUP)).map(async |group| {
        let calls: Vec<_> =
            group.iter().flat_map(|&i| GETTERS.map(|getter| (tokens[i].address, getter))).collect();
        (group, resolver.answers(&calls).await)
    });
    let mut groups = pin!(groups.buffer_unordered(concurrency.max(1)));
    while let Some((group, answers)) = groups.next().await {
        for (&i, [symbol, name, decimals]) in group.iter().zip(answers?.as_chunks().0) {
            let symbol = abi::text(symbol);
            let name = abi::text(name);
            let decimals = abi::decimals(decimals);
            let resolved = symbol.is_some() || name.is_some() || decimals.is_some();
            on_token(i, Token { symbol, name, decimals, resolved, ..tokens[i] });
        }
    }
    Ok(())
}

async fn find_multicall<T: Transport, C: Clock>(client: &Client<T, C>) -> Result<Option<Address>, RpcError> {
    let code = client.probe_each::<ByteCount>(&MULTICALLS.map(Call::code)).await?;
    Ok(MULTICALLS
        .into_iter()
        .zip(code)
        .find(|(_, code)| matches!(code, Ok(Some(ByteCount(1..)))))
        .map(|(a, _)| a))
}

fn call(to: Address, data: impl Into<Bytes>) -> Call {
    Call::execute(&serde_json::json!({ "to": to, "data": data.into() }))
}

struct Resolver<'a, T, C> {
    client: &'a Client<T, C>,
    multicall: Option<Address>,
    /// Other code sits at Multicall3's address.
    impostor: AtomicBool,
}

impl<T: Transport, C: Clock> Resolver<'_, T, C> {
    /// What each call returns; empty if it reverts.
    async fn answers(&self, calls: &[(Address, [u8; 4])]) -> Result<Vec<Bytes>, RpcError> {
        let mut answers = self.together(calls).await?.unwrap_or_else(|| vec![None; calls.len()]);
        // One token that burns all the gas makes the calls after it fail, so failures get a call of their own.
        let failed: Vec<usize> = (0..calls.len()).filter(|&i| answers[i].is_none()).collect();
        let singles: Vec<_> = failed.iter().map(|&i| call(calls[i].0, calls[i].1)).collect();
        for (i, outcome) in failed.into_iter().zip(self.client.probe_each::<Bytes>(&singles).await?) {
            answers[i] = match outcome {
                Err(error) if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Pruned) => {
                    return Err(RpcError::Refused { method: singles[0].method(), error });
                }
                outcome => outcome.ok().flatten(),
            };
        }
        Ok(answers.into_iter().map(Option::unwrap_or_default).collect())
    }

    /// The calls through Multicall3, or `None` if that does not work for them.
    async fn together(&self, calls: &[(Address, [u8; 4])]) -> Result<Option<Vec<Option<Bytes>>>, RpcError> {
        let Some(multicall) = self.multicall.filter(|_| !self.impostor.load(Relaxed)) else {
            return Ok(None);
        };
        let request = |&(target, getter): &(Address, [u8; 4])| Request {
            target,
            allowFailure: true,
            callData: getter.into(),
        };
        let data = aggregate3Call { calls: calls.iter().map(request).collect() }.abi_encode();
        let Ok(Some(returned)) = self.client.probe::<Bytes>(call(multicall, data)).await? else {
            return Ok(None);
        };
        let responses =
            aggregate3Call::abi_decode_returns(&returned).ok().filter(|all| all.len() == calls.len());
        self.impostor.fetch_or(responses.is_none(), Relaxed);
        Ok(responses.map(|all| all.into_iter().map(|one| one.success.then_some(one.returnData)).collect()))
    }
}
