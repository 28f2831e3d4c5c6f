//! The `taskrunner` scenario, which runs lists of deployments and calls from a YAML or JSON document.

mod document;
mod task;

use std::sync::Arc;

use alloy_primitives::U256;
use document::Document;
use futures_util::{
    FutureExt,
    future::{BoxFuture, join_all, ready},
};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Outcome, Scenario, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};
use task::{Contracts, Task};
use tokio::task::JoinSet;

use crate::common::{advised, counted_in, named_wallet, read_text};

const INIT_WALLET: &str = "taskrunner-init";

pub(crate) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    let descriptor = Descriptor::new(
        "taskrunner",
        "Run a list of deployments and calls, again and again",
        TaskRunner::configure,
    )
    .paced(10)
    .option(
        option("tasks_config", Kind::Text, "", "The task lists `init` and `execution`, as YAML or JSON text")
            .flag("tasks"),
    )
    .option(option("tasks_file", Kind::Text, "", "Path or URL of a YAML or JSON file with the task lists"))
    .option(option(
        "await_txs",
        Kind::Bool,
        "false",
        "Send each task only after the one before it has been mined",
    ));
    counted_in(descriptor, "Cycle")
}

struct TaskRunner {
    document: Document,
    awaits: bool,
}

impl TaskRunner {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let (key, text) = match options.find::<String>("tasks_config") {
            Some(text) => ("tasks_config", Some(text)),
            None => ("tasks_file", read_text(&options, "tasks_file").await?),
        };
        let text = text.ok_or_else(|| {
            options.fault(key, "taskrunner has no tasks: set `tasks_config` or `tasks_file`")
        })?;
        let within = |faults: Faults| {
            Faults(faults.0.iter().map(|fault| options.fault(key, fault.to_string())).collect())
        };
        let source = options.find::<String>("tasks_file").filter(|_| key == "tasks_file").unwrap_or_default();
        let document = reprise_engine::confine_if_remote(&source, Document::read(&text, &format!("`{key}`")))
            .await
            .map_err(within)?;
        Ok(Self { document, awaits: options.get("await_txs") })
    }

    /// Sends `tasks` from `wallet` with consecutive nonces, and waits for all of them. A deployment's address follows
    /// from its nonce, so later tasks can use it before it is mined.
    async fn play(
        &self,
        context: &Context,
        wallet: &Wallet,
        tasks: &[Task],
        cycle: u64,
        contracts: &mut Contracts,
    ) -> Result<Vec<Outcome>, String> {
        let mut sent = Vec::<BoxFuture<Outcome>>::new();
        for task in tasks {
            let pending = context.send(wallet, task.tx(cycle, contracts)?.in_order());
            let address = wallet.address().create(pending.ticket().nonce());
            if let Some(name) = task.contract_name() {
                contracts.insert(name.to_owned(), address);
            }
            if self.awaits {
                let outcome = pending.await;
                sent.push(ready(outcome).boxed());
            } else {
                sent.push(pending.boxed());
            }
        }
        Ok(join_all(sent).await)
    }

    /// Checks that the chain accepts every task's gas, runs `init`, and returns the contracts that it has deployed.
    async fn set_up(&self, context: &Context) -> Result<Contracts, Error> {
        let Document { init, execution } = &self.document;
        for task in init.iter().chain(execution) {
            let refused = |error| advised(error, &format!("Change `gas_limit` of {}", task.title));
            context.check(&task.sample).await.map_err(refused)?;
        }
        let mut contracts = Contracts::new();
        if init.is_empty() {
            return Ok(contracts);
        }
        let outcomes = self.play(context, context.well_known(INIT_WALLET)?, init, 0, &mut contracts).await;
        for (task, outcome) in init.iter().zip(outcomes.map_err(Error::Scenario)?) {
            if task.sample.to.is_none() {
                check_deployed(context, task, outcome).await?;
                continue;
            }
            // A call in `init` is allowed to revert, so one whose status is withheld does not stop the run either.
            let is_mined = matches!(outcome, Outcome::Confirmed(_) | Outcome::Reverted(_));
            match outcome.confirmed(&task.title) {
                Ok(_) => {}
                Err(error) if is_mined => tracing::warn!("{}: {error}", context.name()),
                Err(error) => return Err(error),
            }
        }
        Ok(contracts)
    }
}

/// Fails unless the deployment has succeeded. If the node withholds the receipt, the contract's code shows that.
async fn check_deployed(context: &Context, task: &Task, outcome: Outcome) -> Result<(), Error> {
    let receipt = outcome.clone().confirmed_or_unverified(&task.title)?;
    if let Some(contract) = receipt.contract_address().filter(|_| !receipt.is_known())
        && !context.code(contract).await?.is_empty()
    {
        return Ok(());
    }
    outcome.confirmed(&task.title).map(drop)
}

impl Scenario for TaskRunner {
    fn needs(&self) -> Needs {
        let samples = || self.document.execution.iter().map(|task| &task.sample);
        let value = samples().map(|tx| tx.value).max().unwrap_or(U256::ZERO);
        let mut needs = Needs::per_tx(value, samples().map(|tx| tx.gas).max().unwrap_or(0));
        needs.txs_per_turn = Some(samples().len() as u64);
        if self.document.init.is_empty() {
            needs
        } else {
            needs.wallet(named_wallet(INIT_WALLET, 5_000, 2_000))
        }
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let lasting = self.set_up(&context).await?;
        let runner = Arc::new(self);
        let mut cycles = JoinSet::new();
        while let Some(turn) = context.next_turn().await {
            while cycles.try_join_next().is_some() {}
            let runner = runner.clone();
            let context = context.clone();
            let mut contracts = lasting.clone();
            cycles.spawn(async move {
                let tasks = &runner.document.execution;
                if let Err(cause) =
                    runner.play(&context, turn.wallet(), tasks, turn.index(), &mut contracts).await
                {
                    turn.fail(&cause);
                }
            });
        }
        while cycles.join_next().await.is_some() {}
        Ok(())
    }
}
