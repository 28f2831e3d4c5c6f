//! An ERC-20 token that anyone can mint, and helpers that read balances and allowances.

use alloy_primitives::{Address, U256};
use alloy_sol_types::sol;
use reprise_engine::{Error, Tx, Wallet};

use super::{ProtocolChain, call};

pub(crate) const COIN: &str = include_str!("../../../contracts/Coin.hex");

sol! {
    function mint(address to, uint256 amount);
    function approve(address spender, uint256 amount);
    function allowance(address owner, address spender) returns (uint256);
    function balanceOf(address owner) returns (uint256);
}

impl ProtocolChain {
    /// The transactions by which `wallets` give the unlimited allowances that they have not given yet. Each of `grants`
    /// is a token and a spender.
    pub(crate) async fn approvals(
        &self,
        wallets: &[Wallet],
        grants: &[(Address, Address)],
    ) -> Result<Vec<(Wallet, Tx)>, Error> {
        let mut pairs = Vec::new();
        let mut queries = Vec::new();
        for wallet in wallets {
            for &(token, spender) in grants {
                pairs.push((wallet, token, spender));
                queries.push((token, allowanceCall { owner: wallet.address(), spender }));
            }
        }
        let allowances = self.views(queries).await?;
        let mut approvals = Vec::new();
        for ((wallet, token, spender), allowance) in pairs.into_iter().zip(allowances) {
            // Some tokens reduce even an unlimited allowance when it is used.
            if allowance < U256::MAX >> 1 {
                approvals.push((wallet.clone(), call(token, approveCall { spender, amount: U256::MAX })));
            }
        }
        Ok(approvals)
    }

    /// For each of `wallets`, its balance of each of `tokens`.
    pub(crate) async fn holdings(
        &self,
        wallets: &[Wallet],
        tokens: &[Address],
    ) -> Result<Vec<Vec<u128>>, Error> {
        let queries = |wallet: &Wallet| {
            let owner = wallet.address();
            tokens.iter().map(move |token| (*token, balanceOfCall { owner }))
        };
        let balances = self.views(wallets.iter().flat_map(queries).collect()).await?;
        let of_wallet = |row: &[U256]| row.iter().map(U256::saturating_to).collect();
        Ok(balances.chunks(tokens.len()).map(of_wallet).collect())
    }
}
