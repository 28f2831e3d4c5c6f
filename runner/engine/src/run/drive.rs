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
    funding::{IfStuck, Want},
    lane::Lane,
    ledger::Quirks,
    preflight,
    scenario::AnyScenario,
    share::Role,
    stage::{Spammer, Stage, Start, hire},
};

/// How long pending transactions get after a stop. After a timeout they get this or three blocks.
const GRACE: Duration = Duration::from_secs(5);
/// How long the end waits to hear that the head has not been replaced.
const LAST_LOOK: Duration = Duration::from_millis(1_500);
/// A short timeout cuts the wait for a set-up that is not mined, but not below this.
const MIN_SETUP_PATIENCE: Duration = Duration::from_secs(30);
/// How long a scenario may outlive its time, to notice by itself that its turns have ended.
const OVERRUN: Duration = Duration::from_secs(1);

struct Driver {
    stage: Arc<Stage>,
    spammers: Vec<Arc<Spammer>>,
    /// Each ends with the sentence on its error, if it had one.
    scenarios: JoinSet<Option<String>>,
    refills: JoinSet<()>,
    wallets: Vec<Wallet>,
}

pub(super) async fn drive(
    stage: Arc<Stage>,
    spammers: Vec<Arc<Spammer>>,
    plan: Plan,
    stop: CancellationToken,
) {
    let (scenarios, refills, wallets) = Default::default();
    let mut driver = Driver { stage: stage.clone(), spammers, scenarios, refills, wallets };
    let playing = async {
        tokio::select! { biased; () = stage.is_upset() => Ok(()), outcome = Box::pin(driver.play(plan)) => outcome }
    };
    let outcome = stop.run_until_cancelled(playing).await;
    driver.scenarios.shutdown().await;
    driver.spammers.iter().for_each(|spammer| spammer.stop());
    let mut lanes: Vec<_> = driver.spammers.iter().flat_map(|s| [s.lane.clone(), s.setup.clone()]).collect();
    if stage.started_at().is_some() && stage.upset().is_none() {
        let settled = async {
            drained(&lanes).await;
            let _ = timeout(LAST_LOOK, stage.core.journal.synced()).await;
            drained(&lanes).await;
            // A refill that arrived after the end would escape the reclaim.
            driver.refills.shutdown().await;
            stage.funding.drained().await;
        };
        let _ = timeout(
            if stop.is_cancelled() { GRACE } else { GRACE.max(stage.core.outbox.beat() * 3) },
            settled,
        )
        .await;
    }
    driver.refills.shutdown().await;
    lanes.push(stage.funding.clone());
    stage.abandon(&lanes);

    let upset = stage.upset();
    let trouble = stage.core.journal.trouble();
    let block = Some(upset.as_ref().map_or_else(|| stage.core.outbox.head(), |upset| upset.head));
    let was_stopped = outcome.is_none();
    let mut error = upset.as_ref().map(|upset| upset.error.clone()).or(outcome.and_then(Result::err));
    if stage.options.reclaim && !error.as_ref().is_some_and(Error::is_retryable) {
        error = error.or(stage.reclaim(driver.wallets).await.err());
    }
    let mut ending = stage.ending.lock();
    ending.error = error;
    ending.was_stopped = was_stopped;
    ending.block = block;
    ending.upset = upset;
    ending.trouble = trouble;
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
        let stage = self.stage.clone();
        let core = self.stage.core.clone();
        plan.check_groups(|group| core.clients.endpoints.iter().any(|node| node.serves(group)))?;
        for planned in &mut plan.spammers {
            let prepared = planned.scenario.prepare().await;
            prepared.map_err(|error| Error::Scenario(format!("{}: {error}", planned.name)))?;
        }
        core.gas.model_since(core.outbox.now()).await?;
        Box::pin(preflight::check_entries(&core, &plan)).await?;
        if let Some(version) = core.clients.version(0).await {
            core.outbox.ledger().quirks = Quirks::of_client(&version);
            stage.client_version.get_or_init(|| version);
        }
        let has_root = !matches!(stage.role, Role::Shard(_));
        let longest = self.spammers.iter().map(|spammer| spammer.timeout().unwrap_or(Duration::MAX)).max();
        let patience = core.stall_timeout.min(longest.unwrap_or_default().max(MIN_SETUP_PATIENCE));
        if core.treasury.is_coinless() {
            tracing::warn!(
                "gas is free and the root holds no coin, so no wallet is funded and no fee is offered"
            );
        } else if has_root {
            // The funding of a run that was killed, or of another process, would otherwise be paid a second time.
            stage.await_earlier(&[core.treasury.root_wallet().await?], IfStuck::Replace, patience).await?;
        }
        let mut crews = Vec::new();
        for planned in &plan.spammers {
            let wallets = counted(planned.settings.wallets, "wallet");
            let seed = &planned.settings.seed;
            tracing::info!(target: DETAIL_LOG_TARGET, "{}: reading {wallets} with the seed {seed:?}", planned.name);
            crews.push(hire(&core, &planned.settings, &planned.needs).await?);
        }
        let mut wants: Vec<_> = crews.iter().flat_map(|(_, wants)| wants.clone()).collect();
        // A shard neither checks nor reclaims the deployers, which all shards have.
        wants.retain(|want| has_root || !want.refill.is_off());
        self.wallets = wants.iter().map(|want| want.wallet.clone()).collect();
        if has_root {
            let mut named: Vec<_> =
                crews.iter().flat_map(|(crew, _)| &crew.named).map(|(_, wallet)| wallet.clone()).collect();
            named.sort_by_key(Wallet::address);
            named.dedup_by_key(|wallet| wallet.address());
            stage.await_earlier(&named, IfStuck::ReplaceUnlessFirst, patience).await?;
            self.check_cost(plan.payments(), preflight::set_up_cost(&core, &plan), &wants).await?;
            stage.watched(&stage.funding, patience, core.treasury.top_up(&stage.funding, wants)).await?;
        } else if !core.treasury.is_coinless()
            && core
                .clients
                .balances(&self.wallets.iter().map(Wallet::address).collect::<Vec<_>>())
                .await?
                .contains(&U256::ZERO)
        {
            return Err(Error::Unprepared("its wallets are empty"));
        }

        for ((planned, spammer), (crew, wants)) in plan.spammers.into_iter().zip(&self.spammers).zip(crews) {
            let stage = stage.clone();
            let interval = spammer.settings.refill_interval;
            if has_root {
                self.refills.spawn(async move {
                    stage.core.treasury.keep_funded(&stage.funding, &wants, interval).await
                });
            }
            let context = Context {
                spammer: spammer.clone(),
                crew: spammer.crew.get_or_init(|| Arc::new(crew)).clone(),
            };
            let spammer = spammer.clone();
            let supervised = supervise(context, planned.scenario, patience);
            self.scenarios.spawn(supervised.map(move |()| {
                Some(format!(
                    "{} has ended early: {}",
                    spammer.lane.name,
                    spammer.progress.lock().error.as_ref()?
                ))
            }));
        }
        stage.watched(&stage.funding, patience, self.set_up()).await?;
        if stage.role == Role::Funder {
            let setups: Vec<_> = self.spammers.iter().map(|spammer| spammer.setup.clone()).collect();
            return stage.watched(&stage.funding, patience, drained(&setups).map(Ok)).await;
        }
        if let Some(time) = stage.options.start_at {
            wait_until(time).await;
        }

        let block = core.outbox.head();
        for spammer in &self.spammers {
            core.journal.add_lane(&spammer.lane, spammer.settings.wallets as usize, block);
        }
        tracing::info!("set-up is over at block {block}: sending");
        stage.tell_start(block, &self.spammers);
        stage.start.send_replace(Some(Start { time: core.outbox.now(), block }));
        while let Some(ended) = self.scenarios.join_next().await {
            // The report names it too, but the others may go on for hours.
            if let (Ok(Some(error)), false) = (ended, self.scenarios.is_empty()) {
                tracing::warn!("{error}");
            }
        }
        Ok(())
    }

    /// Funding checks only for itself, and must not go ahead if the liquidity or the set-up after it cannot be paid.
    async fn check_cost(
        &self,
        payments: Vec<(String, U256)>,
        set_up_cost: U256,
        wants: &[Want],
    ) -> Result<(), Error> {
        let treasury = &self.stage.core.treasury;
        let budget = self.stage.options.budget;
        let outstanding = treasury.outstanding(payments).await?;
        if outstanding.is_zero() && budget.is_none() {
            return Ok(());
        }
        let quote = Quote {
            needed: outstanding
                .saturating_add(treasury.top_up_cost(&self.stage.funding, wants.to_vec()).await?),
            set_up: set_up_cost,
            root: treasury.root_address(),
            root_balance: self.stage.core.clients.balance(treasury.root_address()).await?,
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
async fn supervise(context: Context, scenario: Box<dyn AnyScenario>, setup_patience: Duration) {
    let spammer = context.spammer.clone();
    let stage = &spammer.stage;
    let core = &spammer.stage.core;
    let lane = &spammer.lane;
    let _listed = core.running_spammers.add(SpammerWallets {
        spammer: lane.name.clone(),
        scenario: spammer.scenario_name.clone(),
        wallets: context.crew.listed().collect(),
    });
    let after = async |duration: Option<Duration>, extra: Duration| {
        let start = stage.started().await;
        match duration {
            Some(duration) => sleep((start + duration + extra).saturating_sub(core.outbox.now())).await,
            None => std::future::pending().await,
        }
    };
    let running = AssertUnwindSafe(scenario.run(context)).catch_unwind();
    let mut result = tokio::select! {
        result = running => result.unwrap_or_else(|_| Err(Error::Scenario("the scenario panicked".to_owned()))),
        () = after(spammer.duration(), OVERRUN) => Ok(()),
        error = stage.watch(&spammer.setup, setup_patience, false) => Err(error),
        error = stage.watch(lane, core.stall_timeout, spammer.settings.count.is_none()) => Err(error),
    };
    if result.is_ok() {
        result = stage.watched(&spammer.setup, setup_patience, spammer.setup.drained().map(Ok)).await;
    }
    result = result.and_then(|()| spammer.check_turns_were_used());
    // What went wrong for the scenario then is the run's error, not its own.
    result = result.or_else(|error| stage.upset().map(drop).ok_or(error));
    if let Err(error) = &result {
        lane.tally().audience.tell_error("scenario", &error.to_string());
    }
    spammer.progress.lock().error = result.clone().err();
    spammer.stop();

    let grace = GRACE.max(core.outbox.beat() * 3);
    match result {
        Ok(()) => tokio::select! {
            () = lane.drained() => return,
            () = after(spammer.timeout(), grace) => {}
            error = stage.watch(lane, core.stall_timeout, false) => spammer.progress.lock().error = Some(error),
        },
        Err(Error::Stalled { .. }) => {}
        Err(_) => drop(timeout(grace, lane.drained()).await),
    }
    stage.abandon(&[lane.clone(), spammer.setup.clone()]);
}
