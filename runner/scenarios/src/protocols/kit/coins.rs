//! The mintable token, and allowances for it.

use alloy_primitives::{Address, U256};
use alloy_sol_types::sol;
use reprise_engine::{Error, Tx, Wallet};

use super::{Site, call};

pub(crate) const COIN: &str = include_str!("../../../contracts/Coin.hex");

sol! {
    function mint(address to, uint256 amount);
    function approve(address spender, uint256 amount);
    function allowance(address owner, address spender) returns (uint256);
    function balanceOf(address owner) returns (uint256);
}

impl Site {
    /// The steps by which `wallets` give the unlimited allowances that they have not given: each a token and a spender.
    pub(crate) async fn approvals(
        &self,
        wallets: &[Wallet],
        grants: &[(Address, Address)],
    ) -> Result<Vec<(Wallet, Tx)>, Error> {
        let all: Vec<_> =
            wallets.iter().flat_map(|wallet| grants.iter().map(move |grant| (wallet, *grant))).collect();
        let asked = all
            .iter()
            .map(|&(wallet, (token, spender))| (token, allowanceCall { owner: wallet.address(), spender }));
        let given = self.views(asked.collect()).await?;
        let lacking = all.into_iter().zip(given).filter(|(_, given)| *given < U256::MAX >> 1);
        let step = |((wallet, (token, spender)), _): ((&Wallet, _), _)| {
            (wallet.clone(), call(token, approveCall { spender, amount: U256::MAX }))
        };
        Ok(lacking.map(step).collect())
    }

    /// What each of `wallets` holds of each of `tokens`.
    pub(crate) async fn holdings(
        &self,
        wallets: &[Wallet],
        tokens: &[Address],
    ) -> Result<Vec<Vec<u128>>, Error> {
        let asked = |wallet: &Wallet| {
            let owner = wallet.address();
            tokens.iter().map(move |token| (*token, balanceOfCall { owner }))
        };
        let balances = self.views(wallets.iter().flat_map(asked).collect()).await?;
        Ok(balances.chunks(tokens.len()).map(|own| own.iter().map(U256::saturating_to).collect()).collect())
    }
}
