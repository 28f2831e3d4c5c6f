//! Lays a world down, as far as the chain lacks it.
//!
//! One wallet sends all of it in order, so each part that is there is a prefix, and the chain alone says how long.

use std::{collections::VecDeque, time::Duration};

use alloy_primitives::{Address, U256, keccak256};
use futures_util::future::try_join_all;
use reprise_engine::{Context, Error, Tx};
use reprise_shared::{
    text::{compact, counted},
    work::{BuildPrices, World},
};
use tokio::time::Instant;

use super::kernel::{self, Code, Founder, Op};
use crate::{
    geas,
    parts::{artifact, random_address},
};

/// The very well-known wallet that builds.
pub(super) const BUILDER: &str = "world-builder";
const FOUNDER: &str = include_str!("../../contracts/Founder.hex");
/// A gas limit is this many times the reckoned gas, and a transaction's own on top.
const MARGIN: f64 = 1.05;
const TX_GAS: f64 = 30_000.0;
/// The prices that a plan reckoned with may be this much lower than the chain's before the world shrinks again.
const LEEWAY: f64 = 1.1;
/// The transactions in flight for each 100 M gas of a block, which every client's pool allows one sender.
const IN_FLIGHT: u64 = 60;
const PROGRESS_EVERY: Duration = Duration::from_secs(3);
/// The most blocks for which a raised base fee is waited out.
const SETTLING_BLOCKS: u64 = 60;

/// What to lay down, and how.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wish {
    pub(super) world: World,
    /// The full blocks that it may take.
    pub(super) blocks: f64,
    /// The highest base fee at which the load may start, in wei.
    pub(super) start_fee: u128,
}

/// A world, or the part of one that is on the chain.
#[derive(Clone, Debug)]
pub(super) struct Site {
    pub(super) founder: Founder,
    pub(super) world: World,
}

/// How many of each part are there. `slots` has the deep ones of each hot contract.
struct Extent {
    contracts: u32,
    slots: Vec<u32>,
    accounts: u32,
}

/// The deep slots of each hot contract.
pub(super) fn depth(world: World) -> u32 {
    (world.slots / world.hot_contracts) as u32
}

pub(super) async fn open(context: &Context, wish: Wish) -> Result<Site, Error> {
    if context.shard().is_some() {
        return find(context, wish.world).await;
    }
    let lock = context.shared("world-builder", || tokio::sync::Mutex::new(()));
    let _alone = lock.lock().await;
    let (prices, tx_gas) = (prices(context).await?, (context.max_gas() as f64 - TX_GAS) / MARGIN);
    let gas = context.block_gas_limit() as f64 * wish.blocks;
    let is_affordable = wish.world.within(prices, gas * LEEWAY, tx_gas) == wish.world;
    let world = if is_affordable { wish.world } else { wish.world.within(prices, gas, tx_gas) };
    if prices.contract(World::CODE_SIZES[0] as f64) > tx_gas {
        return Err(Error::Scenario(format!(
            "the chain's blocks of {} gas hold no contract of a world. Raise their limit, or export with --world 0",
            compact(context.max_gas() as f64)
        )));
    }
    if let Some(change) = world.shrunk_from(wish.world) {
        tracing::warn!("{change}");
        context.output(&change);
    }
    let site = Site { founder: founder(context, world).await?, world };
    let (base_fee, extent) = (context.base_fee(), site.extent(context).await?);
    if site.complete(context, &extent, prices).await? {
        settle(context, wish.start_fee.max(base_fee)).await;
    }
    Ok(site)
}

/// What `reprise fund` has laid down, which may have had to shrink.
async fn find(context: &Context, mut world: World) -> Result<Site, Error> {
    while world.code_divisor <= World::MAX_CODE_DIVISOR {
        match founder(context, world).await {
            Err(Error::Unprepared(_)) => world.code_divisor *= 2,
            founder => {
                let founder = founder?;
                let Extent { contracts, slots, accounts } = Site { founder, world }.extent(context).await?;
                let hot: Vec<_> = slots.into_iter().take_while(|slots| *slots > 0).collect();
                let deep = hot.iter().min().map_or(0, |least| u64::from(*least) * hot.len() as u64);
                let mut found = World::new(contracts.into(), hot.len() as u64, deep, accounts.into());
                found.code_divisor = world.code_divisor;
                if found.accounts > accounts.into() {
                    break;
                }
                return Ok(Site { founder, world: found });
            }
        }
    }
    Err(Error::Unprepared("its world is not on the chain"))
}

