//! Draws the fields of one transaction. The order of the draws decides the transactions of a seed, and must not change.

use std::sync::Arc;

use alloy_eips::eip7702::Authorization;
use alloy_primitives::{Address, B256, U256, address};
use reprise_engine::{AccessListItem, Blobs, Context, Envelope, Key, SignedAuthorization, Tx};
use reprise_shared::{
    gas::{self, MAX_INIT_CODE},
    rules::ChainRules,
};
use reprise_world::geas::init_code;

use crate::{
    blobs::{Blob, Proofs, sidecar},
    common::{BLOB_CAPACITY, SeededRng},
};

/// The most wei that a transaction carries.
pub(super) const MAX_VALUE: u64 = 10_u64.pow(15);
/// How many of the seed's first wallets are recipients. It is fixed, so that the run's wallet count has no effect.
const RECIPIENTS: u64 = 10;
/// The system contracts of EIP-4788, 2935, 7002 and 7251, and the address from which the protocol calls them.
const SYSTEM: [Address; 5] = [
    address!("000F3df6D732807Ef1319fB7B8bB8522d0Beac02"),
    address!("0000F90827F1C53a10cb7A02335B175320002935"),
    address!("00000961Ef480Eb55e80D19ad83579A64c007002"),
    address!("0000BBdDc7CE488642fb579F8B00f3a590007251"),
    address!("fffffffffffffffffffffffffffffffffffffffe"),
];
/// The size of the constructor that [`init_code`] puts before the code.
const CONSTRUCTOR: usize = 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TxType {
    Legacy,
    AccessList,
    DynamicFee,
    Blob,
    SetCode,
}

/// The upper bounds that the options set on one transaction.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) gas: u64,
    pub(super) data: usize,
    pub(super) access: usize,
    pub(super) authorizations: usize,
    pub(super) blobs: usize,
}

pub(super) struct TxGenerator<'a> {
    pub(super) context: &'a Context,
    pub(super) rules: ChainRules,
    /// A contract that computes hashes until its gas is spent.
    pub(super) hasher: Address,
    pub(super) limits: Limits,
    pub(super) proofs: Proofs,
    pub(super) rng: SeededRng,
}

struct Recipient {
    address: Address,
    is_wallet: bool,
}

/// The lowest gas limit that a pool accepts for `tx`. Under Amsterdam's prices, the result is an upper bound on that.
fn least_gas(tx: &Tx, rules: ChainRules) -> u64 {
    // Amsterdam's prices have changed between its drafts, so these are upper bounds. A seed's gas limits depend on them.
    const AMSTERDAM_TX: u64 = 30_000;
    const AMSTERDAM_BYTE: u64 = 64;
    const AMSTERDAM_ACCESS_LIST_ITEM: u64 = 6_000;
    const AMSTERDAM_ACCOUNT: u64 = 260_000;

    let bytes = tx.data.len() as u64;
    let zero_bytes = tx.data.iter().filter(|byte| **byte == 0).count() as u64;
    let creations = u64::from(tx.to.is_none());
    let addresses = tx.access_list.len() as u64;
    let keys: u64 = tx.access_list.iter().map(|item| item.storage_keys.len() as u64).sum();
    let authorizations = if let Envelope::SetCode(all) = &tx.envelope { all.len() as u64 } else { 0 };
    if rules.gas.has_expensive_storage() {
        return AMSTERDAM_TX
            + AMSTERDAM_BYTE * bytes
            + AMSTERDAM_ACCESS_LIST_ITEM * (addresses + keys)
            + AMSTERDAM_ACCOUNT * (authorizations + creations);
    }
    let intrinsic = gas::TX
        + gas::calldata(bytes, zero_bytes)
        + gas::ACCESS_LIST_ADDRESS * addresses
        + gas::ACCESS_LIST_KEY * keys
        + rules.gas.authorization * authorizations
        + creations * (gas::CREATE + gas::INIT_CODE_WORD * bytes.div_ceil(32));
    intrinsic.max(rules.gas.floor(bytes, zero_bytes))
}

