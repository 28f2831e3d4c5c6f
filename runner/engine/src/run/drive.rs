//! Takes a run through its phases.

use std::{
    panic::AssertUnwindSafe,
    sync::Arc,
    time::{Duration, SystemTime},
};

use alloy_primitives::U256;
use futures_util::{FutureExt, future::join_all};
use reprise_shared::text::counted;
use tokio::{
    task::JoinSet,
    time::{sleep, timeout},
};
use tokio_util::sync::CancellationToken;

use crate::{
    Context, DETAIL_LOG_TARGET, Error, Plan, Quote, SpammerWallets, Wallet,
    funding::{IfStuck, RefillRequest},
    lane::Lane,
    ledger::Quirks,
    preflight,
    run_state::{RunState, Spammer, Start, WalletPool, open_wallet_pool},
    scenario::AnyScenario,
    share::Role,
};

/// How long pending transactions are waited for after a stop.
const GRACE: Duration = Duration::from_secs(5);
/// After a timeout they are waited for during this many blocks, if that is longer.
const GRACE_BLOCKS: u32 = 3;
/// How long the end waits to hear that the head has not been replaced.
const FINAL_SYNC_WAIT: Duration = Duration::from_millis(1_500);
/// A short timeout cuts the wait for a set-up that is not mined, but not below this.
const MIN_SETUP_TIME_LIMIT: Duration = Duration::from_secs(30);
/// How long a scenario may outlive its time, to notice by itself that its turns have ended.
const OVERRUN: Duration = Duration::from_secs(1);

struct Driver {
    run_state: Arc<RunState>,
    spammers: Vec<Arc<Spammer>>,
    /// The scenarios' tasks. Each ends with a sentence about its error, if it had one.
    scenarios: JoinSet<Option<String>>,
    refills: JoinSet<()>,
    wallets: Vec<Wallet>,
}

pub(super) async fn drive(
    run_state: Arc<RunState>,
    spammers: Vec<Arc<Spammer>>,
    plan: Plan,
    stop: CancellationToken,
) {
    let mut driver = Driver {
        run_state: run_state.clone(),
        spammers,
        scenarios: JoinSet::new(),
        refills: JoinSet::new(),
        wallets: Vec::new(),
    };
    let playing = async {
        tokio::select! { biased; () = run_state.interrupted() => Ok(()), outcome = Box::pin(driver.play(plan)) => outcome }
    };
    let outcome = stop.run_until_cancelled(playing).await;
    driver.scenarios.shutdown().await;
    for spammer in &driver.spammers {
        spammer.stop();
    }
    let mut lanes: Vec<_> =
        driver.spammers.iter().flat_map(|spammer| [spammer.lane.clone(), spammer.setup.clone()]).collect();
    if run_state.started_at().is_some() && run_state.interruption().is_none() {
        let settled = async {
            drained(&lanes).await;
            let _ = timeout(FINAL_SYNC_WAIT, run_state.core.journal.synced()).await;
            drained(&lanes).await;
            // A refill that arrived after the end would escape the reclaim.
            driver.refills.shutdown().await;
            run_state.funding.drained().await;
        };
        let grace = if stop.is_cancelled() {
            GRACE
        } else {
            GRACE.max(run_state.core.outbox.block_interval() * GRACE_BLOCKS)
        };
        let _ = timeout(grace, settled).await;
    }
    driver.refills.shutdown().await;
    lanes.push(run_state.funding.clone());
    run_state.abandon(&lanes);

    let interruption = run_state.interruption();
    let read_failure = run_state.core.journal.read_failure();
    let block = Some(
        interruption.as_ref().map_or_else(|| run_state.core.outbox.head(), |interruption| interruption.head),
    );
    let was_stopped = outcome.is_none();
    let mut error = interruption
        .as_ref()
        .map(|interruption| interruption.error.clone())
        .or(outcome.and_then(Result::err));
    if run_state.options.reclaim && !error.as_ref().is_some_and(Error::is_retryable) {
        let reclaimed = run_state.reclaim(driver.wallets).await;
        error = error.or(reclaimed.err());
    }
    let mut end_state = run_state.end_state.lock();
    end_state.error = error;
    end_state.was_stopped = was_stopped;
    end_state.block = block;
    end_state.interruption = interruption;
    end_state.read_failure = read_failure;
}

