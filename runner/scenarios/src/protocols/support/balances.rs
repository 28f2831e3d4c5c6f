//! Tracks token balances from receipts, and reserves the tokens that pending transactions may spend.

use std::collections::HashMap;

use alloy_primitives::{Address, U256};
use alloy_sol_types::{SolEvent, sol};
use parking_lot::Mutex;
use reprise_engine::{Error, Outcome, Wallet};

use super::ProtocolChain;

sol! {
    event Transfer(address indexed from, address indexed to, uint256 value);
}

/// The amount that is free to be spent, by holder and token.
pub(crate) struct TokenBalances(Mutex<HashMap<(Address, Address), u128>>);

/// Tokens that are set aside for a pending transaction.
pub(crate) struct Reservation {
    holder: Address,
    token: Address,
    amount: u128,
}

impl TokenBalances {
    pub(crate) async fn read(
        chain: &ProtocolChain,
        wallets: &[Wallet],
        tokens: &[Address],
    ) -> Result<Self, Error> {
        let mut free = HashMap::new();
        for (wallet, held) in wallets.iter().zip(chain.holdings(wallets, tokens).await?) {
            free.extend(tokens.iter().map(|token| (wallet.address(), *token)).zip(held));
        }
        Ok(Self(free.into()))
    }

    pub(crate) fn free(&self, holder: Address, token: Address) -> u128 {
        self.0.lock().get(&(holder, token)).copied().unwrap_or(0)
    }

    /// Sets `amount` aside. Returns `None` if the holder has less than that free.
    pub(crate) fn reserve(&self, holder: Address, token: Address, amount: u128) -> Option<Reservation> {
        let mut balances = self.0.lock();
        let free = balances.get_mut(&(holder, token))?;
        *free = free.checked_sub(amount)?;
        Some(Reservation { holder, token, amount })
    }

    /// Releases a transaction's reservation, and applies the transfers in its logs. If it is unknown what the
    /// transaction did, the tokens stay reserved.
    pub(crate) fn settle(&self, reservation: Option<Reservation>, outcome: &Outcome) {
        let logs = match outcome {
            Outcome::Confirmed(receipt) => receipt.logs().ok(),
            Outcome::Abandoned => None,
            _ => Some(Vec::new()),
        };
        let Some(logs) = logs else { return };
        let mut balances = self.0.lock();
        if let Some(Reservation { holder, token, amount }) = reservation
            && let Some(free) = balances.get_mut(&(holder, token))
        {
            *free = free.saturating_add(amount);
        }
        for transfer in logs.iter().filter_map(|log| Transfer::decode_log(log).ok()) {
            let value = U256::saturating_to(&transfer.value);
            let token = transfer.address;
            if let Some(free) = balances.get_mut(&(transfer.from, token)) {
                *free = free.saturating_sub(value);
            }
            if let Some(free) = balances.get_mut(&(transfer.to, token)) {
                *free = free.saturating_add(value);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_a_receipt_changes_a_balance_and_it_does_so_by_its_logs() {
        let [holder, pool, token] = [1, 2, 3].map(Address::with_last_byte);
        let balances = TokenBalances(Mutex::new([((holder, token), 100)].into()));
        let refused = balances.reserve(holder, token, 70);
        assert!(balances.reserve(holder, token, 31).is_none());
        balances.settle(refused, &Outcome::Failed(String::new()));
        assert_eq!(balances.free(holder, token), 100);

        let log = Transfer { from: holder, to: pool, value: U256::from(60) }.encode_log_data();
        let logs = json!([{ "address": token, "topics": log.topics(), "data": log.data }]);
        let receipt = json!({ "transactionHash": holder.into_word(), "status": "0x1", "logs": logs });
        let receipt = serde_json::from_str(&receipt.to_string()).unwrap();
        balances.settle(balances.reserve(holder, token, 70), &Outcome::Confirmed(receipt));
        assert_eq!(balances.free(holder, token), 40);
    }
}
