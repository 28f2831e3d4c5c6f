//! A plugin's scenario, as the engine sees it.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use alloy_primitives::{U256, uint};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, WellKnown,
    config::{Faults, Options},
};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    host::{Integer, Job, arguments, options_json},
    plugin::{Code, Lease},
    vm,
};

/// A named wallet's refill and the balance below which it gets it, as for the numbered ones.
const REFILL: [U256; 2] = uint!([5_000000000000000000_U256, 1_000000000000000000_U256]);
const MAX_NAMED_WALLETS: usize = 1_000;
/// The other scenarios of a run wait for each set-up.
const MAX_SETUP: Duration = Duration::from_secs(600);

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
struct Wanted {
    wallets: BTreeMap<String, Named>,
    wallet_count: Option<u64>,
    transactions_per_turn: Option<u64>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
struct Named {
    refill_amount: Option<Integer>,
    refill_balance: Option<Integer>,
    very_well_known: bool,
}

impl Wanted {
    fn into_needs(self) -> Result<Needs, String> {
        if self.wallets.len() > MAX_NAMED_WALLETS {
            return Err("more than 1,000 named wallets: use the numbered ones".into());
        }
        let mut needs = Needs::default();
        needs.wallet_count = self.wallet_count;
        needs.txs_per_turn = self.transactions_per_turn.filter(|count| *count > 0);
        needs.fails_alone = true;
        for (name, named) in self.wallets {
            let amount = named.refill_amount.map_or(REFILL[0], |wei| wei.0);
            let wallet = WellKnown::new(
                &name,
                amount,
                named.refill_balance.map_or(REFILL[1].min(amount), |wei| wei.0),
            );
            needs.wallets.push(if named.very_well_known { wallet.very() } else { wallet });
        }
        Ok(needs)
    }
}

struct Scripted {
    lease: Lease,
    /// Its name and its options.
    given: Value,
    needs: Needs,
}

pub(crate) fn descriptor(code: &Arc<Code>, name: &str, description: &str) -> Descriptor {
    let code = code.clone();
    let own = name.to_owned();
    Descriptor::new(name, description, move |options| {
        configure(Lease::new(code.clone()), own.clone(), options)
    })
}

async fn configure(lease: Lease, name: String, options: Options) -> Result<Scripted, Faults> {
    let values = options_json(&options).map_err(|(key, cause)| options.fault(&key, cause))?;
    let given = json!({ "scenario": name, "options": values });
    let needs = lease.0.ask(Job::Needs(given.clone())).await.and_then(|json| {
        let wanted = arguments::<(Option<Wanted>,)>(&json)
            .and_then(|(wanted,)| wanted.unwrap_or_default().into_needs());
        wanted.map_err(|cause| format!("what `needs` returned: {cause}"))
    });
    Ok(Scripted {
        needs: needs.map_err(|cause| options.fault("", format!("{name}: {cause}")))?,
        lease,
        given,
    })
}

/// Adds to `given` what `makeContext` in `context.js` takes.
pub(crate) fn with_context(mut given: Value, code: &Code, context: &Context) -> Value {
    given["name"] = json!(context.name());
    given["config"] = json!(code.environment.config);
    given["chainId"] = json!(context.chain_id());
    given["slotSeconds"] = json!(context.slot().as_secs_f64());
    given["wallets"] = context.wallets().iter().map(|wallet| json!(wallet.address())).collect();
    given
}

impl Scenario for Scripted {
    fn needs(&self) -> Needs {
        self.needs.clone()
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let Self { lease, given, .. } = self;
        let job = Job::Run(context.clone(), with_context(given, &lease.0, &context));
        let overdue = async {
            tokio::time::sleep(MAX_SETUP).await;
            if context.is_set_up() {
                std::future::pending().await
            } else {
                "its `setup` has not ended after 10 minutes".into()
            }
        };
        tokio::select! {
            outcome = vm::start(lease.0.clone(), job) => outcome.map(drop).map_err(Error::Scenario),
            cause = overdue => Err(Error::Scenario(cause)),
        }
    }
}
