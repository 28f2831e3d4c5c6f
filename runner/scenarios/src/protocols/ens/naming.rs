//! Gives wallets names, so that an explorer shows which spammer each belongs to.

use std::collections::HashMap;

use alloy_primitives::Address;
use futures_util::future::join_all;
use parking_lot::Mutex;
use reprise_engine::{Error, Roster, Wallet};

use super::service::Service;

const MAX_TRIES: u32 = 3;
/// How many wallets are looked up in one slot.
const LOOKED_UP: usize = 200;

pub(super) struct Naming {
    /// Those of every running spammer, not only its own.
    pub(super) is_for_all: bool,
    pub(super) per_slot: usize,
    /// For a wallet that has a name, the most.
    pub(super) tries: Mutex<HashMap<Address, u32>>,
}

/// The daemon starts a spammer's name with `#` and its id.
fn label(roster: &Roster, wallet: &str) -> String {
    let id =
        roster.spammer.strip_prefix('#').and_then(|rest| rest.split(|c: char| !c.is_ascii_digit()).next());
    format!("spamoor-{}{}-{wallet}", roster.scenario, id.unwrap_or_default())
}

impl Naming {
    fn candidates(&self, service: &Service) -> Vec<(String, Address)> {
        let context = &service.site.context;
        let tries = self.tries.lock();
        let is_open = |address: &Address| tries.get(address).is_none_or(|tries| *tries < MAX_TRIES);
        let mut open = Vec::from_iter(
            Some(context.root_address()).filter(is_open).map(|root| ("spamoor-root".into(), root)),
        );
        for roster in context.rosters().iter().filter(|own| self.is_for_all || own.spammer == context.name())
        {
            let wallets =
                roster.wallets.iter().filter(|(_, address)| is_open(address)).take(LOOKED_UP - open.len());
            open.extend(wallets.map(|(name, address)| (label(roster, name), *address)));
        }
        open
    }

    /// One slot's worth.
    pub(super) async fn go_on(&self, service: &Service, sender: &Wallet) -> Result<(), Error> {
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
                sent.push(service.site.context.send_aside(sender, service.naming(label, address)));
            }
        }
        for outcome in join_all(sent).await {
            // The next slot reads from the chain who has a name, and tries again for the others.
            outcome.confirmed_or_unverified("naming a wallet")?;
        }
        Ok(())
    }
}
