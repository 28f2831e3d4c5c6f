//! The parts of an engine. Each owns its state and knows only those before it here.

use std::{sync::Arc, time::Duration};

use crate::{
    client::Clients, fees::MaxTxFee, funding::Treasury, gas::GasEstimator, journal::Journal, outbox::Outbox,
    rules::RulesProbe, shared_values::SharedValues, spammer_wallets::RunningSpammers,
};

#[derive(Debug)]
pub(crate) struct Core {
    pub(crate) clients: Arc<Clients>,
    pub(crate) outbox: Arc<Outbox>,
    pub(crate) journal: Arc<Journal>,
    pub(crate) gas: Arc<GasEstimator>,
    pub(crate) rules: RulesProbe,
    pub(crate) treasury: Treasury,
    pub(crate) max_tx_fee: tokio::sync::OnceCell<Option<MaxTxFee>>,
    pub(crate) shared_values: SharedValues,
    pub(crate) running_spammers: RunningSpammers,
    pub(crate) slot: Duration,
    pub(crate) stall_timeout: Duration,
}