async fn wait_until(time: SystemTime) {
    match time.duration_since(SystemTime::now()) {
        Ok(left) => {
            tracing::info!("ready: waiting {:.1} s for the start time", left.as_secs_f64());
            sleep(left).await;
        }
        Err(late) => {
            tracing::warn!("the start time passed {:.1} s ago: starting now", late.duration().as_secs_f64())
        }
    }
}

async fn drained(lanes: &[Arc<Lane>]) {
    join_all(lanes.iter().map(|lane| lane.drained())).await;
}

impl Driver {
    async fn play(&mut self, mut plan: Plan) -> Result<(), Error> {
        self.prepare(&mut plan).await?;
        let run_state = self.run_state.clone();
        let longest = self.spammers.iter().map(|spammer| spammer.timeout().unwrap_or(Duration::MAX)).max();
        let time_limit =
            run_state.core.stall_timeout.min(longest.unwrap_or_default().max(MIN_SETUP_TIME_LIMIT));
        let wallet_pools = self.fund_wallets(&plan, time_limit).await?;
        self.spawn_scenarios(plan, wallet_pools, time_limit);
        run_state.watched(&run_state.funding, time_limit, self.set_up()).await?;
        if run_state.role == Role::Funder {
            let setups: Vec<_> = self.spammers.iter().map(|spammer| spammer.setup.clone()).collect();
            return run_state.watched(&run_state.funding, time_limit, drained(&setups).map(Ok)).await;
        }
        if let Some(time) = run_state.options.start_at {
            wait_until(time).await;
        }
        self.send_load().await;
        Ok(())
    }

    /// Whether this process may send from the root. A shard may not.
    fn has_root(&self) -> bool {
        !matches!(self.run_state.role, Role::Shard(_))
    }

    /// Lets the scenarios prepare, and checks the plan against the node. Nothing is spent.
    async fn prepare(&self, plan: &mut Plan) -> Result<(), Error> {
        let run_state = &self.run_state;
        let core = self.run_state.core.clone();
        plan.check_groups(|group| core.clients.endpoints.iter().any(|node| node.serves(group)))?;
        for planned in &mut plan.spammers {
            let prepared = planned.scenario.prepare().await;
            prepared.map_err(|error| Error::Scenario(format!("{}: {error}", planned.name)))?;
        }
        core.gas.model_since(core.outbox.now()).await?;
        Box::pin(preflight::check_entries(&core, plan)).await?;
        if let Some(version) = core.clients.version(0).await {
            core.outbox.set_quirks(Quirks::of_client(&version));
            run_state.client_version.get_or_init(|| version);
        }
        Ok(())
    }

