//! A scenario of one's own, run by the engine as a library.
//!
//! Start `anvil`, then: `REPRISE_RPC=http://localhost:8545 REPRISE_PRIVKEY=0x… cargo run --example countdown`

use std::{env, time::Duration};

use alloy_primitives::{B256, U256, hex};
use reprise_engine::{
    Context, Descriptor, Engine, EngineConfig, Error, Host, Plan, Registry, RunOptions, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};

/// Deploys a contract that logs its calldata.
const ECHO: [u8; 22] = hex!("600a600c600039600a6000f3366000600037366000a0");

const YAML: &str = "
- scenario: countdown
  config: {from: 30, throughput: 10, max_wallets: 3}
";

/// Has a contract log each number from `from` down to 1.
struct Countdown {
    from: u64,
}

impl Countdown {
    async fn configure(options: Options) -> Result<Self, Faults> {
        match options.get("from") {
            0 => Err(options.fault("from", "`from` must be 1 or more").into()),
            from => Ok(Self { from }),
        }
    }
}

impl Scenario for Countdown {
    async fn run(self, context: Context) -> Result<(), Error> {
        let echo = context.deploy_once(B256::ZERO, ECHO).await?;
        for number in (1..=self.from).rev() {
            let Some(turn) = context.next_turn().await else { break };
            let pending = turn.send(Tx::call(echo, U256::from(number).to_be_bytes_vec(), 50_000));
            if number == 1 {
                let logs = pending.await.confirmed("the last call")?.logs()?;
                println!("lift-off: {logs:?}");
            }
        }
        Ok(())
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let countdown = Descriptor::new("countdown", "Log a countdown", Countdown::configure)
        .paced(1)
        .option(OptionSpec::new("from", Kind::Integer, "10", "The first number"));
    let plan = Plan::load(YAML, &Registry::default().with(countdown), &[]).await?;

    let hosts = Host::parse_list(&env::var("REPRISE_RPC")?)?;
    let root = env::var("REPRISE_PRIVKEY")?.parse()?;
    let mut config = EngineConfig::new(hosts, root);
    config.slot = Duration::from_secs(1);
    let report = Engine::connect(config).await?.start(plan, RunOptions::default()).finish().await;
    println!("{report}");
    report.failure().map_or(Ok(()), |cause| Err(cause.into()))
}
