//! Turns one blockchain test of the execution-spec tests into a payload.

use std::collections::BTreeMap;

use alloy_primitives::{Address, address, hex};
use reprise_shared::text::printable;
use serde::{Deserialize, de::IgnoredAny};

use super::payload::{
    Check, Count, Created, DEPLOYER, Fees, Payload, PayloadAccessItem, PayloadAuthorization, PayloadTx, Word,
    replace_addresses,
};

/// The most contracts, senders or created accounts of a case.
const MAX_ACCOUNTS: usize = 100;
/// How many nonces of each account are searched for addresses that it creates.
const MAX_CREATIONS: u64 = 16;
const MAX_DEPLOYMENT_GAS: u64 = 16_000_000;
/// The size of the code that ends a generated constructor, which copies the contract's code to memory and returns it.
const RETURN_CODE_BYTES: u64 = 15;
/// The deposit contract and the system contracts of EIP-2935, 4788, 7002 and 7251. A devnet has these already.
const SYSTEM_CONTRACTS: [Address; 5] = [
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

/// An invalid block has neither of these fields in a fixture, so it reads as one without transactions.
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
    access_list: Option<Vec<PayloadAccessItem>>,
    blob_versioned_hashes: Option<Vec<IgnoredAny>>,
    authorization_list: Option<Vec<PayloadAuthorization>>,
    #[serde(flatten)]
    fees: Fees,
}

/// Normalises hex to lower case without `0x`.
fn digits(text: &str) -> String {
    text.trim_start_matches("0x").to_lowercase()
}

/// The names that a payload gives to a fixture's accounts, such as `sender[1]` and `contract[2]`.
struct AccountNames {
    by_address: BTreeMap<Address, String>,
    /// Maps the hex digits of each address to its placeholder, which is `$` followed by its name.
    placeholders: BTreeMap<String, String>,
}

impl AccountNames {
    /// Replaces the accounts' addresses in hex `text` with their placeholders.
    fn hex(&self, text: &str) -> String {
        format!("0x{}", replace_addresses(&digits(text), &self.placeholders))
    }

    /// As [`Self::hex`], after padding `text` to 32 bytes.
    fn word(&self, text: &str) -> String {
        self.hex(&format!("{:0>64}", digits(text)))
    }

    /// The check of an account's final state. A storage slot that the account had only at the start must be zero.
    fn check(&self, before: Option<&Account>, after: &Account) -> Check {
        let keys_before = before.into_iter().flat_map(|account| account.storage.keys());
        let cleared = keys_before.map(|key| (key, Word::default()));
        let expected = cleared.chain(after.storage.iter().map(|(key, value)| (key, *value)));
        let storage =
            expected.map(|(key, value)| (self.word(key), self.word(&format!("{:x}", value.0)))).collect();
        Check { balance: Some(after.balance), storage }
    }

    /// The transaction that deploys `account`. Its constructor writes the storage and then returns the code.
    fn deployment(&self, account: &Account) -> PayloadTx {
        // PUSH32 value, PUSH32 key, SSTORE.
        let write = |(key, value): (&String, &Word)| format!("7f{:064x}7f{:0>64}55", value.0, digits(key));
        let writes = account.storage.iter().map(write).collect::<String>();
        let code = digits(&account.code);
        let code_bytes = code.len() as u64 / 2;
        let code_offset = writes.len() as u64 / 2 + RETURN_CODE_BYTES;
        // PUSH3 size, DUP1, PUSH3 offset, PUSH1 0, CODECOPY, PUSH1 0, RETURN.
        let return_code = format!("62{code_bytes:06x}8062{code_offset:06x}6000396000f3");

        // These are upper bounds on the prices up to Osaka.
        let creation_gas = 80_000;
        let storage_gas = 23_000 * account.storage.len() as u64;
        let calldata_gas = 40 * (code_offset + code_bytes);
        let code_deposit_gas = 200 * code_bytes;
        let gas = creation_gas + storage_gas + calldata_gas + code_deposit_gas;
        PayloadTx {
            from: DEPLOYER.into(),
            kind: Count(2),
            data: self.hex(&format!("{writes}{return_code}{code}")),
            gas: Count(gas.min(MAX_DEPLOYMENT_GAS)),
            value: account.balance,
            ..PayloadTx::default()
        }
    }
}

