//! A script's transaction, checked and turned into the engine's.

use alloy_primitives::{Address, B256};
use reprise_engine::{AccessList, AccessListItem, ClientChoice, Context, Envelope, Tx, WalletChoice};
use reprise_shared::text::excerpt;
use serde::Deserialize;

use crate::host::{Data, Integer};

const MAX_DATA: usize = 4 << 20;
const FITS_NO_TYPE: &str = "its fields fit no type: 0 has no `accessList`, 3 needs `to` and `blobs`, and 4 needs `to` \
                            and `authorizations`";

#[derive(Debug, Default, Deserialize)]
#[serde(
    deny_unknown_fields,
    rename_all = "camelCase",
    expecting = "a transaction, such as { to, value, gas }"
)]
pub(super) struct ScriptTx {
    pub(super) from: Option<Account>,
    pub(super) to: Option<Account>,
    pub(super) value: Option<Integer>,
    pub(super) data: Option<Data>,
    pub(super) gas: Option<Integer>,
    r#type: Option<u8>,
    #[serde(default)]
    access_list: Vec<Access>,
    #[serde(default)]
    blobs: Vec<Data>,
    #[serde(default)]
    authorizations: Vec<Authorization>,
    client: Option<Choice>,
    client_group: Option<String>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Account(pub(super) Address);

impl TryFrom<String> for Account {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
            .map(Self)
            .map_err(|_| format!("`{}` is no address: it takes 0x and 40 hex digits", excerpt(&text, 50)))
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Access {
    address: Account,
    #[serde(default)]
    storage_keys: Vec<B256>,
}

/// An authorization as `authorize` described it. It is signed here, with the key that `name` stands for.
#[derive(Debug, Deserialize)]
struct Authorization {
    name: String,
    delegate: Account,
    nonce: u64,
}

#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "a position of 0 or more, or a way to choose")]
pub(super) enum Choice {
    Position(u64),
    Strategy(String),
}

impl Choice {
    pub(super) fn of_wallet(&self) -> Result<WalletChoice, String> {
        match self {
            Self::Position(index) => Ok(WalletChoice::ByIndex(*index)),
            Self::Strategy(name) if name == "random" => Ok(WalletChoice::Random),
            Self::Strategy(name) if name == "round-robin" => Ok(WalletChoice::RoundRobin),
            Self::Strategy(name) if name == "fewest-pending" => Ok(WalletChoice::FewestPending),
            Self::Strategy(_) => {
                Err(r#"choose a wallet by its position, "random", "round-robin" or "fewest-pending""#.into())
            }
        }
    }

    fn of_client(&self) -> Result<ClientChoice, String> {
        match self.of_wallet() {
            Ok(WalletChoice::ByIndex(index)) => Ok(ClientChoice::ByIndex(index)),
            Ok(WalletChoice::Random) => Ok(ClientChoice::Random),
            Ok(WalletChoice::RoundRobin) => Ok(ClientChoice::RoundRobin),
            _ => Err(r#"choose a client by its position, "random" or "round-robin""#.into()),
        }
    }
}

impl ScriptTx {
    /// Builds the engine's transaction. Its gas limit is 0 if the script gave none.
    pub(super) fn build(self, context: &Context) -> Result<Tx, String> {
        let mut tx =
            Tx::create(self.data.unwrap_or_default().0, self.gas.unwrap_or_default().0.saturating_to());
        tx.to = self.to.map(|to| to.0);
        tx.value = self.value.unwrap_or_default().0;
        tx.client = self.client.as_ref().map(Choice::of_client).transpose()?;
        let item =
            |access: Access| AccessListItem { address: access.address.0, storage_keys: access.storage_keys };
        tx.access_list = AccessList(self.access_list.into_iter().map(item).collect());
        let has_blobs = !self.blobs.is_empty();
        let delegates = !self.authorizations.is_empty();
        tx.envelope = match (self.r#type, has_blobs, delegates) {
            (Some(0), false, false) if tx.access_list.is_empty() => Envelope::Legacy,
            (Some(1), false, false) => Envelope::AccessList,
            (Some(2) | None, false, false) => Envelope::DynamicFee,
            (Some(3) | None, true, false) if tx.to.is_some() => {
                Envelope::Blob(reprise_scenarios::blobs_of(self.blobs.iter().map(|blob| &blob.0[..]))?)
            }
            (Some(4) | None, false, true) if tx.to.is_some() => {
                let sign = |unsigned: &Authorization| {
                    let key = context.derive_key(&unsigned.name);
                    key.authorize(context.chain_id(), unsigned.delegate.0, unsigned.nonce)
                };
                Envelope::SetCode(self.authorizations.iter().map(sign).collect())
            }
            _ => return Err(FITS_NO_TYPE.into()),
        };
        if let Some(group) = self.client_group.as_ref().filter(|group| !context.has_client_group(group)) {
            return Err(format!("no host is in the group `{}`", excerpt(group, 60)));
        }
        tx.client_group = self.client_group;
        match tx.data.len() {
            0 if tx.to.is_none() => Err("the transaction has neither `to` nor `data`".into()),
            size if size > MAX_DATA => Err("`data` has more than the limit of 4 MiB".into()),
            _ if self.gas.is_some() && tx.gas == 0 => {
                Err("`gas` is 0: leave it out to have it estimated".into())
            }
            _ => Ok(tx),
        }
    }
}
