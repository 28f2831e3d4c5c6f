//! The parts of an engine. Each owns its state and knows only those before it here.

use std::{sync::Arc, time::Duration};

use crate::{
    client::Clients, commons::Commons, fees::MaxTxFee, funding::Treasury, gas::Gas, journal::Journal,
    outbox::Outbox, rules::RulesProbe, spammer_wallets::RunningSpammers,
};

#[derive(Debug)]
pub(crate) struct Core {
    pub(crate) clients: Arc<Clients>,
    pub(crate) outbox: Arc<Outbox>,
    pub(crate) journal: Arc<Journal>,
    pub(crate) gas: Arc<Gas>,
    pub(crate) rules: RulesProbe,
    pub(crate) treasury: Treasury,
    pub(crate) max_tx_fee: tokio::sync::OnceCell<Option<MaxTxFee>>,
    pub(crate) commons: Commons,
    pub(crate) running_spammers: RunningSpammers,
    pub(crate) slot: Duration,
    pub(crate) stall_timeout: Duration,
}