/// An account that may create others.
#[derive(Clone)]
struct Creator {
    address: Address,
    name: String,
    /// Its nonce at the start of the fixture.
    first_nonce: u64,
}

impl Fixture {
    fn transactions(&self) -> impl Iterator<Item = (&Header, &Transaction)> {
        self.blocks.iter().flat_map(|block| block.transactions.iter().map(|tx| (&block.block_header, tx)))
    }

    fn nonce(&self, address: &Address) -> u64 {
        self.pre.get(address).map_or(0, |account| account.nonce.0)
    }

    /// Joins all of the fixture's hex in which an address can occur, so that it can be searched.
    fn mentions(&self) -> String {
        let mut texts = Vec::new();
        for (_, tx) in self.transactions() {
            texts.push(tx.data.clone());
            texts.extend(tx.to.clone());
            for authorization in tx.authorization_list.iter().flatten() {
                texts.push(authorization.signer.clone());
                texts.push(authorization.address.clone());
            }
        }
        texts.extend(self.pre.values().map(|account| account.code.clone()));
        for account in self.pre.values().chain(self.post_state.values()) {
            for (key, value) in &account.storage {
                texts.push(format!("{:0>64} {:064x}", digits(key), value.0));
            }
        }
        texts.join(" ").to_lowercase()
    }

