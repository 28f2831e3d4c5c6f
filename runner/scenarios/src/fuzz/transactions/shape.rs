//! Draws the fields of one transaction.

use std::sync::Arc;

use alloy_eips::eip7702::Authorization;
use alloy_primitives::{Address, B256, U256, address};
use reprise_engine::{AccessListItem, Blobs, Context, Envelope, Key, SignedAuthorization, Tx};
use reprise_shared::{
    gas::{self, MAX_INIT_CODE},
    rules::ChainRules,
};

use crate::{
    blobs::{Blob, Proofs, sidecar},
    geas::init_code,
    parts::{Dice, FULL},
};

pub(super) const MAX_VALUE: u64 = 10_u64.pow(15);
/// The first wallets, which are recipients however many there are.
const RECIPIENTS: u64 = 10;
/// The contracts of EIP-4788, 2935, 7002 and 7251, and the system's own address.
const SYSTEM: [Address; 5] = [
    address!("000F3df6D732807Ef1319fB7B8bB8522d0Beac02"),
    address!("0000F90827F1C53a10cb7A02335B175320002935"),
    address!("00000961Ef480Eb55e80D19ad83579A64c007002"),
    address!("0000BBdDc7CE488642fb579F8B00f3a590007251"),
    address!("fffffffffffffffffffffffffffffffffffffffe"),
];
/// The bytes that [`init_code`] adds.
const CONSTRUCTOR: usize = 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Legacy,
    AccessList,
    DynamicFee,
    Blob,
    SetCode,
}

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) gas: u64,
    pub(super) data: usize,
    pub(super) access: usize,
    pub(super) authorizations: usize,
    pub(super) blobs: usize,
}

pub(super) struct Shaper<'a> {
    pub(super) context: &'a Context,
    pub(super) rules: ChainRules,
    pub(super) hasher: Address,
    pub(super) limits: Limits,
    pub(super) proofs: Proofs,
    pub(super) dice: Dice,
}

/// The least gas limit that a pool takes for `tx`. Where state is dear, it is a bound above that.
fn floor(tx: &Tx, rules: ChainRules) -> u64 {
    /// Bounds on Amsterdam's prices, which have changed between its drafts. The gas limits of a seed follow from them.
    const DEAR_TX: u64 = 30_000;
    const DEAR_BYTE: u64 = 64;
    const DEAR_ACCESS_LIST_ITEM: u64 = 6_000;
    const DEAR_ACCOUNT: u64 = 260_000;

    let bytes = tx.data.len() as u64;
    let zero_bytes = tx.data.iter().filter(|byte| **byte == 0).count() as u64;
    let creations = u64::from(tx.to.is_none());
    let addresses = tx.access_list.len() as u64;
    let keys: u64 = tx.access_list.iter().map(|item| item.storage_keys.len() as u64).sum();
    let authorizations = if let Envelope::SetCode(all) = &tx.envelope { all.len() as u64 } else { 0 };
    if rules.gas.has_dear_storage() {
        return DEAR_TX
            + DEAR_BYTE * bytes
            + DEAR_ACCESS_LIST_ITEM * (addresses + keys)
            + DEAR_ACCOUNT * (authorizations + creations);
    }
    let intrinsic = gas::TX
        + gas::calldata(bytes, zero_bytes)
        + gas::ACCESS_LIST_ADDRESS * addresses
        + gas::ACCESS_LIST_KEY * keys
        + rules.gas.authorization * authorizations
        + creations * (gas::CREATE + gas::INIT_CODE_WORD * bytes.div_ceil(32));
    intrinsic.max(rules.gas.floor(bytes, zero_bytes))
}

