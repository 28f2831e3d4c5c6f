//! Turns one blockchain test of the execution-spec tests into a payload.

use std::collections::BTreeMap;

use alloy_primitives::{Address, address, hex};
use reprise_shared::text::printable;
use serde::{Deserialize, de::IgnoredAny};

use super::payload::{Access, Check, Count, Created, DEPLOYER, Fees, Payload, Permit, Step, Word};

/// The most contracts, senders or created accounts of a case.
const MAX_ACCOUNTS: usize = 100;
/// How many of an account's creations are looked for.
const MAX_CREATIONS: u64 = 16;
const MAX_DEPLOYMENT_GAS: u64 = 16_000_000;
/// The deposit contract, and those of EIP-2935, 4788, 7002 and 7251. A devnet has its own.
const SYSTEM: [Address; 5] = [
    address!("00000000219ab540356cBB839Cbe05303d7705Fa"),
    address!("0000F90827F1C53a10cb7A02335B175320002935"),
    address!("000F3df6D732807Ef1319fB7B8bB8522d0Beac02"),
    address!("00000961Ef480Eb55e80D19ad83579A64c007002"),
    address!("0000BBdDc7CE488642fb579F8B00f3a590007251"),
];

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Fixture {
    #[serde(default)]
    network: String,
    pre: BTreeMap<Address, Account>,
    #[serde(default)]
    post_state: BTreeMap<Address, Account>,
    blocks: Vec<Block>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct Account {
    balance: Word,
    nonce: Count,
    code: String,
    storage: BTreeMap<String, Word>,
}

/// An invalid one has neither of these.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Block {
    block_header: Header,
    transactions: Vec<Transaction>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Header {
    base_fee_per_gas: Count,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Transaction {
    sender: Address,
    to: Option<String>,
    gas_limit: Count,
    #[serde(rename = "type")]
    kind: Option<Count>,
    data: String,
    value: Word,
    access_list: Option<Vec<Access>>,
    blob_versioned_hashes: Option<Vec<IgnoredAny>>,
    authorization_list: Option<Vec<Permit>>,
    #[serde(flatten)]
    fees: Fees,
}

fn digits(text: &str) -> String {
    text.trim_start_matches("0x").to_lowercase()
}

/// `text`, which is hex digits, with each of `replacements` put in wherever its 40 digits start on a byte.
pub(super) fn replaced(text: &str, replacements: &BTreeMap<String, String>) -> String {
    let mut done = String::new();
    let mut rest = text;
    while let Some((byte, after)) = rest.split_at_checked(2) {
        let found = rest.get(..40).and_then(|digits| replacements.get(digits));
        done += found.map_or(byte, String::as_str);
        rest = if found.is_some() { &rest[40..] } else { after };
    }
    done + rest
}

/// The fixture's accounts, and what stands for each.
struct Cast {
    names: BTreeMap<Address, String>,
    placeholders: BTreeMap<String, String>,
}

impl Cast {
    fn hex(&self, text: &str) -> String {
        format!("0x{}", replaced(&digits(text), &self.placeholders))
    }

    fn word(&self, text: &str) -> String {
        self.hex(&format!("{:0>64}", digits(text)))
    }

    /// The slots that the account has at the end, and as 0 those that it had only before.
    fn check(&self, before: Option<&Account>, after: &Account) -> Check {
        let cleared =
            before.into_iter().flat_map(|own| own.storage.keys()).map(|slot| (slot, Word::default()));
        let all = cleared.chain(after.storage.iter().map(|(slot, value)| (slot, *value)));
        let storage =
            all.map(|(slot, value)| (self.word(slot), self.word(&format!("{:x}", value.0)))).collect();
        Check { balance: Some(after.balance), storage }
    }

    /// Its constructor writes the storage and returns the code.
    fn deployment(&self, account: &Account) -> Step {
        let write = |(slot, value): (&String, &Word)| format!("7f{:064x}7f{:0>64}55", value.0, digits(slot));
        let writes = account.storage.iter().map(write).collect::<String>();
        let code = digits(&account.code);
        let bytes = code.len() as u64 / 2;
        let start = writes.len() as u64 / 2 + 15;
        let gas = 80_000 + 23_000 * account.storage.len() as u64 + 40 * (start + bytes) + 200 * bytes;
        Step {
            from: DEPLOYER.into(),
            kind: Count(2),
            data: self.hex(&format!("{writes}62{bytes:06x}8062{start:06x}6000396000f3{code}")),
            gas: Count(gas.min(MAX_DEPLOYMENT_GAS)),
            value: account.balance,
            ..Step::default()
        }
    }
}

impl Fixture {
    fn transactions(&self) -> impl Iterator<Item = (&Header, &Transaction)> {
        self.blocks.iter().flat_map(|block| block.transactions.iter().map(|tx| (&block.block_header, tx)))
    }

    fn nonce(&self, address: &Address) -> u64 {
        self.pre.get(address).map_or(0, |account| account.nonce.0)
    }

    /// All the hex in which an address can be named.
    fn mentions(&self) -> String {
        let of_tx = |(_, tx): (_, &Transaction)| {
            let permits = tx.authorization_list.iter().flatten().flat_map(|own| [&own.signer, &own.address]);
            Vec::from_iter([&tx.data].into_iter().chain(&tx.to).chain(permits).cloned())
        };
        let accounts = || self.pre.values().chain(self.post_state.values());
        let stored = accounts()
            .flat_map(|own| &own.storage)
            .map(|(slot, value)| format!("{:0>64} {:064x}", digits(slot), value.0));
        let all: Vec<_> = self
            .transactions()
            .flat_map(of_tx)
            .chain(self.pre.values().map(|own| own.code.clone()))
            .chain(stored)
            .collect();
        all.join(" ").to_lowercase()
    }

    fn cast(&self, mentions: &str) -> Result<Cast, String> {
        let has_code =
            |address: &Address| self.pre.get(address).is_some_and(|own| !digits(&own.code).is_empty());
        let contracts: Vec<_> =
            self.pre.keys().filter(|own| has_code(own) && !SYSTEM.contains(own)).copied().collect();
        let named =
            self.pre.keys().filter(|own| !has_code(own) && mentions.contains(&hex::encode(own))).copied();
        let permits = self.transactions().flat_map(|(_, tx)| tx.authorization_list.iter().flatten());
        let signers = permits.filter_map(|own| own.signer.parse().ok()).filter(|own| !has_code(own));
        let mut senders: Vec<_> =
            self.transactions().map(|(_, tx)| tx.sender).chain(named).chain(signers).collect();
        senders.sort_unstable();
        senders.dedup();
        if contracts.len().max(senders.len()) > MAX_ACCOUNTS {
            return Err(format!("it has more than {MAX_ACCOUNTS} contracts or senders"));
        } else if senders.iter().any(has_code)
            || contracts.iter().any(|own| digits(&self.pre[own].code).starts_with("ef"))
        {
            return Err("it starts with code that no deployment can leave".into());
        }
        let numbered = |role: &'static str, all: Vec<Address>| {
            (1..).zip(all).map(move |(k, own): (u32, _)| (own, format!("{role}[{k}]")))
        };
        let names: BTreeMap<_, _> =
            numbered("contract", contracts).chain(numbered("sender", senders)).collect();
        Ok(Cast {
            placeholders: names.iter().map(|(own, name)| (hex::encode(own), format!("${name}"))).collect(),
            names,
        })
    }

    /// On the chain a sender starts at nonce 0, and a contract at 1.
    fn created(&self, cast: &Cast, mentions: &str) -> Vec<Created> {
        let start = |name: &str| u64::from(!name.starts_with("sender"));
        let mut parents: Vec<_> =
            cast.names.iter().map(|(own, name)| (*own, name.clone(), self.nonce(own))).collect();
        let mut found = Vec::new();
        let mut next = 0;
        while let Some((parent, by, first)) = parents.get(next).cloned() {
            for later in 0..MAX_CREATIONS {
                let address = parent.create(first.saturating_add(later));
                let after = self.post_state.get(&address);
                if found.len() < MAX_ACCOUNTS
                    && !self.pre.contains_key(&address)
                    && (after.is_some() || mentions.contains(&hex::encode(address)))
                {
                    let check = after.map(|after| cast.check(None, after)).unwrap_or_default();
                    found.push(Created {
                        address: hex::encode_prefixed(address),
                        nonce: Count(start(&by) + later),
                        by: by.clone(),
                        check,
                    });
                    parents.push((address, format!("created[{}]", found.len()), 1));
                }
            }
            next += 1;
        }
        found
    }

    fn step(&self, cast: &Cast, header: &Header, tx: &Transaction) -> Step {
        let access = |own: &Access| Access {
            address: cast.hex(&own.address),
            storage_keys: own.storage_keys.iter().map(|key| cast.word(key)).collect(),
        };
        let permit = |own: &Permit| {
            let signer = own
                .signer
                .parse::<Address>()
                .ok()
                .and_then(|signer| Some((self.nonce(&signer), cast.names.get(&signer)?)));
            let (first, signer) = signer.map_or((0, String::new()), |(first, name)| (first, name.clone()));
            // A nonce below the account's stays a wrong one.
            Permit {
                address: cast.hex(&own.address),
                nonce: Count(own.nonce.0.checked_sub(first).unwrap_or(u64::MAX)),
                signer,
                ..own.clone()
            }
        };
        Step {
            from: cast.names[&tx.sender].clone(),
            kind: tx.kind.unwrap_or_default(),
            to: tx
                .to
                .as_deref()
                .filter(|to| !digits(to).is_empty())
                .map(|to| cast.hex(to))
                .unwrap_or_default(),
            data: cast.hex(&tx.data),
            gas: Count(if tx.gas_limit.0 == 0 { reprise_shared::gas::TX } else { tx.gas_limit.0 }),
            value: tx.value,
            access_list: tx.access_list.iter().flatten().map(access).collect(),
            blob_count: Count(tx.blob_versioned_hashes.as_ref().map_or(0, Vec::len) as u64),
            authorization_list: tx.authorization_list.iter().flatten().map(permit).collect(),
            fees: Fees { fixture_base_fee: header.base_fee_per_gas, ..tx.fees },
        }
    }

    /// An error is the reason why it cannot be played.
    pub(super) fn payload(&self, name: &str) -> Result<Payload, String> {
        self.transactions().next().ok_or("it has no transaction in a valid block")?;
        let mentions = self.mentions();
        let cast = self.cast(&mentions)?;
        let known = |role: &'static str| {
            cast.names
                .iter()
                .filter(move |(_, name)| name.starts_with(role))
                .filter_map(|(own, name)| Some((name, self.pre.get(own)?)))
        };
        let deployments = known("contract").map(|(_, account)| cast.deployment(account));
        let check = |(own, name): (&Address, &String)| {
            Some((name.clone(), cast.check(self.pre.get(own), self.post_state.get(own)?)))
        };
        Ok(Payload {
            name: printable(name),
            fork: printable(&self.network),
            prerequisites: known("sender")
                .filter(|(_, own)| !own.balance.0.is_zero())
                .map(|(name, own)| (name.clone(), own.balance))
                .collect(),
            created: self.created(&cast, &mentions),
            txs: deployments
                .chain(self.transactions().map(|(header, tx)| self.step(&cast, header, tx)))
                .collect(),
            postcheck: cast.names.iter().filter_map(check).collect(),
        })
    }
}
