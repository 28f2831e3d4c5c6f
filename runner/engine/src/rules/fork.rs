//! Which fork a chain is at, found by running what each fork brought.

use alloy_primitives::{Address, Bytes};
use futures_util::future::try_join_all;
use reprise_shared::{rpc::Call, rules::Fork};
use revm_bytecode::opcode::{ADDRESS, BASEFEE, BLOBBASEFEE, CLZ, PUSH0, SLOTNUM, STOP};

use super::unless_refused;
use crate::{Error, Tx, client::Clients, follow::Header};

/// What shows that a chain has a fork.
enum Sign {
    /// This init code runs.
    Runs(&'static [u8]),
    /// A call without input to this address fails, since there is a precompile that needs some.
    Precompile(Address),
}

/// The precompile that adds points of BLS12-381 (EIP-2537).
const G1_ADD: Address = Address::with_last_byte(0x0b);

/// The sign of each fork, oldest first.
const SIGNS: [(Fork, Sign); 6] = [
    (Fork::London, Sign::Runs(&[BASEFEE])),
    (Fork::Shanghai, Sign::Runs(&[PUSH0])),
    (Fork::Cancun, Sign::Runs(&[BLOBBASEFEE])),
    (Fork::Prague, Sign::Precompile(G1_ADD)),
    (Fork::Osaka, Sign::Runs(&[ADDRESS, CLZ])),
    (Fork::Amsterdam, Sign::Runs(&[SLOTNUM])),
];

/// The latest fork whose sign the chain shows, together with those of all forks before it.
pub(super) async fn probe(clients: &Clients, from: Address, head: &Header) -> Result<Fork, Error> {
    if !succeeds(clients, from, Tx::create([STOP], 0)).await? {
        return Ok(by_header(head));
    }
    let shown = try_join_all(SIGNS.iter().map(|(_, sign)| shows(clients, from, sign))).await?;
    let reached = SIGNS.iter().zip(shown).take_while(|(_, is_shown)| *is_shown).last();
    Ok(reached.map_or(Fork::Berlin, |((fork, _), _)| *fork))
}

async fn shows(clients: &Clients, from: Address, sign: &Sign) -> Result<bool, Error> {
    Ok(match sign {
        Sign::Runs(code) => succeeds(clients, from, Tx::create(*code, 0)).await?,
        Sign::Precompile(address) => !succeeds(clients, from, Tx::call(*address, [], 0)).await?,
    })
}

async fn succeeds(clients: &Clients, from: Address, tx: Tx) -> Result<bool, Error> {
    let answer = clients.read::<Bytes>(Call::execute(&tx.message(from))).await;
    Ok(unless_refused(answer)?.is_some())
}

/// For a node that runs no init code in a call: the latest fork that added a field which `head` has.
fn by_header(head: &Header) -> Fork {
    if head.requests_hash.is_some() {
        Fork::Prague
    } else if head.excess_blob_gas.is_some() {
        Fork::Cancun
    } else if head.base_fee_per_gas.is_some() {
        Fork::London
    } else {
        Fork::Berlin
    }
}

#[cfg(test)]
mod tests {
    use reprise_shared::rules::EVM_FORKS;

    use super::*;

    #[test]
    fn every_fork_after_the_oldest_has_a_sign() {
        assert_eq!(SIGNS.map(|(fork, _)| fork), EVM_FORKS[1..]);
    }
}