/// Worlds whose contracts differ in any way have different founders.
async fn founder(context: &Context, world: World) -> Result<Founder, Error> {
    let kernel = Founder(Address::ZERO).kernel()?;
    let sample = [0, 1].map(|index| kernel::init_code(&kernel, world, index)).concat();
    let sizes = (0..64).flat_map(|index| world.code_size(index).to_be_bytes());
    let salt = keccak256(sample.into_iter().chain(sizes).collect::<Vec<_>>());
    context.deploy_once(salt, artifact(FOUNDER)?).await.map(Founder)
}

async fn prices(context: &Context) -> Result<BuildPrices, Error> {
    const BYTES: usize = 400;
    const FOUR_WRITES: &str =
        "push 1; push 1; sstore; push 1; push 2; sstore; push 1; push 3; sstore; push 1; push 4; sstore";
    let gas = async |mut code: Vec<u8>| {
        code.resize(code.len().max(BYTES), 0);
        let tx = Tx::create(code, 0).with_value(U256::from(4));
        Ok::<_, Error>(context.least_gas(&context.wallets()[0], &tx).await? as f64)
    };
    let bare = gas(Vec::new()).await?;
    let code = gas(geas::init_code(&[0; BYTES]).into()).await?;
    let writes = gas(kernel::assemble(FOUR_WRITES)?).await?;
    // A call that creates an account can cost more than a transaction that does.
    let payment = |_| format!("push 0; dup1; dup1; dup1; push 1; push {:#x}; push 0; call", random_address());
    let payments = gas(kernel::assemble(&[0; 4].map(payment).join("; "))?).await?;
    // An estimate may be a little high, and so a difference of two a little low.
    let mut measured = BuildPrices::new((code - bare) / BYTES as f64, (writes - bare) / 4.0, 0.0);
    measured.account = (payments - bare) / 4.0;
    let mut prices = BuildPrices::default();
    let dearer = |usual: f64, measured: f64| if measured > usual * LEEWAY { measured } else { usual };
    prices.code_byte = dearer(prices.code_byte, measured.code_byte);
    prices.slot = dearer(prices.slot, measured.slot);
    prices.account = dearer(prices.account, measured.account);
    Ok(prices)
}

/// How many of the first `most` things exist, if those that do come first.
async fn prefix<F: Future<Output = Result<bool, Error>>>(
    most: u32,
    exists: impl Fn(u32) -> F,
) -> Result<u32, Error> {
    let (mut known, mut bound, mut tried) = (0, most, most.saturating_sub(1));
    while known < bound {
        if exists(tried).await? {
            known = tried + 1
        } else {
            bound = tried
        }
        tried = if known == 0 && bound + 1 == most { 0 } else { known.midpoint(bound) };
    }
    Ok(known)
}

impl Site {
    async fn extent(&self, context: &Context) -> Result<Extent, Error> {
        let Self { founder, world } = *self;
        let created = context.nonces(&[founder.0]).await?.first().map_or(0, |nonce| nonce.saturating_sub(1));
        let deep = |hot: u32| {
            prefix(depth(world), move |slot| async move {
                let key = kernel::key(World::OWN_SLOTS as u32 + slot);
                Ok(!context.storage(founder.contract(hot), key).await?.is_zero())
            })
        };
        let is_paid = |index| async move { Ok(!context.balance(founder.account(index)).await?.is_zero()) };
        Ok(Extent {
            contracts: created.min(world.contracts) as u32,
            slots: try_join_all((0..world.hot_contracts as u32).map(deep)).await?,
            accounts: prefix(world.accounts as u32, is_paid).await?,
        })
    }

