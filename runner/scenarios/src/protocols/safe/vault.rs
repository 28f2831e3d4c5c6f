//! Safes: where each is, who owns it, and what its owners sign.
//!
//! A wallet's Safes are numbered and created in order, and each follows from its number. So a restart finds them all.

use std::ops::RangeInclusive;

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_sol_types::{SolCall, SolStruct, SolValue, eip712_domain, sol};
use reprise_engine::{Error, Key, Tx, Wallet};

use crate::{
    parts::{Dice, artifact},
    protocols::kit::{Site, call, packed, shared},
    published::Artifacts,
};

const BURNER: &str = include_str!("../../../contracts/Burner.hex");
/// The keys that owners are chosen from.
const OWNERS: usize = 128;

sol! {
    struct SafeTx {
        address to;
        uint256 value;
        bytes data;
        uint8 operation;
        uint256 safeTxGas;
        uint256 baseGas;
        uint256 gasPrice;
        address gasToken;
        address refundReceiver;
        uint256 nonce;
    }
    function proxyCreationCode() returns (bytes);
    function createProxyWithNonce(address singleton, bytes initializer, uint256 saltNonce);
    function nonce() returns (uint256);
    function setup(address[], uint256, address, bytes, address, address, uint256, address);
    function execTransaction(address, uint256, bytes, uint8, uint256, uint256, uint256, address, address, bytes);
}

pub(super) struct Shapes {
    pub(super) owners: RangeInclusive<u64>,
    /// 0 is all.
    pub(super) threshold: u64,
}

pub(super) struct Safe {
    pub(super) number: u64,
    pub(super) address: Address,
    pub(super) balance: u128,
    nonce: U256,
    /// Positions among the factory's keys, in the order of their addresses.
    signers: Vec<usize>,
}

impl Safe {
    pub(super) fn signers(&self) -> u64 {
        self.signers.len() as u64
    }

    pub(super) fn is_unused(&self) -> bool {
        self.nonce.is_zero()
    }
}

pub(super) struct Factory {
    pub(super) site: Site,
    pub(super) burner: Address,
    address: Address,
    singleton: Address,
    proxy_hash: B256,
    shapes: Shapes,
    keys: Vec<Key>,
}

impl Factory {
    pub(super) async fn set_up(site: Site, artifacts: &Artifacts, shapes: Shapes) -> Result<Self, Error> {
        let codes = [
            artifacts.code("Safe", &[])?,
            artifacts.code("SafeProxyFactory", &[])?,
            artifact(BURNER)?.into(),
        ];
        let contracts = codes.map(|code| site.contract(shared(0), code, ()));
        site.deploy(&contracts).await?;
        let [singleton, address, burner] = contracts.map(|contract| contract.address);
        let proxy = site.view(address, proxyCreationCodeCall {}).await?;
        let proxy_hash = keccak256([&proxy[..], &singleton.abi_encode()].concat());
        let keys = (0..OWNERS).map(|number| site.context.own_key(&format!("owner {number}"))).collect();
        Ok(Self { site, burner, address, singleton, proxy_hash, shapes, keys })
    }

    /// Safe `number` of `wallet` as it is when new, and the transaction that creates it.
    pub(super) fn safe(&self, wallet: &Wallet, number: u64) -> (Safe, Tx) {
        let mut dice = Dice::new(wallet.address().as_slice(), number);
        let count = dice.within(self.shapes.owners.clone());
        let first = dice.below(OWNERS);
        let mut signers: Vec<_> = (first..first + count as usize).map(|at| at % OWNERS).collect();
        signers.sort_by_key(|at| self.keys[*at].address());
        let owners = signers.iter().map(|at| self.keys[*at].address()).collect();
        signers.truncate(
            if self.shapes.threshold == 0 { count } else { self.shapes.threshold.min(count) } as usize
        );
        let none = Address::ZERO;
        let threshold = U256::from(signers.len());
        let initializer =
            setupCall::new((owners, threshold, none, Bytes::new(), none, none, U256::ZERO, none))
                .abi_encode();
        let salt = keccak256((wallet.address(), number).abi_encode());
        let address =
            self.address.create2(keccak256([keccak256(&initializer), salt].concat()), self.proxy_hash);
        let creation = createProxyWithNonceCall::new((self.singleton, initializer.into(), salt.into()));
        (Safe { number, address, balance: 0, nonce: U256::ZERO, signers }, call(self.address, creation))
    }

    /// Creates those of every wallet's first `count` Safes that the chain lacks.
    pub(super) async fn create_first(&self, count: u64) -> Result<(), Error> {
        self.site.perform("creating a Safe", || self.lacking_creations(count)).await
    }

    async fn lacking_creations(&self, count: u64) -> Result<Vec<(Wallet, Tx)>, Error> {
        let wallets = self.site.context.wallets().iter();
        let all: Vec<_> = wallets
            .flat_map(|wallet| (0..count).map(move |number| (wallet, self.safe(wallet, number))))
            .collect();
        let addresses: Vec<_> = all.iter().map(|(_, (safe, _))| safe.address).collect();
        let lacking =
            all.into_iter().zip(self.site.context.have_code(&addresses).await?).filter(|(_, is)| !is);
        Ok(lacking.map(|((wallet, (_, tx)), _)| (wallet.clone(), tx)).collect())
    }

    /// The last `count` Safes of a wallet that has so many.
    pub(super) async fn latest(&self, wallet: &Wallet, count: u64) -> Result<Vec<Safe>, Error> {
        // The first that does not exist: by doubling, and then by halving.
        let mut end = count;
        let mut step = 1;
        let mut is_rising = true;
        while step > 0 {
            let exists =
                self.site.context.have_code(&[self.safe(wallet, end + step - 1).0.address]).await?[0];
            end += if exists { step } else { 0 };
            is_rising &= exists;
            step = if is_rising { step * 2 } else { step / 2 };
        }
        let mut safes: Vec<_> = (end - count..end).map(|number| self.safe(wallet, number).0).collect();
        let addresses: Vec<_> = safes.iter().map(|safe| safe.address).collect();
        let nonces =
            self.site.views(addresses.iter().map(|address| (*address, nonceCall {})).collect()).await?;
        for ((safe, nonce), balance) in
            safes.iter_mut().zip(nonces).zip(self.site.context.balances(&addresses).await?)
        {
            safe.nonce = nonce;
            safe.balance = balance.saturating_to();
        }
        Ok(safes)
    }

    /// A plain call by `safe`, which uses up its nonce.
    pub(super) fn execution(&self, safe: &mut Safe, (to, value, data): (Address, u128, Vec<u8>)) -> Tx {
        let value = U256::from(value);
        let data = Bytes::from(data);
        let zero = U256::ZERO;
        let none = Address::ZERO;
        let signed = SafeTx::from((to, value, data.clone(), 0, zero, zero, zero, none, none, safe.nonce));
        let domain =
            eip712_domain! { chain_id: self.site.context.chain_id(), verifying_contract: safe.address, };
        let hash = signed.eip712_signing_hash(&domain);
        let signatures = safe.signers.iter().flat_map(|at| packed(self.keys[*at].sign(hash))).collect();
        safe.nonce += U256::ONE;
        call(
            safe.address,
            execTransactionCall::new((to, value, data, 0, zero, zero, zero, none, none, signatures)),
        )
    }
}
