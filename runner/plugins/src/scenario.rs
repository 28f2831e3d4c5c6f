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
    code::{Code, Lease},
    host::{Integer, Job, argument, options_json},
    vm,
};

/// A named wallet gets 5 ETH by default, as a numbered one does.
const DEFAULT_REFILL_AMOUNT: U256 = uint!(5_000000000000000000_U256);
/// By default, it gets them when its balance falls below 1 ETH.
const DEFAULT_REFILL_BALANCE: U256 = uint!(1_000000000000000000_U256);
const MAX_NAMED_WALLETS: usize = 1_000;
/// How long `setup` may take. It has a limit because the other scenarios of a run wait for it.
const MAX_SETUP: Duration = Duration::from_secs(600);

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
struct DeclaredNeeds {
    wallets: BTreeMap<String, NamedWallet>,
    wallet_count: Option<u64>,
    transactions_per_turn: Option<u64>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
struct NamedWallet {
    refill_amount: Option<Integer>,
    refill_balance: Option<Integer>,
    very_well_known: bool,
}

impl DeclaredNeeds {
    fn into_needs(self) -> Result<Needs, String> {
        if self.wallets.len() > MAX_NAMED_WALLETS {
            return Err("more than 1,000 named wallets: use the numbered ones".into());
        }
        let mut needs = Needs::default();
        needs.wallet_count = self.wallet_count;
        needs.txs_per_turn = self.transactions_per_turn.filter(|count| *count > 0);
        needs.fails_alone = true;
        for (name, named) in self.wallets {
            let amount = named.refill_amount.map_or(DEFAULT_REFILL_AMOUNT, |wei| wei.0);
            let balance = named.refill_balance.map_or(DEFAULT_REFILL_BALANCE.min(amount), |wei| wei.0);
            let wallet = WellKnown::new(&name, amount, balance);
            needs.wallets.push(if named.very_well_known { wallet.very() } else { wallet });
        }
        Ok(needs)
    }
}

struct ScriptScenario {
    lease: Lease,
    /// The scenario's name and options, as the script receives them.
    input: Value,
    needs: Needs,
}

pub(crate) fn descriptor(code: &Arc<Code>, name: &str, description: &str) -> Descriptor {
    let code = code.clone();
    let scenario_name = name.to_owned();
    Descriptor::new(name, description, move |options| {
        configure(Lease::new(code.clone()), scenario_name.clone(), options)
    })
}

async fn configure(lease: Lease, name: String, options: Options) -> Result<ScriptScenario, Faults> {
    let values = options_json(&options).map_err(|(key, cause)| options.fault(&key, cause))?;
    let input = json!({ "scenario": name, "options": values });
    let needs = ask_for_needs(lease.code.clone(), input.clone()).await;
    let needs = needs.map_err(|cause| options.fault("", format!("{name}: {cause}")))?;
    Ok(ScriptScenario { lease, input, needs })
}

async fn ask_for_needs(code: Arc<Code>, input: Value) -> Result<Needs, String> {
    let json = vm::run_short(code, Job::Needs(input)).await?;
    argument::<Option<DeclaredNeeds>>(&json)
        .and_then(|declared| declared.unwrap_or_default().into_needs())
        .map_err(|cause| format!("what `needs` returned: {cause}"))
}

/// Adds to `input` what `makeContext` in `context.js` takes.
pub(crate) fn with_context(mut input: Value, code: &Code, context: &Context) -> Value {
    input["name"] = json!(context.name());
    input["config"] = json!(code.environment.config);
    input["chainId"] = json!(context.chain_id());
    input["slotSeconds"] = json!(context.slot().as_secs_f64());
    input["wallets"] = context.wallets().iter().map(|wallet| json!(wallet.address())).collect();
    input
}

impl Scenario for ScriptScenario {
    fn needs(&self) -> Needs {
        self.needs.clone()
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let Self { lease, input, .. } = self;
        let job = Job::Run(context.clone(), with_context(input, &lease.code, &context));
        let overdue = async {
            tokio::time::sleep(MAX_SETUP).await;
            if context.is_set_up() {
                std::future::pending().await
            } else {
                "its `setup` has not ended after 10 minutes".into()
            }
        };
        tokio::select! {
            outcome = vm::start(lease.code.clone(), job) => outcome.map(drop).map_err(Error::Scenario),
            cause = overdue => Err(Error::Scenario(cause)),
        }
    }
}