    /// Opens each spammer's wallets, and funds those that are low.
    async fn fund_wallets(
        &mut self,
        plan: &Plan,
        time_limit: Duration,
    ) -> Result<Vec<(WalletPool, Vec<RefillRequest>)>, Error> {
        let run_state = self.run_state.clone();
        let core = self.run_state.core.clone();
        let has_root = self.has_root();
        if core.treasury.is_coinless() {
            tracing::warn!(
                "gas is free and the root holds no coin, so no wallet is funded and no fee is offered"
            );
        } else if has_root {
            // The funding of a run that was killed, or of another process, would otherwise be paid a second time.
            run_state
                .await_earlier(&[core.treasury.root_wallet().await?], IfStuck::Replace, time_limit)
                .await?;
        }
        let mut wallet_pools = Vec::new();
        for planned in &plan.spammers {
            let wallets = counted(planned.settings.wallets, "wallet");
            let seed = &planned.settings.seed;
            tracing::info!(target: DETAIL_LOG_TARGET, "{}: reading {wallets} with the seed {seed:?}", planned.name);
            wallet_pools.push(open_wallet_pool(&core, &planned.settings, &planned.needs).await?);
        }
        let mut requests: Vec<_> = wallet_pools.iter().flat_map(|(_, requests)| requests.clone()).collect();
        // A shard neither checks nor reclaims the deployers, which all shards have.
        requests.retain(|request| has_root || !request.refill.is_off());
        self.wallets = requests.iter().map(|request| request.wallet.clone()).collect();
        if has_root {
            let mut named: Vec<_> = wallet_pools
                .iter()
                .flat_map(|(wallet_pool, _)| &wallet_pool.named)
                .map(|(_, wallet)| wallet.clone())
                .collect();
            named.sort_by_key(Wallet::address);
            named.dedup_by_key(|wallet| wallet.address());
            run_state.await_earlier(&named, IfStuck::ReplaceUnlessFirst, time_limit).await?;
            self.check_cost(plan.payments(), preflight::set_up_cost(&core, plan), &requests).await?;
            run_state
                .watched(&run_state.funding, time_limit, core.treasury.top_up(&run_state.funding, requests))
                .await?;
        } else if !core.treasury.is_coinless() {
            let addresses: Vec<_> = self.wallets.iter().map(Wallet::address).collect();
            if core.clients.balances(&addresses).await?.contains(&U256::ZERO) {
                return Err(Error::Unprepared("its wallets are empty"));
            }
        }
        Ok(wallet_pools)
    }

    /// Starts each scenario's task, and the task that refills its wallets.
    fn spawn_scenarios(
        &mut self,
        plan: Plan,
        wallet_pools: Vec<(WalletPool, Vec<RefillRequest>)>,
        time_limit: Duration,
    ) {
        let has_root = self.has_root();
        for ((planned, spammer), (wallet_pool, requests)) in
            plan.spammers.into_iter().zip(&self.spammers).zip(wallet_pools)
        {
            let run_state = self.run_state.clone();
            let interval = spammer.settings.refill_interval;
            if has_root {
                self.refills.spawn(async move {
                    run_state.core.treasury.keep_funded(&run_state.funding, &requests, interval).await
                });
            }
            let context = Context {
                spammer: spammer.clone(),
                wallet_pool: spammer.wallet_pool.get_or_init(|| Arc::new(wallet_pool)).clone(),
            };
            let spammer = spammer.clone();
            let supervised = supervise(context, planned.scenario, time_limit);
            self.scenarios.spawn(supervised.map(move |()| {
                Some(format!(
                    "{} has ended early: {}",
                    spammer.lane.name,
                    spammer.progress.lock().error.as_ref()?
                ))
            }));
        }
    }

    /// Lets all scenarios start to send, and waits until they have ended.
    async fn send_load(&mut self) {
        let run_state = &self.run_state;
        let core = &run_state.core;
        let block = core.outbox.head();
        for spammer in &self.spammers {
            core.journal.add_lane(&spammer.lane, spammer.settings.wallets as usize, block);
        }
        tracing::info!("set-up is over at block {block}: sending");
        run_state.notify_start(block, &self.spammers);
        run_state.start.send_replace(Some(Start { time: core.outbox.now(), block }));
        while let Some(ended) = self.scenarios.join_next().await {
            // The report names it too, but the others may go on for hours.
            if let Ok(Some(error)) = ended
                && !self.scenarios.is_empty()
            {
                tracing::warn!("{error}");
            }
        }
    }

