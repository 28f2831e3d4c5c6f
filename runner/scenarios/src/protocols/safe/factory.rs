//! Derives each Safe's address and owners, and signs its transactions.
//!
//! A wallet's Safes are numbered and created in order, and everything about one follows from its number. A restarted
//! run can therefore find them all again.

use std::ops::RangeInclusive;

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_sol_types::{SolCall, SolStruct, SolValue, eip712_domain, sol};
use reprise_engine::{Error, Key, Tx, Wallet};

use crate::{
    common::{SeededRng, artifact},
    protocols::support::{ProtocolChain, call, shared_salt, signature_bytes},
    published::Artifacts,
};

const BURNER: &str = include_str!("../../../contracts/Burner.hex");
/// The number of keys that owners are chosen from.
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

/// How many owners a Safe has, and how many of them must sign.
pub(super) struct OwnerRules {
    pub(super) owners: RangeInclusive<u64>,
    /// With 0, all owners must sign.
    pub(super) threshold: u64,
}

/// A call that a Safe makes.
pub(super) struct SafeCall {
    pub(super) to: Address,
    pub(super) value: u128,
    pub(super) data: Vec<u8>,
}

pub(super) struct Safe {
    pub(super) number: u64,
    pub(super) address: Address,
    pub(super) balance: u128,
    nonce: U256,
    /// The indexes of the signers among the factory's keys. They are sorted by address, as a Safe requires.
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
    pub(super) chain: ProtocolChain,
    pub(super) burner: Address,
    address: Address,
    singleton: Address,
    proxy_hash: B256,
    owner_rules: OwnerRules,
    keys: Vec<Key>,
}

impl Factory {
    pub(super) async fn set_up(
        chain: ProtocolChain,
        artifacts: &Artifacts,
        owner_rules: OwnerRules,
    ) -> Result<Self, Error> {
        let singleton = chain.contract(shared_salt(0), artifacts.code("Safe", &[])?, ());
        let factory = chain.contract(shared_salt(0), artifacts.code("SafeProxyFactory", &[])?, ());
        let burner = chain.contract(shared_salt(0), artifact(BURNER)?, ());
        chain.deploy([&singleton, &factory, &burner]).await?;
        let singleton = singleton.address;
        let address = factory.address;
        let burner = burner.address;
        let proxy = chain.view(address, proxyCreationCodeCall {}).await?;
        let proxy_hash = keccak256([&proxy[..], &singleton.abi_encode()].concat());
        let keys = (0..OWNERS).map(|number| chain.context.derive_key(&format!("owner {number}"))).collect();
        Ok(Self { chain, burner, address, singleton, proxy_hash, owner_rules, keys })
    }

    /// Returns Safe `number` of `wallet` in its initial state, and the transaction that creates it.
    pub(super) fn safe(&self, wallet: &Wallet, number: u64) -> (Safe, Tx) {
        let mut rng = SeededRng::new(wallet.address().as_slice(), number);
        let count = rng.within(self.owner_rules.owners.clone());
        let first = rng.below(OWNERS);
        let mut signers: Vec<_> = (first..first + count as usize).map(|index| index % OWNERS).collect();
        signers.sort_by_key(|index| self.keys[*index].address());
        let owners = signers.iter().map(|index| self.keys[*index].address()).collect();
        let required =
            if self.owner_rules.threshold == 0 { count } else { self.owner_rules.threshold.min(count) };
        signers.truncate(required as usize);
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
        self.chain.send_missing("creating a Safe", || self.lacking_creations(count)).await
    }

    async fn lacking_creations(&self, count: u64) -> Result<Vec<(Wallet, Tx)>, Error> {
        let mut addresses = Vec::new();
        let mut creations = Vec::new();
        for wallet in self.chain.context.wallets() {
            for number in 0..count {
                let (safe, creation) = self.safe(wallet, number);
                addresses.push(safe.address);
                creations.push((wallet.clone(), creation));
            }
        }
        let have_code = self.chain.context.have_code(&addresses).await?;
        let lacking = creations.into_iter().zip(have_code).filter(|(_, has_code)| !has_code);
        Ok(lacking.map(|(creation, _)| creation).collect())
    }

    /// Reads the newest `count` Safes of a wallet, which must have at least that many.
    pub(super) async fn latest(&self, wallet: &Wallet, count: u64) -> Result<Vec<Safe>, Error> {
        // An exponential search finds the first number that has no Safe: the step doubles until it overshoots, and is
        // halved from then on.
        let mut end = count;
        let mut step = 1;
        let mut is_rising = true;
        while step > 0 {
            let (candidate, _) = self.safe(wallet, end + step - 1);
            let exists = self.chain.context.have_code(&[candidate.address]).await?[0];
            if exists {
                end += step;
            }
            is_rising &= exists;
            step = if is_rising { step * 2 } else { step / 2 };
        }
        let mut safes: Vec<_> = (end - count..end).map(|number| self.safe(wallet, number).0).collect();
        let addresses: Vec<_> = safes.iter().map(|safe| safe.address).collect();
        let nonces =
            self.chain.views(addresses.iter().map(|address| (*address, nonceCall {})).collect()).await?;
        let eth_balances = self.chain.context.balances(&addresses).await?;
        for ((safe, nonce), balance) in safes.iter_mut().zip(nonces).zip(eth_balances) {
            safe.nonce = nonce;
            safe.balance = balance.saturating_to();
        }
        Ok(safes)
    }

    /// The transaction in which `safe` makes a plain call, without gas refunds. This advances the Safe's nonce.
    pub(super) fn execution(&self, safe: &mut Safe, SafeCall { to, value, data }: SafeCall) -> Tx {
        let value = U256::from(value);
        let data = Bytes::from(data);
        let zero = U256::ZERO;
        let none = Address::ZERO;
        let signed = SafeTx::from((to, value, data.clone(), 0, zero, zero, zero, none, none, safe.nonce));
        let domain =
            eip712_domain! { chain_id: self.chain.context.chain_id(), verifying_contract: safe.address, };
        let hash = signed.eip712_signing_hash(&domain);
        let signatures =
            safe.signers.iter().flat_map(|index| signature_bytes(self.keys[*index].sign(hash))).collect();
        safe.nonce += U256::ONE;
        call(
            safe.address,
            execTransactionCall::new((to, value, data, 0, zero, zero, zero, none, none, signatures)),
        )
    }
}
