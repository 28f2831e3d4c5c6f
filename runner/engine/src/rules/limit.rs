//! The gas that a block really takes, on a chain whose headers name only a nominal limit.

use alloy_primitives::{Address, Bytes, U256, keccak256};
use reprise_shared::rpc::Call;
use serde_json::json;

use super::unless_refused;
use crate::{Error, client::Clients, follow::Header};

/// No chain executes this much in a block. Arbitrum's headers say 2^50.
const NOMINAL_LIMIT: u64 = 1 << 48;
const ARB_GAS_INFO: Address = Address::with_last_byte(0x6c);
/// Where the limit lies in that contract's answer. It follows the target per second and the size of an unused pool.
const LIMIT_BYTES: std::ops::Range<usize> = 64..96;

/// What Arbitrum's `ArbGasInfo` declares. `None` if the limit of `head` is a real one, or the chain declares no other.
pub(crate) async fn declared_gas_limit(clients: &Clients, head: &Header) -> Result<Option<u64>, Error> {
    if head.gas_limit.unwrap_or_default().0 < NOMINAL_LIMIT {
        return Ok(None);
    }
    let selector = Bytes::copy_from_slice(&keccak256("getGasAccountingParams()")[..4]);
    let call = Call::execute(&json!({ "to": ARB_GAS_INFO, "data": selector }));
    let answer = unless_refused(clients.read::<Bytes>(call).await)?.unwrap_or_default();
    let limit = answer.get(LIMIT_BYTES).and_then(|word| u64::try_from(U256::from_be_slice(word)).ok());
    Ok(limit.filter(|limit| *limit > 0))
}