    /// Checks that the root can also pay for the liquidity and the set-up. Funding checks only its own cost, and
    /// must not go ahead if the rest cannot be paid.
    async fn check_cost(
        &self,
        payments: Vec<(String, U256)>,
        set_up_cost: U256,
        requests: &[RefillRequest],
    ) -> Result<(), Error> {
        let treasury = &self.run_state.core.treasury;
        let budget = self.run_state.options.budget;
        let outstanding = treasury.outstanding(payments).await?;
        if outstanding.is_zero() && budget.is_none() {
            return Ok(());
        }
        let quote = Quote {
            needed: outstanding
                .saturating_add(treasury.top_up_cost(&self.run_state.funding, requests.to_vec()).await?),
            set_up: set_up_cost,
            root: treasury.root_address(),
            root_balance: self.run_state.core.clients.balance(treasury.root_address()).await?,
        };
        quote.check(budget)
    }

    /// Waits until every scenario is ready. One that fails before that stops them all, unless it fails alone.
    async fn set_up(&self) -> Result<(), Error> {
        let ready = async |spammer: &Arc<Spammer>| {
            let _ = spammer.is_ready.subscribe().wait_for(|is_ready| *is_ready).await;
            let error = spammer.progress.lock().error.take_if(|_| !spammer.settings.fails_alone);
            error.map_or(Ok(()), |error| Err(Error::Scenario(format!("{}: {error}", spammer.lane.name))))
        };
        let mut all = Vec::new();
        for spammer in &self.spammers {
            all.push(ready(spammer));
        }
        futures_util::future::try_join_all(all).await.map(drop)
    }
}

/// Runs one scenario until it ends or its time is up, and then waits for what it has pending.
async fn supervise(context: Context, scenario: Box<dyn AnyScenario>, setup_time_limit: Duration) {
    let spammer = context.spammer.clone();
    let run_state = &spammer.run_state;
    let core = &spammer.run_state.core;
    let lane = &spammer.lane;
    let _listed = core.running_spammers.add(SpammerWallets {
        spammer: lane.name.clone(),
        scenario: spammer.scenario_name.clone(),
        wallets: context.wallet_pool.listed().collect(),
    });
    let after = async |duration: Option<Duration>, extra: Duration| {
        let start = run_state.started().await;
        match duration {
            Some(duration) => sleep((start + duration + extra).saturating_sub(core.outbox.now())).await,
            None => std::future::pending().await,
        }
    };
    let running = AssertUnwindSafe(scenario.run(context)).catch_unwind();
    let mut result = tokio::select! {
        result = running => result.unwrap_or_else(|_| Err(Error::Scenario("the scenario panicked".to_owned()))),
        () = after(spammer.duration(), OVERRUN) => Ok(()),
        error = run_state.watch(&spammer.setup, setup_time_limit, false) => Err(error),
        error = run_state.watch(lane, core.stall_timeout, spammer.settings.count.is_none()) => Err(error),
    };
    if result.is_ok() {
        result = run_state.watched(&spammer.setup, setup_time_limit, spammer.setup.drained().map(Ok)).await;
    }
    result = result.and_then(|()| spammer.check_turns_were_used());
    // If all runs were interrupted, what went wrong for the scenario is the run's error and not its own.
    if result.is_err() && run_state.interruption().is_some() {
        result = Ok(());
    }
    if let Err(error) = &result {
        lane.stats().hooks.notify_error("scenario", &error.to_string());
    }
    spammer.progress.lock().error = result.clone().err();
    spammer.stop();

    let grace = GRACE.max(core.outbox.block_interval() * GRACE_BLOCKS);
    match result {
        Ok(()) => tokio::select! {
            () = lane.drained() => return,
            () = after(spammer.timeout(), grace) => {}
            error = run_state.watch(lane, core.stall_timeout, false) => spammer.progress.lock().error = Some(error),
        },
        Err(Error::Stalled { .. }) => {}
        Err(_) => drop(timeout(grace, lane.drained()).await),
    }
    run_state.abandon(&[lane.clone(), spammer.setup.clone()]);
}
