//! Bundles of ERC-4337 user operations. Each wallet is the bundler and the owner of its accounts.

use alloy_primitives::{Address, B256, Bytes, U256, keccak256, utils::eip191_hash_message};
use alloy_sol_types::{SolCall, SolValue, sol};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Setup, Turn, Tx, Wallet,
    config::{Faults, Kind, OptionSpec, Options},
};
use tokio::sync::Mutex;

use super::kit::{self, Site, Tracked, balanceOfCall, call, packed, shared, with_gas};
use crate::{
    parts::{artifact, each_turn_beside, integer, position},
    published::{Artifacts, ERC4337},
};

const PAYMASTER: &str = include_str!("../../contracts/Paymaster.hex");
const COUNTER: &str = include_str!("../../contracts/Counter.hex");
/// An operation's gas: to verify it with and without creating its account, to call, before that, and the paymaster's
/// two steps. The call may have to create two slots at Amsterdam's price.
const VERIFICATION: [u128; 2] = [250_000, 1_500_000];
const CALL: u128 = 300_000;
const BEFORE: u128 = 60_000;
const PAYING: [u128; 2] = [100_000, 50_000];
/// What the EntryPoint itself needs for a bundle, and for each operation.
const OVERHEAD: [u128; 2] = [80_000, 60_000];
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
    .option(option("bundle_size", Kind::Integer, "1", "Operations per transaction"))
    .option(option(
        "new_account_interval",
        Kind::Integer,
        "1000",
        "A wallet adds an account after this many operations; 0 is never",
    ))
    .option(option(
        "paymaster_deposit",
        Kind::Decimal,
        "10",
        "ETH that the paymaster's deposit is brought to when it is below half",
    ))
}

struct Bundles {
    size: u64,
    interval: u64,
    deposit: U256,
    artifacts: Artifacts,
}

struct Stack {
    site: Site,
    entry_point: Address,
    factory: Address,
    paymaster: Address,
    counter: Address,
}

/// A wallet's operations so far, and the address and next nonce of its accounts as far as they are known.
#[derive(Default)]
struct Owner {
    operations: u64,
    accounts: Vec<(Address, U256)>,
}

fn paymaster_name() -> String {
    format!("paymaster:{}", keccak256([PAYMASTER, kit::CREATOR].concat()))
}

impl Bundles {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let deposit =
            U256::from((options.get::<f64>("paymaster_deposit") * 1e9).round() as u128 * 10_u128.pow(9));
        if deposit.is_zero() {
            return Err(options.fault("paymaster_deposit", "`paymaster_deposit` must be above 0").into());
        }
        let size = integer(&options, "bundle_size", 0..=100)?.max(1);
        let interval = options.get("new_account_interval");
        Ok(Self { size, interval, deposit, artifacts: Artifacts::default() })
    }

    async fn set_up(&self, site: Site) -> Result<Stack, Error> {
        let entry_point = site.contract(shared(0), self.artifacts.code("EntryPoint", &[])?, ());
        let factory = site.contract(
            shared(0),
            self.artifacts.code("SimpleAccountFactory", &[])?,
            (entry_point.address,),
        );
        let counter = site.contract(shared(0), artifact(COUNTER)?, ());
        site.deploy([&entry_point, &factory, &counter]).await?;
        let code = [&artifact(PAYMASTER)?[..], &entry_point.address.abi_encode()].concat();
        let paymaster = site
            .context
            .deploy_paying(&paymaster_name(), Tx::create(code, 0).with_value(self.deposit))
            .await?;
        Ok(Stack {
            site,
            entry_point: entry_point.address,
            factory: factory.address,
            paymaster,
            counter: counter.address,
        })
    }

    /// A shard cannot, since the root pays.
    async fn top_up(&self, Stack { site, entry_point, paymaster, .. }: &Stack) -> Result<(), Error> {
        let turn = site.context.shared(&paymaster_name(), || Mutex::new(()));
        let _turn = turn.lock().await;
        let deposited = || site.view(*entry_point, balanceOfCall { owner: *paymaster });
        let low = self.deposit >> 1;
        let held = deposited().await?;
        if held >= low || site.context.shard().is_some() {
            return Ok(());
        }
        let tx = with_gas(call(*paymaster, depositCall {}), 200_000).with_value(self.deposit - held);
        site.context.fund_for(&site.deployer, tx.gas, tx.value).await?;
        match site.send("the paymaster's deposit", vec![(site.deployer.clone(), tx)]).await? {
            kit::Sent::Unverified(error) if deposited().await? < low => Err(error),
            _ => Ok(()),
        }
    }

    async fn bundle(&self, stack: &Stack, wallet: &Wallet, owner: &mut Owner) -> Result<Tx, Error> {
        let mut operations = Vec::new();
        let mut gas = OVERHEAD[0];
        for _ in 0..self.size {
            owner.operations += 1;
            let count = 1 + owner.operations.checked_div(self.interval).unwrap_or(0);
            let is_new = owner.operations.checked_rem(self.interval) == Some(0);
            let salt = if is_new { count - 1 } else { owner.operations % count };
            while owner.accounts.len() as u64 <= salt {
                let asked =
                    getAddressCall { owner: wallet.address(), salt: U256::from(owner.accounts.len()) };
                let sender = stack.site.view(stack.factory, asked).await?;
                let nonce = stack
                    .site
                    .view(stack.entry_point, getNonceCall { sender, key: Default::default() })
                    .await?;
                owner.accounts.push((sender, nonce));
            }
            let (sender, nonce) = &mut owner.accounts[salt as usize];
            operations.push(stack.operation(wallet, salt, *sender, *nonce));
            gas += VERIFICATION[usize::from(nonce.is_zero())]
                + CALL
                + BEFORE
                + PAYING[0]
                + PAYING[1]
                + OVERHEAD[1];
            *nonce += U256::ONE;
        }
        let tx = call(stack.entry_point, handleOpsCall { operations, beneficiary: wallet.address() });
        Ok(with_gas(tx, (gas as u64).min(stack.site.context.max_gas())).in_order())
    }

    async fn send(&self, stack: &Stack, owners: &[Tracked<Owner>], turn: Turn) {
        let tracked = &owners[position(&stack.site.context, &turn)];
        let mut state = tracked.lock().await;
        // The accounts are read again as they come up, so the count of operations is all that must last.
        let laps = turn.index() / stack.site.context.wallet_count();
        let owner = state.get_or_insert_with(|| Owner { operations: laps * self.size, accounts: Vec::new() });
        match self.bundle(stack, turn.wallet(), owner).await {
            Ok(tx) => tracked.follow(state, vec![turn.send(tx)]).await,
            Err(error) => {
                tracked.spoil();
                turn.fail(&error.to_string());
            }
        }
    }
}

