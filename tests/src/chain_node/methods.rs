//! The JSON-RPC methods, with the faults that concern single calls.

use alloy_primitives::{Address, Bytes, hex};
use serde_json::{Value, json};

use super::{CODELESS, Chain, Faults, Refusal, RequestStats, quantity, tokens};

fn parsed<T: serde::de::DeserializeOwned>(value: &Value) -> T {
    serde_json::from_value(value.clone()).expect("a well-formed parameter")
}

/// A block with this number that is not on the chain. It has the hash and the transactions of the next block.
fn orphan_block(chain: &Chain, number: u64) -> Option<String> {
    let next = number + 1;
    Some(chain.block(next)?.replace(&format!("\"{next:#x}\""), &format!("\"{number:#x}\"")))
}

impl Faults {
    /// The JSON of a call's result.
    pub(super) fn result(
        &self,
        chain: &Chain,
        method: &str,
        params: &Value,
        stats: &mut RequestStats,
    ) -> Result<String, Refusal> {
        if let Some(refusal) = self.refuse_method.get(method) {
            return Err(refusal.clone());
        }
        // A lagging node and a reorg affect a call only the first time that it is made.
        let is_new = (self.lagging || self.reorg) && stats.is_first_time(format!("{method}{params}"));
        let block_data = |number: u64, json: Option<String>| match &self.refuse_from {
            Some(limit) if number >= limit.at => Err(limit.refusal.clone()),
            _ if self.null_from.is_some_and(|from| number >= from) => Ok("null".into()),
            _ if self.lagging && is_new && number.is_multiple_of(3) => Ok("null".into()),
            _ if self.lagging && is_new && number % 7 == 1 => {
                Err(Refusal::new(200, -32000, "header not found"))
            }
            _ => Ok(json.unwrap_or("null".into())),
        };
        match method {
            "eth_chainId" => Ok(format!("\"{:#x}\"", chain.id)),
            "eth_blockNumber" => Ok(format!("\"{:#x}\"", chain.head)),
            "eth_getBlockByNumber" => {
                let number = quantity(&params[0]);
                let is_replaced_later = self.reorg && is_new && number.is_multiple_of(4);
                let orphan = if is_replaced_later { orphan_block(chain, number) } else { None };
                block_data(number, orphan.or_else(|| chain.block(number)))
            }
            "eth_getBlockReceipts" => {
                block_data(quantity(&params[0]), chain.block_receipts(quantity(&params[0])))
            }
            "eth_getTransactionReceipt" => {
                match chain.receipt(parsed(&params[0])).filter(|_| !self.no_tx_index) {
                    Some((number, receipt)) => block_data(number, Some(receipt)),
                    None => Ok("null".into()),
                }
            }
            "eth_getLogs" => self.logs(chain, &params[0]),
            "debug_traceBlockByNumber" if quantity(&params[0]) < self.states_from => {
                Err(Refusal::new(200, -32000, "historical state 0x1 is not available"))
            }
            "debug_traceBlockByNumber"
                if let Some((recorded, cycle_index)) = chain.traces(quantity(&params[0])) =>
            {
                recorded.answer(&params[1], self.dialect, cycle_index)
            }
            "eth_getCode" if let Some(code) = params[0].as_str().and_then(|at| chain.traced_code(at)) => {
                Ok(code.to_string())
            }
            "eth_getCode" => {
                let address: Address = parsed(&params[0]);
                let has_code = address != CODELESS
                    && (address.0[0] != 0xf9)
                    && (address != tokens::MULTICALL || self.multicall);
                Ok(json!(if has_code { "0x6000" } else { "0x" }).to_string())
            }
            "eth_call" => {
                let to: Address = parsed(&params[0]["to"]);
                let data: Bytes = parsed(&params[0]["data"]);
                match self.calls.get(&format!("{to:#x}{data}")) {
                    Some(result) => Ok(json!(result).to_string()),
                    None if to == tokens::MULTICALL && self.impostor => Ok(json!("0x01").to_string()),
                    None => match tokens::call(to, &data) {
                        Ok(result) => Ok(json!(hex::encode_prefixed(result)).to_string()),
                        Err(message) => Err(Refusal::new(200, -32000, message)),
                    },
                }
            }
            _ => Err(Refusal::new(200, -32601, "Method not found")),
        }
    }

    fn logs(&self, chain: &Chain, filter: &Value) -> Result<String, Refusal> {
        let from = quantity(&filter["fromBlock"]);
        let to = quantity(&filter["toBlock"]);
        if let Some(limit) = &self.log_range
            && to - from >= limit.at
        {
            return Err(limit.refusal.clone());
        }
        let topics: Vec<Value> = parsed(&filter["topics"][0]);
        // A backend behind the head has no logs for the blocks that it lacks.
        let known = (from..=to).filter(|number| !(self.lagging && number.is_multiple_of(5)));
        let mut logs: Vec<_> = known.flat_map(|number| chain.logs(number, &topics)).collect();
        if let Some(limit) = &self.log_results
            && logs.len() > limit.at
        {
            return Err(limit.refusal.clone());
        }
        logs.truncate(self.cut_logs_at.unwrap_or(usize::MAX));
        Ok(format!("[{}]", logs.join(",")))
    }
}
