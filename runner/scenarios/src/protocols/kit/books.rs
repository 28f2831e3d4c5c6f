//! Token balances as receipts show them, less what pending transactions may spend.

use std::collections::HashMap;

use alloy_primitives::{Address, U256};
use alloy_sol_types::{SolEvent, sol};
use parking_lot::Mutex;
use reprise_engine::{Error, Outcome, Wallet};

use super::Site;

sol! {
    event Transfer(address indexed from, address indexed to, uint256 value);
}

/// What is free to be spent, by holder and token.
pub(crate) struct Books(Mutex<HashMap<(Address, Address), u128>>);

/// Tokens that a pending transaction may spend.
pub(crate) struct Hold {
    account: (Address, Address),
    amount: u128,
}

impl Books {
    pub(crate) async fn read(site: &Site, wallets: &[Wallet], tokens: &[Address]) -> Result<Self, Error> {
        let mut free = HashMap::new();
        for (wallet, held) in wallets.iter().zip(site.holdings(wallets, tokens).await?) {
            free.extend(tokens.iter().map(|token| (wallet.address(), *token)).zip(held));
        }
        Ok(Self(free.into()))
    }

    pub(crate) fn free(&self, holder: Address, token: Address) -> u128 {
        self.0.lock().get(&(holder, token)).copied().unwrap_or(0)
    }

    /// `None` if the holder has less than that free.
    pub(crate) fn hold(&self, holder: Address, token: Address, amount: u128) -> Option<Hold> {
        let mut books = self.0.lock();
        let free = books.get_mut(&(holder, token))?;
        *free = free.checked_sub(amount)?;
        Some(Hold { account: (holder, token), amount })
    }

    /// Frees what was held, and books the transfers that took place. Where those are unknown, it stays held.
    pub(crate) fn settle(&self, hold: Option<Hold>, outcome: &Outcome) {
        let logs = match outcome {
            Outcome::Confirmed(receipt) => receipt.logs().ok(),
            Outcome::Abandoned => None,
            _ => Some(Vec::new()),
        };
        let (Some(logs), mut books) = (logs, self.0.lock()) else { return };
        let mut change = |account, change: &dyn Fn(u128) -> u128| {
            _ = books.entry(account).and_modify(|own| *own = change(*own))
        };
        if let Some(Hold { account, amount }) = hold {
            change(account, &|free| free.saturating_add(amount));
        }
        for transfer in logs.iter().filter_map(|log| Transfer::decode_log(log).ok()) {
            let value = U256::saturating_to(&transfer.value);
            change((transfer.from, transfer.address), &|free| free.saturating_sub(value));
            change((transfer.to, transfer.address), &|free| free.saturating_add(value));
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
        let books = Books(Mutex::new([((holder, token), 100)].into()));
        let refused = books.hold(holder, token, 70);
        assert!(books.hold(holder, token, 31).is_none());
        books.settle(refused, &Outcome::Failed(String::new()));
        assert_eq!(books.free(holder, token), 100);

        let log = Transfer { from: holder, to: pool, value: U256::from(60) }.encode_log_data();
        let logs = json!([{ "address": token, "topics": log.topics(), "data": log.data }]);
        let receipt = json!({ "transactionHash": holder.into_word(), "status": "0x1", "logs": logs });
        let receipt = serde_json::from_str(&receipt.to_string()).unwrap();
        books.settle(books.hold(holder, token, 70), &Outcome::Confirmed(receipt));
        assert_eq!(books.free(holder, token), 40);
    }
}
