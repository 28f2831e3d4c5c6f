//! Plans a recording's blocks for a fork, and finds the gas limit and the fork that they need.

use reprise_shared::{
    gas,
    plan::{BlockPlan, PlanError, SCALE_RANGE, Target},
    state::SourceState,
    text::{compact, significant},
};
use reprise_world::Schedule;

use super::{
    BlockSize, MAX_BLOCK_GAS, RecordRequest,
    traffic::{BYTE_MARGIN, wallet_count},
};
use crate::{Error, Fork};

/// The lowest gas limit of a new chain. It is mainnet's limit, and geth's default.
const MIN_GAS_LIMIT: u64 = 60_000_000;
/// The gas target, which is half the limit, is at least this many times the gas of the heaviest block.
const GAS_MARGIN: f64 = 1.1;
/// The margin on a block's estimated size, since programs can be longer than the source's calldata.
const SIZE_MARGIN: f64 = 1.1;
/// The margin on the wallets of a large state. Recordings of other lengths share that state, and may need more
/// wallets.
const WALLET_MARGIN: f64 = 1.2;
/// The lowest gas limit of an existing chain. With less, the largest contract of a world cannot be deployed.
const MIN_CHAIN_GAS_LIMIT: u64 = 10_000_000;

#[derive(Debug)]
pub(super) struct RecordingPlan {
    pub(super) fork: Fork,
    pub(super) plan: BlockPlan,
    pub(super) warm_up: Schedule,
    pub(super) measured: Schedule,
    /// How many wallets are funded.
    pub(super) wallets: u64,
}

impl RecordingPlan {
    /// Plans for a new chain. Without a `fork`, it uses the latest Ethereum fork whose size limit allows the
    /// blocks.
    pub(super) fn for_any_chain(request: &RecordRequest, fork: Option<Fork>) -> Result<Self, Error> {
        let planned = Self::new(request, fork.unwrap_or(Fork::Osaka), gas::TX_CAP)?;
        let bytes = planned.warm_up.max_bytes().max(planned.measured.max_bytes());
        let fits = planned
            .fork
            .max_block_bytes()
            .is_none_or(|limit| bytes * SIZE_MARGIN < (limit - BYTE_MARGIN) as f64);
        if fits || fork.is_some() {
            return Ok(planned);
        }
        let mut planned = Self { fork: Fork::Prague, ..planned };
        planned.plan.changes.push(format!(
            "The blocks follow Prague's rules, since the largest has about {} MiB and Osaka allows 8. With --fork osaka, \
             such blocks are cut short instead.",
            significant(bytes / f64::from(1 << 20), 2)
        ));
        Ok(planned)
    }

    /// Plans for an existing chain, whose gas limit is fixed.
    pub(super) fn within(request: &RecordRequest, fork: Fork, gas_limit: u64) -> Result<Self, Error> {
        let planned = Self::new(request, fork, gas::TX_CAP.min(gas_limit / 2))?;
        let mean = planned.plan.gas_per_block();
        let needed = (2.0 * mean).max(MIN_CHAIN_GAS_LIMIT as f64);
        if needed > gas_limit as f64 {
            return Err(Error::Unsupported(format!(
                "the chain's gas limit is {}, and blocks of {} gas need one of at least {}, or else the base fee rises \
                 without end. Raise the limit in its genesis, or record smaller blocks",
                compact(gas_limit as f64),
                compact(mean),
                compact(needed),
            )));
        }
        Ok(planned)
    }

    fn new(request: &RecordRequest, fork: Fork, tx_gas: u64) -> Result<Self, Error> {
        let rules = fork.rules(tx_gas);
        let mut target = Target::default();
        target.tx_gas = tx_gas;
        target.has_blobs = rules.blobs.max > 0;
        target.has_set_code = rules.has_set_code;
        target.world = request.world;
        let scale = match request.size {
            BlockSize::Scale(scale) => scale,
            BlockSize::BlockGas(gas) => {
                scale_for(gas, BlockPlan::new(&request.source, 1.0, &target)?.gas_per_block())?
            }
        };
        target.is_world_preloaded = request.state.is_some();
        let for_any_length = target;
        target.window = Some(request.blocks);
        let mut plan = BlockPlan::new(&request.source, scale, &target)?;
        if plan.gas_per_block() > MAX_BLOCK_GAS as f64 * GAS_MARGIN {
            return Err(Error::Unsupported(format!(
                "the mean block would have {} gas, and the most is {}. Choose a smaller --scale",
                compact(plan.gas_per_block()),
                compact(MAX_BLOCK_GAS as f64),
            )));
        }
        let mut wallets = wallet_count(&plan);
        if let Some(size) = request.state {
            // A state takes long to load, so recordings of any length share one.
            let general = BlockPlan::new(&request.source, scale, &for_any_length)?;
            wallets = wallets.max((wallet_count(&general) as f64 * WALLET_MARGIN) as u64);
            let source = SourceState::of(&request.source);
            let entries = size.entries(source.counts);
            plan.world = general.world.grown_to(entries, &source, &general.work).ok_or(PlanError::State)?;
            let least = plan.world.counts().entries();
            if least > entries && entries > 0 {
                let least = compact(least as f64);
                plan.changes.push(format!(
                    "The state has {least} accounts and slots, since the traffic needs that many."
                ));
            }
        }
        let warm_up = Schedule::new(&plan, request.warm_up as usize, !request.seed);
        let measured = Schedule::new(&plan, request.blocks as usize, request.seed);
        Ok(Self { fork, plan, warm_up, measured, wallets })
    }

    /// Returns a gas limit with which no block is truncated or raises the base fee.
    pub(super) fn gas_limit(&self) -> u64 {
        let heaviest = self.warm_up.max_gas().max(self.measured.max_gas());
        let limit = (2.0 * GAS_MARGIN * heaviest) as u64 + 2 * gas::TX_CAP;
        if self.plan.world.layout.is_some() {
            // The gas limit is stored in the database. It is rounded coarsely so that recordings with other seeds
            // can share that.
            return limit.div_ceil(MIN_GAS_LIMIT).next_power_of_two() * MIN_GAS_LIMIT;
        }
        limit.next_multiple_of(1_000_000).max(MIN_GAS_LIMIT)
    }
}

fn scale_for(block_gas: u64, source_gas: f64) -> Result<f64, Error> {
    let scale = block_gas as f64 / source_gas;
    if SCALE_RANGE.contains(&scale) {
        return Ok(scale);
    }
    Err(Error::Unsupported(format!(
        "the source's mean block has {} gas, so --block-gas must be from {} to {}",
        compact(source_gas),
        compact(source_gas * SCALE_RANGE.start()),
        compact((source_gas * SCALE_RANGE.end()).min(MAX_BLOCK_GAS as f64)),
    )))
}
