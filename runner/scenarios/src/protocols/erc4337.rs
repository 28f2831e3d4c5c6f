//! The `erc4337` scenario, which sends bundles of user operations. Each wallet owns some accounts, and bundles for them.

use alloy_primitives::{Address, B256, Bytes, U256, keccak256, utils::eip191_hash_message};
use alloy_sol_types::{SolCall, SolValue, sol};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Setup, Turn, Tx, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};
use tokio::sync::Mutex;

use super::support::{
    self, PredictedState, ProtocolChain, balanceOfCall, call, shared_salt, signature_bytes, with_gas,
};
use crate::{
    common::{artifact, each_turn_with_background, integer, wallet_index},
    published::{Artifacts, ERC4337},
};

const PAYMASTER: &str = include_str!("../../contracts/Paymaster.hex");
const COUNTER: &str = include_str!("../../contracts/Counter.hex");
/// The gas limits of an operation's verification, for an account that exists and for one that it creates.
const VERIFICATION_GAS: u128 = 250_000;
const CREATING_VERIFICATION_GAS: u128 = 1_500_000;
/// The gas limit of an operation's call, which may have to create two storage slots at Amsterdam's price.
const CALL_GAS: u128 = 300_000;
const PRE_VERIFICATION_GAS: u128 = 60_000;
const PAYMASTER_VERIFICATION_GAS: u128 = 100_000;
const PAYMASTER_POST_OP_GAS: u128 = 50_000;
/// The gas that the EntryPoint itself needs for a bundle, and for each operation in it.
const BUNDLE_OVERHEAD: u128 = 80_000;
const OPERATION_OVERHEAD: u128 = 60_000;
const DEPOSIT_GAS: u64 = 200_000;
/// The priority fee of an operation, in wei.
const TIP: u128 = 2_000_000_000;

sol! {
    struct Operation {
        address sender;
        uint256 nonce;
        bytes initCode;
        bytes callData;
        bytes32 accountGasLimits;
        uint256 preVerificationGas;
        bytes32 gasFees;
        bytes paymasterAndData;
        bytes signature;
    }
    function handleOps(Operation[] operations, address beneficiary);
    function getNonce(address sender, uint192 key) returns (uint256);
    function getAddress(address owner, uint256 salt) returns (address);
    function createAccount(address owner, uint256 salt);
    function execute(address to, uint256 value, bytes data);
    function increment();
    function deposit();
}

pub(super) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    Descriptor::new(
        "erc4337",
        "Bundle user operations of smart accounts for the EntryPoint v0.7",
        Bundles::configure,
    )
    .alias("aa")
    .paced(10)
    .option(option("bundle_size", Kind::Integer, "1", "Number of user operations in each transaction"))
    .option(option(
        "new_account_interval",
        Kind::Integer,
        "1000",
        "A wallet creates another account after this many operations; 0 means never",
    ))
    .option(option(
        "paymaster_deposit",
        Kind::Decimal,
        "10",
        "The paymaster's deposit in ETH, which is refilled when it falls below half",
    ))
}

struct Bundles {
    size: u64,
    interval: u64,
    deposit: U256,
    artifacts: Artifacts,
}

struct Deployment {
    chain: ProtocolChain,
    entry_point: Address,
    factory: Address,
    paymaster: Address,
    counter: Address,
}

/// A wallet, as the owner of smart accounts.
struct Owner {
    /// How many operations the wallet has sent.
    operations: u64,
    /// The accounts that have been read from the chain so far, in the order of their salts.
    accounts: Vec<SmartAccount>,
}

#[derive(Clone, Copy)]
struct SmartAccount {
    address: Address,
    /// The nonce of its next operation. The operation with nonce 0 creates the account.
    nonce: U256,
}

impl SmartAccount {
    fn verification_gas(self) -> u128 {
        if self.nonce.is_zero() { CREATING_VERIFICATION_GAS } else { VERIFICATION_GAS }
    }
}

/// The name under which the root wallet pays the paymaster's first deposit. It changes with the contracts' code.
fn paymaster_name() -> String {
    format!("paymaster:{}", keccak256([PAYMASTER, support::CREATOR].concat()))
}