    /// Sends what `extent` lacks, and returns whether there was any.
    async fn complete(&self, context: &Context, extent: &Extent, prices: BuildPrices) -> Result<bool, Error> {
        let Self { founder, world } = *self;
        let limit = |gas: f64| ((gas * MARGIN + TX_GAS) as u64).min(context.max_gas());
        let contracts = extent.contracts..world.contracts as u32;
        let contract_gas = move |index: u32| limit(prices.contract(world.code_size(index.into()) as f64));
        // Small enough to pack blocks well.
        let batch = (context.max_gas().min(context.block_gas_limit() / 12) as f64 - TX_GAS) / MARGIN;
        let fill = |contract: u32, code: Code, range: std::ops::Range<u32>, price: f64| {
            let size = (batch / price).max(1.0) as u32;
            range.clone().step_by(size as usize).map(move |first| {
                let count = size.min(range.end - first);
                let data = kernel::encode(&Op::over(code, first..first + count));
                let value = U256::from(if code == Code::Pay { count } else { 0 });
                Tx::call(founder.contract(contract), data, limit(f64::from(count) * price)).with_value(value)
            })
        };
        let own = World::OWN_SLOTS as u32;
        let deep = (0..)
            .zip(&extent.slots)
            .flat_map(|(hot, there)| fill(hot, Code::Write, own + there..own + depth(world), prices.slot));
        let state: Vec<_> =
            deep.chain(fill(0, Code::Pay, extent.accounts..world.accounts as u32, prices.account)).collect();
        let gas = contracts.clone().map(contract_gas).chain(state.iter().map(|tx| tx.gas)).sum::<u64>();
        if gas == 0 {
            tracing::info!("the world is there already: {world}");
            return Ok(false);
        }

        tracing::info!("laying down a world of {world}, with up to {} gas", compact(gas as f64));
        let (builder, kernel) = (context.well_known(BUILDER)?, founder.kernel()?);
        context.fund_for(builder, gas, U256::from(world.accounts)).await?;
        let first_call = kernel::encode(&Op::over(Code::Write, 0..own));
        let creation = move |index: u32| {
            let data =
                [founder.contract(index).as_slice(), &first_call, &kernel::init_code(&kernel, world, index)]
                    .concat();
            Tx::call(founder.0, data, contract_gas(index))
        };
        send_all(context, Box::new(contracts.map(creation).chain(state)), gas).await.map(|()| true)
    }
}

/// Sends from the builder in order, and says how far it is.
///
/// No more is in flight than a block holds, since anvil drops what follows a transaction that did not fit.
async fn send_all(
    context: &Context,
    txs: Box<dyn Iterator<Item = Tx> + Send + '_>,
    gas: u64,
) -> Result<(), Error> {
    let (builder, first_block) = (context.well_known(BUILDER)?, context.block_number());
    let in_flight = (IN_FLIGHT * (context.block_gas_limit() / 100_000_000).clamp(1, 16)) as usize;
    let (mut txs, mut flying) = (txs.peekable(), VecDeque::new());
    let (mut sent, mut done, mut used, mut told) = (0, 0, 0, Instant::now());
    loop {
        while let Some(tx) = txs.next_if(|tx| {
            flying.is_empty()
                || (flying.len() < in_flight && sent - done + tx.gas <= context.block_gas_limit())
        }) {
            sent += tx.gas;
            flying.push_back((tx.gas, context.send(builder, tx.in_order())));
        }
        let Some((limit, pending)) = flying.pop_front() else { break };
        (done, used) = (done + limit, used + pending.await.confirmed("a part of the world")?.gas_used());
        if told.elapsed() >= PROGRESS_EVERY {
            tracing::info!("the world is {} % laid down", done * 100 / gas);
            told = Instant::now();
        }
    }
    let blocks = counted(context.block_number() - first_block, "block");
    tracing::info!("the world is laid down, with {} gas in {blocks}", compact(used as f64));
    Ok(())
}

/// Waits for empty blocks to bring the base fee down to `most`, for as long as blocks come.
async fn settle(context: &Context, most: u128) {
    let (first, patience) = (context.block_number(), (context.slot() * 3).max(Duration::from_secs(30)));
    let (mut latest, mut seen) = (first, Instant::now());
    if context.base_fee() > most {
        tracing::info!("waiting for the base fee to fall, which the world's full blocks have raised");
    }
    while context.base_fee() > most && latest < first + SETTLING_BLOCKS && seen.elapsed() < patience {
        tokio::time::sleep(Duration::from_millis(50)).await;
        if context.block_number() > latest {
            (latest, seen) = (context.block_number(), Instant::now());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn every_prefix_is_found() {
        for (most, there) in (0..12).flat_map(|most| (0..15).map(move |there| (most, there))) {
            assert_eq!(
                prefix(most, |index| async move { Ok(index < there) }).await.unwrap(),
                there.min(most)
            );
        }
    }
}
