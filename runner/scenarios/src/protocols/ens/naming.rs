//! Registers a name for each spammer's wallets, so that a block explorer shows which spammer an address belongs to.

use std::collections::HashMap;

use alloy_primitives::Address;
use futures_util::future::join_all;
use parking_lot::Mutex;
use reprise_engine::{Error, SpammerWallets, Wallet};

use super::service::Service;

const MAX_TRIES: u32 = 3;
/// How many wallets are looked up in one slot.
const LOOKED_UP: usize = 200;

pub(super) struct Naming {
    /// Whether the wallets of every running spammer are named, and not only those of this one.
    pub(super) is_for_all: bool,
    pub(super) per_slot: usize,
    /// How often naming each wallet has been tried. A wallet that has a name is set to [`MAX_TRIES`].
    pub(super) tries: Mutex<HashMap<Address, u32>>,
}

/// The label of a spammer's wallet. It includes the spammer's id if the daemon has put `#ID` before the spammer's name.
fn label(owner: &SpammerWallets, wallet: &str) -> String {
    let id =
        owner.spammer.strip_prefix('#').and_then(|rest| rest.split(|c: char| !c.is_ascii_digit()).next());
    format!("spamoor-{}{}-{wallet}", owner.scenario, id.unwrap_or_default())
}

impl Naming {
    /// The wallets that may still need a name, each with its label.
    fn candidates(&self, service: &Service) -> Vec<(String, Address)> {
        let context = &service.chain.context;
        let tries = self.tries.lock();
        let is_open = |address: &Address| tries.get(address).is_none_or(|tries| *tries < MAX_TRIES);
        let mut open = Vec::new();
        if is_open(&context.root_address()) {
            open.push(("spamoor-root".to_owned(), context.root_address()));
        }
        for owner in context
            .spammer_wallets()
            .iter()
            .filter(|owner| self.is_for_all || owner.spammer == context.name())
        {
            let wallets =
                owner.wallets.iter().filter(|(_, address)| is_open(address)).take(LOOKED_UP - open.len());
            open.extend(wallets.map(|(name, address)| (label(owner, name), *address)));
        }
        open
    }

    /// Names up to `per_slot` wallets, and waits until that is mined.
    pub(super) async fn name_some(&self, service: &Service, sender: &Wallet) -> Result<(), Error> {
        let open = self.candidates(service);
        let mut sent = Vec::new();
        let are_named = service.are_named(open.iter().map(|(_, address)| *address).collect()).await?;
        for ((label, address), is_named) in open.into_iter().zip(are_named) {
            let mut all = self.tries.lock();
            let tries = all.entry(address).or_default();
            if is_named {
                *tries = MAX_TRIES;
            } else if sent.len() < self.per_slot {
                *tries += 1;
                sent.push(service.chain.context.send_aside(sender, service.naming(label, address)));
            }
        }
        for outcome in join_all(sent).await {
            // A withheld receipt is acceptable, since the next slot reads from the chain which wallets have a name.
            outcome.confirmed_or_unverified("naming a wallet")?;
        }
        Ok(())
    }
}