impl Bundles {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let deposit_gwei = (options.get::<f64>("paymaster_deposit") * 1e9).round() as u128;
        let deposit = U256::from(deposit_gwei * 10_u128.pow(9));
        if deposit.is_zero() {
            return Err(options.fault("paymaster_deposit", "`paymaster_deposit` must be above 0").into());
        }
        let size = integer(&options, "bundle_size", 0..=100)?.max(1);
        let interval = options.get("new_account_interval");
        Ok(Self { size, interval, deposit, artifacts: Artifacts::default() })
    }

    async fn set_up(&self, chain: ProtocolChain) -> Result<Deployment, Error> {
        let entry_point = chain.contract(shared_salt(0), self.artifacts.code("EntryPoint", &[])?, ());
        let factory = chain.contract(
            shared_salt(0),
            self.artifacts.code("SimpleAccountFactory", &[])?,
            (entry_point.address,),
        );
        let counter = chain.contract(shared_salt(0), artifact(COUNTER)?, ());
        chain.deploy([&entry_point, &factory, &counter]).await?;
        let code = [&artifact(PAYMASTER)?[..], &entry_point.address.abi_encode()].concat();
        let paymaster = chain
            .context
            .deploy_paying(&paymaster_name(), Tx::create(code, 0).with_value(self.deposit))
            .await?;
        Ok(Deployment {
            chain,
            entry_point: entry_point.address,
            factory: factory.address,
            paymaster,
            counter: counter.address,
        })
    }

    /// Refills the paymaster's deposit if it is below half. A shard cannot do that, because the root wallet pays.
    async fn top_up(
        &self,
        Deployment { chain, entry_point, paymaster, .. }: &Deployment,
    ) -> Result<(), Error> {
        let lock = chain.context.shared(&paymaster_name(), || Mutex::new(()));
        let _guard = lock.lock().await;
        let deposited = || chain.view(*entry_point, balanceOfCall { owner: *paymaster });
        let low = self.deposit >> 1;
        let held = deposited().await?;
        if held >= low || chain.context.shard().is_some() {
            return Ok(());
        }
        let tx = with_gas(call(*paymaster, depositCall {}), DEPOSIT_GAS).with_value(self.deposit - held);
        chain.context.fund_for(&chain.deployer, tx.gas, tx.value).await?;
        match chain.send("the paymaster's deposit", vec![(chain.deployer.clone(), tx)]).await? {
            support::Sent::Unverified(error) if deposited().await? < low => Err(error),
            _ => Ok(()),
        }
    }

    async fn bundle(&self, deployment: &Deployment, wallet: &Wallet, owner: &mut Owner) -> Result<Tx, Error> {
        let mut operations = Vec::new();
        let mut gas = BUNDLE_OVERHEAD;
        for _ in 0..self.size {
            // The operations go to the wallet's accounts in rotation, and every `interval`th one adds an account.
            owner.operations += 1;
            let count = 1 + owner.operations.checked_div(self.interval).unwrap_or(0);
            let is_new = owner.operations.checked_rem(self.interval) == Some(0);
            let salt = if is_new { count - 1 } else { owner.operations % count };
            while owner.accounts.len() as u64 <= salt {
                let account = deployment.read_account(wallet, owner.accounts.len()).await?;
                owner.accounts.push(account);
            }
            let account = &mut owner.accounts[salt as usize];
            operations.push(deployment.operation(wallet, salt, *account));
            gas += account.verification_gas()
                + CALL_GAS
                + PRE_VERIFICATION_GAS
                + PAYMASTER_VERIFICATION_GAS
                + PAYMASTER_POST_OP_GAS
                + OPERATION_OVERHEAD;
            account.nonce += U256::ONE;
        }
        let tx = call(deployment.entry_point, handleOpsCall { operations, beneficiary: wallet.address() });
        Ok(with_gas(tx, (gas as u64).min(deployment.chain.context.max_gas())).in_order())
    }

    async fn send(&self, deployment: &Deployment, owners: &[PredictedState<Owner>], turn: Turn) {
        let predicted = &owners[wallet_index(&deployment.chain.context, &turn)];
        let mut state = predicted.lock().await;
        // After a failure, the accounts are read again as they are needed, and the count follows from the turn's index.
        let earlier_turns = turn.index() / deployment.chain.context.wallet_count();
        let owner = state
            .get_or_insert_with(|| Owner { operations: earlier_turns * self.size, accounts: Vec::new() });
        match self.bundle(deployment, turn.wallet(), owner).await {
            Ok(tx) => predicted.follow(state, vec![turn.send(tx)]).await,
            Err(error) => {
                predicted.invalidate();
                turn.fail(&error.to_string());
            }
        }
    }
}

