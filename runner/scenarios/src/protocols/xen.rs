//! The `xentoken` scenario. Each transaction claims ranks of a XEN-like token from as many new proxies as its gas allows.

use alloy_primitives::{Address, B256, U256};
use alloy_sol_types::sol;
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario,
    config::{Faults, Kind, OptionSpec, Options},
};

use super::support::{call, with_gas};
use crate::common::{advised, artifact, capped_gas, check_gas, existing};

const TOKEN: &str = include_str!("../../contracts/RankToken.hex");
const CLAIMER: &str = include_str!("../../contracts/Claimer.hex");
/// The gas of the trial call before the run. It is enough for one claim under any fork, and low enough to be quick.
const TRIAL_GAS: u64 = 3_000_000;

sol! {
    function sybilAttack(address token, uint256 id, uint256 term);
}

pub(super) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    Descriptor::new("xentoken", "Claim ranks of a XEN-like token from many new proxies", Xen::configure)
        .paced(10)
        .option(option(
            "gas_limit",
            Kind::Integer,
            "16777216",
            "Gas limit of each transaction, nearly all of which is used. The default is lowered if \
             the chain accepts less",
        ))
        .option(option(
            "xen_address",
            Kind::Address,
            "",
            "Address of an existing XEN token, to use instead of deploying one",
        ))
        .option(option(
            "claim_term",
            Kind::Integer,
            "1",
            "Term of each claim in days; the built-in token accepts 1 to 100",
        ))
}

struct Xen {
    gas: u64,
    is_gas_given: bool,
    token: Option<Address>,
    term: u64,
}

impl Xen {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let gas = options.get("gas_limit");
        let is_gas_given = options.is_given("gas_limit");
        Ok(Self { gas, is_gas_given, token: options.find("xen_address"), term: options.get("claim_term") })
    }
}

impl Scenario for Xen {
    fn needs(&self) -> Needs {
        Needs::per_tx(U256::ZERO, self.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let gas = if self.is_gas_given { self.gas } else { capped_gas(&context, self.gas).await };
        check_gas(&context, gas, "gas_limit").await?;
        let token = async {
            match self.token {
                Some(token) => existing(&context, token, "xen_address").await,
                None => context.deploy_once(B256::ZERO, artifact(TOKEN)?).await,
            }
        };
        let (token, claimer) = tokio::try_join!(token, context.deploy_once(B256::ZERO, artifact(CLAIMER)?))?;
        let claims = |id: u64, gas| {
            let claim = sybilAttackCall { token, id: U256::from(id), term: U256::from(self.term) };
            with_gas(call(claimer, claim), gas)
        };
        let trial = context.call_with_gas(&context.wallets()[0], &claims(u64::MAX, gas.min(TRIAL_GAS))).await;
        trial.map_err(|error| {
            advised(error, "No claim would succeed: check `claim_term`, `gas_limit` and `xen_address`")
        })?;
        while let Some(turn) = context.next_turn().await {
            let tx = claims(turn.index(), gas);
            turn.send(tx);
        }
        Ok(())
    }
}
