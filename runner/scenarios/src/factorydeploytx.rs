//! The `factorydeploytx` scenario, which deploys through CREATE2, so that the addresses are known in advance.

use alloy_primitives::{Address, Bytes, U256};
use alloy_sol_types::{SolCall, sol};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Faults, Kind, OptionSpec, Options},
};

use crate::common::{FACTORY_DEPLOYER, advised, artifact, check_sample, existing, named_wallet, random_word};

const FACTORY: &str = include_str!("../contracts/Factory.hex");

sol! {
    function deploy(bytes32 salt, bytes initCode);
}

pub(crate) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    Descriptor::new(
        "factorydeploytx",
        "Deploy one init code through a CREATE2 factory, with one salt after another",
        FactoryDeployTx::configure,
    )
    .paced(50)
    .deploying()
    .option(option("init_code", Kind::Hex, "", "Init code to deploy, in hex"))
    .option(
        option("gas_limit", Kind::Integer, "4000000", "Gas limit of each deployment; 0 estimates it")
            .flag("gaslimit"),
    )
    .option(option(
        "start_salt",
        Kind::Integer,
        "0",
        "CREATE2 salt of the first deployment; each later one adds 1",
    ))
    .option(option(
        "factory_address",
        Kind::Address,
        "",
        "Address of an existing factory that has `deploy(bytes32,bytes)`",
    ))
    .option(option(
        "well_known_factory",
        Kind::Bool,
        "true",
        "Use the root key's own factory if `factory_address` is not set",
    ))
}

struct FactoryDeployTx {
    code: Bytes,
    gas: u64,
    first_salt: U256,
    factory: Option<Address>,
}

impl FactoryDeployTx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let code = options.find::<Bytes>("init_code").filter(|code| !code.is_empty());
        let code = code.ok_or_else(|| {
            options.fault("init_code", "factorydeploytx has no code to deploy: set `init_code`")
        })?;
        let factory = options.find("factory_address");
        if factory.is_none() && !options.get::<bool>("well_known_factory") {
            return Err(options
                .fault("well_known_factory", "with `well_known_factory` off, set `factory_address`")
                .into());
        }
        Ok(Self {
            code,
            gas: options.get("gas_limit"),
            first_salt: U256::from(options.get::<u64>("start_salt")),
            factory,
        })
    }
}

impl Scenario for FactoryDeployTx {
    fn needs(&self) -> Needs {
        let needs = Needs::per_tx(U256::ZERO, self.gas);
        if self.factory.is_some() {
            needs
        } else {
            needs.wallet(named_wallet(FACTORY_DEPLOYER, 10_000, 1_000).very().deployer())
        }
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let factory = match self.factory {
            Some(address) => existing(&context, address, "factory_address").await?,
            None => {
                let deployed =
                    context.deploy_first(context.well_known(FACTORY_DEPLOYER)?, artifact(FACTORY)?).await;
                deployed.map_err(|error| advised(error, "Set `factory_address`"))?
            }
        };
        let tx = |salt: U256, gas| {
            Tx::call(factory, deployCall { salt: salt.into(), initCode: self.code.clone() }.abi_encode(), gas)
        };
        let estimate = context.estimate_gas(&context.wallets()[0], &tx(random_word(), 0)).await;
        let estimate =
            estimate.map_err(|error| advised(error, "The deployment would fail: check `init_code`"))?;
        let gas = if self.gas == 0 { estimate } else { self.gas };
        check_sample(&context, &tx(self.first_salt, gas), "gas_limit").await?;
        let first_address = factory.create2_from_code(self.first_salt.to_be_bytes(), &self.code);
        if !context.code(first_address).await?.is_empty() {
            tracing::warn!(
                "{}: the first salt has been used before, and a deployment with a used salt reverts: raise `start_salt`",
                context.name()
            );
        }
        while let Some(turn) = context.next_turn().await {
            let salt = self.first_salt + U256::from(turn.index());
            turn.send(tx(salt, gas));
        }
        Ok(())
    }
}