impl Deployment {
    async fn read_account(&self, wallet: &Wallet, salt: usize) -> Result<SmartAccount, Error> {
        let get_address = getAddressCall { owner: wallet.address(), salt: U256::from(salt) };
        let address = self.chain.view(self.factory, get_address).await?;
        let get_nonce = getNonceCall { sender: address, key: Default::default() };
        let nonce = self.chain.view(self.entry_point, get_nonce).await?;
        Ok(SmartAccount { address, nonce })
    }

    /// A signed operation in which `account` increments the counter. If the account is new, the operation creates it.
    fn operation(&self, wallet: &Wallet, salt: u64, account: SmartAccount) -> Operation {
        let pack = |high: u128, low: u128| B256::from(U256::from(high) << 128 | U256::from(low));
        let init_code = if account.nonce.is_zero() {
            let creation = createAccountCall { owner: wallet.address(), salt: U256::from(salt) }.abi_encode();
            [&self.factory[..], &creation].concat().into()
        } else {
            Bytes::new()
        };
        let increment = incrementCall {}.abi_encode();
        let execution = executeCall { to: self.counter, value: U256::ZERO, data: increment.into() };
        let fee_cap = self.chain.context.base_fee().saturating_mul(2).saturating_add(TIP);
        let paymaster_gas = pack(PAYMASTER_VERIFICATION_GAS, PAYMASTER_POST_OP_GAS);
        let mut operation = Operation {
            sender: account.address,
            nonce: account.nonce,
            initCode: init_code,
            callData: execution.abi_encode().into(),
            accountGasLimits: pack(account.verification_gas(), CALL_GAS),
            preVerificationGas: U256::from(PRE_VERIFICATION_GAS),
            gasFees: pack(TIP, fee_cap),
            paymasterAndData: [&self.paymaster[..], &paymaster_gas[..]].concat().into(),
            signature: Bytes::new(),
        };
        operation.signature =
            signature_bytes(wallet.sign(eip191_hash_message(self.hash_of(&operation)))).into();
        operation
    }

    /// The hash that the EntryPoint's `getUserOpHash` gives.
    fn hash_of(&self, operation: &Operation) -> B256 {
        let fields = (
            operation.sender,
            operation.nonce,
            keccak256(&operation.initCode),
            keccak256(&operation.callData),
            operation.accountGasLimits,
            operation.preVerificationGas,
            operation.gasFees,
            keccak256(&operation.paymasterAndData),
        );
        keccak256(
            (keccak256(fields.abi_encode()), self.entry_point, self.chain.context.chain_id()).abi_encode(),
        )
    }
}

impl Scenario for Bundles {
    fn needs(&self) -> Needs {
        let setup = Setup::new("the EntryPoint, an account factory and a paymaster", 6_500_000);
        support::needs(
            (2_200_000 * self.size).min(reprise_shared::gas::TX_CAP),
            setup.paying(&paymaster_name(), self.deposit),
        )
    }

    async fn prepare(&mut self) -> Result<(), Error> {
        self.artifacts.load(ERC4337, "artifacts", &["EntryPoint", "SimpleAccountFactory"]).await
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let deployment = self.set_up(ProtocolChain::open(context.clone()).await?).await?;
        self.top_up(&deployment).await?;
        let owners: Vec<_> = context.wallets().iter().map(|_| PredictedState::new(None)).collect();
        let upkeep = support::each_slot(&context, || self.top_up(&deployment));
        each_turn_with_background(&context, |turn| self.send(&deployment, &owners, turn), upkeep).await;
        Ok(())
    }
}