    /// Names the contracts and the senders. An account without code counts as a sender if it signs or is mentioned.
    fn name_accounts(&self, mentions: &str) -> Result<AccountNames, String> {
        let has_code = |address: &Address| {
            self.pre.get(address).is_some_and(|account| !digits(&account.code).is_empty())
        };
        let accounts = || self.pre.keys().copied();
        let contracts: Vec<_> =
            accounts().filter(|address| has_code(address) && !SYSTEM_CONTRACTS.contains(address)).collect();

        let mentioned =
            accounts().filter(|address| !has_code(address) && mentions.contains(&hex::encode(address)));
        let authorizations = self.transactions().flat_map(|(_, tx)| tx.authorization_list.iter().flatten());
        let signers =
            authorizations.filter_map(|item| item.signer.parse().ok()).filter(|signer| !has_code(signer));
        let mut senders: Vec<_> =
            self.transactions().map(|(_, tx)| tx.sender).chain(mentioned).chain(signers).collect();
        senders.sort_unstable();
        senders.dedup();
        if contracts.len().max(senders.len()) > MAX_ACCOUNTS {
            return Err(format!("it has more than {MAX_ACCOUNTS} contracts or senders"));
        }
        // EIP-3541 forbids deploying code that starts with 0xef, which includes delegations.
        let is_undeployable = |address: &Address| digits(&self.pre[address].code).starts_with("ef");
        if senders.iter().any(has_code) || contracts.iter().any(is_undeployable) {
            return Err("an account starts with code that cannot be deployed, such as a delegation".into());
        }

        let numbered = |role: &'static str, addresses: Vec<Address>| {
            (1_u32..).zip(addresses).map(move |(number, address)| (address, format!("{role}[{number}]")))
        };
        let by_address: BTreeMap<_, _> =
            numbered("contract", contracts).chain(numbered("sender", senders)).collect();
        let placeholders =
            by_address.iter().map(|(address, name)| (hex::encode(address), format!("${name}"))).collect();
        Ok(AccountNames { by_address, placeholders })
    }

    /// Finds the addresses in the fixture that CREATE derives from a named account, directly or through others.
    fn created(&self, names: &AccountNames, mentions: &str) -> Vec<Created> {
        let mut creators = Vec::new();
        for (address, name) in &names.by_address {
            creators.push(Creator {
                address: *address,
                name: name.clone(),
                first_nonce: self.nonce(address),
            });
        }
        let mut found = Vec::new();
        let mut next = 0;
        while let Some(creator) = creators.get(next).cloned() {
            // On the chain, a sender starts at nonce 0 and a contract at nonce 1.
            let first_nonce_on_chain = if creator.name.starts_with("sender") { 0 } else { 1 };
            for offset in 0..MAX_CREATIONS {
                let address = creator.address.create(creator.first_nonce.saturating_add(offset));
                let after = self.post_state.get(&address);
                if found.len() < MAX_ACCOUNTS
                    && !self.pre.contains_key(&address)
                    && (after.is_some() || mentions.contains(&hex::encode(address)))
                {
                    found.push(Created {
                        address: hex::encode_prefixed(address),
                        nonce: Count(first_nonce_on_chain + offset),
                        by: creator.name.clone(),
                        check: after.map(|after| names.check(None, after)).unwrap_or_default(),
                    });
                    creators.push(Creator {
                        address,
                        name: format!("created[{}]", found.len()),
                        first_nonce: 1,
                    });
                }
            }
            next += 1;
        }
        found
    }

    /// Converts an authorization for a signer that starts at nonce 0. An unknown signer's name is left empty.
    fn convert_authorization(
        &self,
        names: &AccountNames,
        source: &PayloadAuthorization,
    ) -> PayloadAuthorization {
        let mut first_nonce = 0;
        let mut signer = String::new();
        if let Ok(address) = source.signer.parse::<Address>()
            && let Some(name) = names.by_address.get(&address)
        {
            first_nonce = self.nonce(&address);
            signer.clone_from(name);
        }
        // A nonce below the account's first one is wrong in the fixture, and must be wrong on the chain too.
        let nonce = Count(source.nonce.0.checked_sub(first_nonce).unwrap_or(u64::MAX));
        PayloadAuthorization { address: names.hex(&source.address), nonce, signer, ..source.clone() }
    }

    fn convert_tx(&self, names: &AccountNames, header: &Header, tx: &Transaction) -> PayloadTx {
        let access = |item: &PayloadAccessItem| PayloadAccessItem {
            address: names.hex(&item.address),
            storage_keys: item.storage_keys.iter().map(|key| names.word(key)).collect(),
        };
        let recipient = tx.to.as_deref().filter(|to| !digits(to).is_empty());
        let authorizations = tx.authorization_list.iter().flatten();
        PayloadTx {
            from: names.by_address[&tx.sender].clone(),
            kind: tx.kind.unwrap_or_default(),
            to: recipient.map(|to| names.hex(to)).unwrap_or_default(),
            data: names.hex(&tx.data),
            gas: Count(if tx.gas_limit.0 == 0 { reprise_shared::gas::TX } else { tx.gas_limit.0 }),
            value: tx.value,
            access_list: tx.access_list.iter().flatten().map(access).collect(),
            blob_count: Count(tx.blob_versioned_hashes.as_ref().map_or(0, Vec::len) as u64),
            authorization_list: authorizations.map(|item| self.convert_authorization(names, item)).collect(),
            fees: Fees { fixture_base_fee: header.base_fee_per_gas, ..tx.fees },
        }
    }

    /// Converts the fixture to a payload called `name`. An error says why the fixture cannot be played.
    pub(super) fn payload(&self, name: &str) -> Result<Payload, String> {
        self.transactions().next().ok_or("it has no transaction in a valid block")?;
        let mentions = self.mentions();
        let names = self.name_accounts(&mentions)?;
        let mut prerequisites = BTreeMap::new();
        let mut txs = Vec::new();
        let mut postcheck = BTreeMap::new();
        for (address, name) in &names.by_address {
            let before = self.pre.get(address);
            if let Some(account) = before {
                if name.starts_with("contract") {
                    txs.push(names.deployment(account));
                } else if !account.balance.0.is_zero() {
                    prerequisites.insert(name.clone(), account.balance);
                }
            }
            if let Some(after) = self.post_state.get(address) {
                postcheck.insert(name.clone(), names.check(before, after));
            }
        }
        txs.extend(self.transactions().map(|(header, tx)| self.convert_tx(&names, header, tx)));
        Ok(Payload {
            name: printable(name),
            fork: printable(&self.network),
            prerequisites,
            created: self.created(&names, &mentions),
            txs,
            postcheck,
        })
    }
}