impl TxGenerator<'_> {
    pub(super) fn transaction(mut self, tx_type: TxType) -> Tx {
        let mut tx = Tx::default();
        let may_create = matches!(tx_type, TxType::Legacy | TxType::AccessList | TxType::DynamicFee);
        if !(may_create && self.rng.percent(20)) {
            let may_run_code = match tx_type {
                TxType::Blob => false,
                // About a third of the set-code transactions call a delegated account instead; see `authorizations`.
                TxType::SetCode => self.rng.percent(67),
                _ => true,
            };
            let recipient = self.recipient(may_run_code);
            let amount = self.rng.within(0..=MAX_VALUE);
            let value = if recipient.is_wallet {
                self.rng.pick(&[0, 1, amount, amount])
            } else {
                // One in twenty carries 1 wei.
                u64::from(self.rng.percent(5))
            };
            tx.to = Some(recipient.address);
            tx.value = U256::from(value);
        }
        let most = if tx.to.is_some() { self.limits.data } else { self.limits.data.min(MAX_INIT_CODE) };
        let length = match self.rng.below(10) {
            0 => 0,
            1 | 2 => self.rng.below(36).min(most),
            3 => most.saturating_sub(self.rng.below(32)),
            _ => self.rng.below(most),
        };
        tx.data = self.rng.bytes(length).into();
        // Random init code seldom runs to its end, so some creations wrap the bytes in a constructor that deploys them.
        if tx.to.is_none() && length > CONSTRUCTOR && self.rng.percent(10) {
            tx.data = init_code(&tx.data[CONSTRUCTOR..]);
        }
        if tx_type != TxType::Legacy {
            tx.access_list = self.access_list().into();
        }
        tx.envelope = match tx_type {
            TxType::Legacy => Envelope::Legacy,
            TxType::AccessList => Envelope::AccessList,
            TxType::DynamicFee => Envelope::DynamicFee,
            TxType::Blob => Envelope::Blob(self.blobs()),
            TxType::SetCode => Envelope::SetCode(self.authorizations(&mut tx)),
        };
        let least = least_gas(&tx, self.rules);
        let near = self.rng.within(least..=least + 50_000);
        let any = self.rng.within(least..=self.limits.gas);
        let most = self.limits.gas.max(least);
        tx.gas = self.rng.pick(&[least, near, near, any, any, most, most, most]).min(self.context.max_gas());
        tx
    }

    /// Draws a recipient. Without `may_run_code` it has no code, like the address to which a rollup sends its blobs.
    fn recipient(&mut self, may_run_code: bool) -> Recipient {
        let address = match self.rng.below(if may_run_code { 100 } else { 55 }) {
            ..30 => {
                let address = self.context.wallet_address(self.rng.within(0..=RECIPIENTS - 1));
                return Recipient { address, is_wallet: true };
            }
            30..40 => Address::ZERO,
            40..55 => Address::new(self.rng.array()),
            55..65 => {
                // The precompiles are at 0x01 to 0x11. The number after those stands for P256VERIFY at 0x0100.
                let number = self.rng.within(1..=0x12) as u16;
                let precompile = if number == 0x12 { 0x0100 } else { number };
                Address::left_padding_from(&precompile.to_be_bytes())
            }
            65..77 => self.rng.pick(&SYSTEM),
            _ => self.hasher,
        };
        Recipient { address, is_wallet: false }
    }

    fn access_list(&mut self) -> Vec<AccessListItem> {
        let rng = &mut self.rng;
        let most = self.limits.access;
        let kind = rng.below(20);
        let some = 1 + rng.below(most);
        let is_full = kind == 0;
        let length = match kind {
            0 => most,
            1..=9 => some.min(most),
            _ => 0,
        };
        let item = |_| {
            let keys = if is_full { most } else { rng.below(most + 1) };
            AccessListItem {
                address: Address::new(rng.array()),
                storage_keys: (0..keys).map(|_| B256::new(rng.array())).collect(),
            }
        };
        (0..length).map(item).collect()
    }

    /// Draws authorizations that new keys sign with a wrong nonce, so that none applies. One list in three gets a valid
    /// one at its end, and `tx` is then changed to call that delegated account.
    fn authorizations(&mut self, tx: &mut Tx) -> Vec<SignedAuthorization> {
        let chain_id = self.context.chain_id();
        let mut all = Vec::new();
        for _ in 0..=self.rng.below(self.limits.authorizations) {
            let key = Key::from_digest(&[&self.rng.array::<16>()]);
            let other_chain = self.rng.within(1..=u64::MAX);
            let authorization = Authorization {
                chain_id: U256::from(self.rng.pick(&[chain_id, chain_id, 0, other_chain])),
                address: self.recipient(true).address,
                nonce: self.rng.within(1..=u64::MAX - 1),
            };
            let signature = key.sign(authorization.signature_hash());
            all.push(authorization.into_signed(signature));
        }
        if self.rng.below(3) == 0 {
            let key = Key::from_digest(&[&self.rng.array::<16>()]);
            let system = self.rng.pick(&SYSTEM);
            let identity_precompile = Address::with_last_byte(4);
            let delegate = self.rng.pick(&[self.hasher, system, Address::ZERO, identity_precompile]);
            all.push(key.authorize(chain_id, delegate, 0));
            tx.to = Some(key.address());
            tx.value = U256::ZERO;
        }
        all
    }

    fn blobs(&mut self) -> Blobs {
        let rng = &mut self.rng;
        let most = self.limits.blobs;
        let mut all = Vec::<Arc<Blob>>::new();
        let count = if rng.percent(10) { most } else { 1 + rng.below(most) };
        for _ in 0..count {
            all.push(match rng.below(10) {
                0 => Blob::new(&[]).into(),
                1 => Blob::new(&vec![rng.byte(); BLOB_CAPACITY]).into(),
                2 if !all.is_empty() => all[0].clone(),
                _ => Blob::new(&rng.bytes(BLOB_CAPACITY)).into(),
            });
        }
        let version = self.proofs.version(rng.within(0..=99));
        let cap = Some(self.context.fee_cap());
        Blobs::new(all.len() as u64, cap, move |version| sidecar(&all, version)).preferring(version)
    }
}