impl Stack {
    fn operation(&self, wallet: &Wallet, salt: u64, sender: Address, nonce: U256) -> Operation {
        let pair = |high: u128, low: u128| B256::from(U256::from(high) << 128 | U256::from(low));
        let creation = createAccountCall { owner: wallet.address(), salt: U256::from(salt) }.abi_encode();
        let mut own = Operation {
            sender,
            nonce,
            initCode: if nonce.is_zero() {
                [&self.factory[..], &creation].concat().into()
            } else {
                Bytes::new()
            },
            callData: executeCall {
                to: self.counter,
                value: U256::ZERO,
                data: incrementCall {}.abi_encode().into(),
            }
            .abi_encode()
            .into(),
            accountGasLimits: pair(VERIFICATION[usize::from(nonce.is_zero())], CALL),
            preVerificationGas: U256::from(BEFORE),
            gasFees: pair(TIP, self.site.context.base_fee().saturating_mul(2).saturating_add(TIP)),
            paymasterAndData: [&self.paymaster[..], &pair(PAYING[0], PAYING[1])[..]].concat().into(),
            signature: Bytes::new(),
        };
        let [init, data, paying] = [&own.initCode, &own.callData, &own.paymasterAndData].map(keccak256);
        let fields =
            (sender, nonce, init, data, own.accountGasLimits, own.preVerificationGas, own.gasFees, paying);
        let hash = keccak256(
            (keccak256(fields.abi_encode()), self.entry_point, self.site.context.chain_id()).abi_encode(),
        );
        own.signature = packed(wallet.sign(eip191_hash_message(hash))).into();
        own
    }
}

impl Scenario for Bundles {
    fn needs(&self) -> Needs {
        let setup = Setup::new("the EntryPoint, an account factory and a paymaster", 6_500_000);
        kit::needs(
            (2_200_000 * self.size).min(reprise_shared::gas::TX_CAP),
            setup.paying(&paymaster_name(), self.deposit),
        )
    }

    async fn prepare(&mut self) -> Result<(), Error> {
        self.artifacts.load(ERC4337, "artifacts", &["EntryPoint", "SimpleAccountFactory"]).await
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let stack = self.set_up(Site::open(context.clone()).await?).await?;
        self.top_up(&stack).await?;
        let owners: Vec<_> = context.wallets().iter().map(|_| Tracked::new(None)).collect();
        let chore = kit::each_slot(&context, || self.top_up(&stack));
        each_turn_beside(&context, |turn| self.send(&stack, &owners, turn), chore).await;
        Ok(())
    }
}