impl Shaper<'_> {
    pub(super) fn transaction(mut self, form: Form) -> Tx {
        let mut tx = Tx::default();
        let may_create = matches!(form, Form::Legacy | Form::AccessList | Form::DynamicFee);
        if !(may_create && self.dice.percent(20)) {
            // A third of the set-code transactions run their delegate instead.
            let may_run = form != Form::Blob && (form != Form::SetCode || self.dice.percent(67));
            let (to, is_wallet) = self.recipient(may_run);
            let most = self.dice.within(0..=MAX_VALUE);
            let value =
                if is_wallet { self.dice.pick(&[0, 1, most, most]) } else { self.dice.percent(5).into() };
            tx.to = Some(to);
            tx.value = U256::from(value);
        }
        let most = if tx.to.is_some() { self.limits.data } else { self.limits.data.min(MAX_INIT_CODE) };
        let length = match self.dice.below(10) {
            0 => 0,
            1 | 2 => self.dice.below(36).min(most),
            3 => most.saturating_sub(self.dice.below(32)),
            _ => self.dice.below(most),
        };
        tx.data = self.dice.bytes(length).into();
        // Few drawn bytes run to their end, so some are deployed as they are.
        if tx.to.is_none() && length > CONSTRUCTOR && self.dice.percent(10) {
            tx.data = init_code(&tx.data[CONSTRUCTOR..]);
        }
        if form != Form::Legacy {
            tx.access_list = self.access_list().into();
        }
        tx.envelope = match form {
            Form::Legacy => Envelope::Legacy,
            Form::AccessList => Envelope::AccessList,
            Form::DynamicFee => Envelope::DynamicFee,
            Form::Blob => Envelope::Blob(self.blobs()),
            Form::SetCode => Envelope::SetCode(self.authorizations(&mut tx)),
        };
        let least = floor(&tx, self.rules);
        let [near, any] = [least + 50_000, self.limits.gas].map(|most| self.dice.within(least..=most));
        let most = self.limits.gas.max(least);
        tx.gas = self.dice.pick(&[least, near, near, any, any, most, most, most]).min(self.context.max_gas());
        tx
    }

    /// With whether it is a wallet. Blobs go where no code runs, as a rollup's do.
    fn recipient(&mut self, may_run: bool) -> (Address, bool) {
        let address = match self.dice.below(if may_run { 100 } else { 55 }) {
            ..30 => return (self.context.wallet_address(self.dice.within(0..=RECIPIENTS - 1)), true),
            30..40 => Address::ZERO,
            40..55 => Address::new(self.dice.array()),
            55..65 => {
                let number = self.dice.within(1..=0x12);
                Address::left_padding_from(&if number == 0x12 { [1, 0] } else { [0, number as u8] })
            }
            65..77 => self.dice.pick(&SYSTEM),
            _ => self.hasher,
        };
        (address, false)
    }

    fn access_list(&mut self) -> Vec<AccessListItem> {
        let dice = &mut self.dice;
        let most = self.limits.access;
        let kind = dice.below(20);
        let some = 1 + dice.below(most);
        let item = |_| {
            let keys = if kind == 0 { most } else { dice.below(most + 1) };
            AccessListItem {
                address: Address::new(dice.array()),
                storage_keys: (0..keys).map(|_| B256::new(dice.array())).collect(),
            }
        };
        (0..[most, some.min(most), 0][kind.div_ceil(9).min(2)]).map(item).collect()
    }

    /// By new keys with a wrong nonce, so none applies. One list in three has one more that does, and `tx` calls that.
    fn authorizations(&mut self, tx: &mut Tx) -> Vec<SignedAuthorization> {
        let chain_id = self.context.chain_id();
        let mut all = Vec::new();
        for _ in 0..=self.dice.below(self.limits.authorizations) {
            let key = Key::from_digest(&[&self.dice.array::<16>()]);
            let other = self.dice.within(1..=u64::MAX);
            let own = Authorization {
                chain_id: U256::from(self.dice.pick(&[chain_id, chain_id, 0, other])),
                address: self.recipient(true).0,
                nonce: self.dice.within(1..=u64::MAX - 1),
            };
            let signature = key.sign(own.signature_hash());
            all.push(own.into_signed(signature));
        }
        if self.dice.below(3) == 0 {
            let key = Key::from_digest(&[&self.dice.array::<16>()]);
            let system = self.dice.pick(&SYSTEM);
            all.push(key.authorize(
                chain_id,
                self.dice.pick(&[self.hasher, system, Address::ZERO, Address::with_last_byte(4)]),
                0,
            ));
            tx.to = Some(key.address());
            tx.value = U256::ZERO;
        }
        all
    }

    fn blobs(&mut self) -> Blobs {
        let dice = &mut self.dice;
        let most = self.limits.blobs;
        let mut all = Vec::<Arc<Blob>>::new();
        for _ in 0..if dice.percent(10) { most } else { 1 + dice.below(most) } {
            all.push(match dice.below(10) {
                0 => Blob::new(&[]).into(),
                1 => Blob::new(&vec![dice.byte(); FULL]).into(),
                2 if !all.is_empty() => all[0].clone(),
                _ => Blob::new(&dice.bytes(FULL)).into(),
            });
        }
        let version = self.proofs.version(dice.within(0..=99));
        let cap = Some(self.context.fee_cap());
        Blobs::new(all.len() as u64, cap, move |version| sidecar(&all, version)).preferring(version)
    }
}
