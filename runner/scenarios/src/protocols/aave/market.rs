//! Sets up an Aave v3 market of two tokens, with a price feed for each. Arrays of two are indexed by token.

use alloy_primitives::{Address, Bytes, U256};
use alloy_sol_types::{SolCall, sol};
use reprise_engine::{Error, Tx, Wallet};

use crate::{
    common::artifact,
    protocols::support::{COIN, PRICE_FEED, ProtocolChain, call, mintCall, shared_salt},
    published::Artifacts,
};

/// How many of [`CONTRACTS`] are libraries. They come first, each after the libraries that it links to.
const LIBRARIES: usize = 8;
pub(super) const CONTRACTS: [&str; 17] = [
    "SupplyLogic",
    "BorrowLogic",
    "LiquidationLogic",
    "EModeLogic",
    "BridgeLogic",
    "FlashLoanLogic",
    "PoolLogic",
    "ConfiguratorLogic",
    "Pool",
    "PoolConfigurator",
    "DefaultReserveInterestRateStrategy",
    "PoolAddressesProvider",
    "ACLManager",
    "AToken",
    "VariableDebtToken",
    "StableDebtToken",
    "AaveOracle",
];
/// The answer of a price feed for a price of 1.
pub(super) const UNIT: u64 = 100_000_000;
/// How much can be borrowed against a deposit, in basis points of its value.
pub(super) const LTV: u64 = 8_000;
/// The debt at which an account can be liquidated, in basis points of its collateral.
pub(super) const LIQUIDATION_THRESHOLD: u64 = 8_500;
/// The collateral that a liquidator gets, in basis points of the debt that it repays.
const BONUS: u64 = 10_500;
/// The treasury's share of the interest, in basis points.
const RESERVE_FACTOR: u64 = 1_000;
/// The constructor arguments of `DefaultReserveInterestRateStrategy` after the first, in percent.
const RATES: [u128; 9] = [80, 0, 4, 75, 2, 75, 1, 8, 20];
/// One percent in Aave's fixed-point unit, the ray.
const RAY_PERCENT: u128 = 10_u128.pow(25);
/// The words of `getReserveData` that hold a reserve's configuration, its deposit token and its variable debt token.
const CONFIGURATION_WORD: usize = 0;
const DEPOSIT_TOKEN_WORD: usize = 8;
const DEBT_TOKEN_WORD: usize = 10;

sol! {
    function getACLAdmin() returns (address);
    function getACLManager() returns (address);
    function getPriceOracle() returns (address);
    function getPool() returns (address);
    function getPoolConfigurator() returns (address);
    function setACLAdmin(address admin);
    function setACLManager(address manager);
    function setPriceOracle(address oracle);
    function setPoolImpl(address code);
    function setPoolConfiguratorImpl(address code);
    function isPoolAdmin(address admin) returns (bool);
    function addPoolAdmin(address admin);
    function initReserves((address, address, address, uint8, address, address, address, address, string, string, string, string, string, string, bytes)[] reserves);
    function getReserveData(address token) returns (uint256[15]);
    function configureReserveAsCollateral(address token, uint256 ltv, uint256 threshold, uint256 bonus);
    function setReserveBorrowing(address token, bool isOn);
    function setReserveFactor(address token, uint256 factor);
    function supply(address token, uint256 amount, address owner, uint16 referral);
}

pub(super) struct Market {
    pub(super) chain: ProtocolChain,
    pub(super) pool: Address,
    pub(super) tokens: [Address; 2],
    pub(super) feeds: [Address; 2],
    pub(super) deposit_tokens: [Address; 2],
    pub(super) debt_tokens: [Address; 2],
}

/// The contracts that every reserve of a market is built from.
struct ReserveTemplates {
    deposit_token: Address,
    stable_debt_token: Address,
    variable_debt_token: Address,
    rate_strategy: Address,
}

impl Market {
    /// Deploys and configures whatever the chain lacks of this seed's market.
    pub(super) async fn set_up(chain: ProtocolChain, artifacts: &Artifacts) -> Result<Self, Error> {
        let mut links = Vec::new();
        let mut libraries = Vec::new();
        for name in &CONTRACTS[..LIBRARIES] {
            let library = chain.contract(shared_salt(0), artifacts.code(name, &links)?, ());
            links.push((*name, library.address));
            libraries.push(library);
        }
        let code = |name| artifacts.code(name, &links);
        let salt = chain.seed_salt(0);
        let admin = chain.deployer.address();
        let coin = artifact(COIN)?;
        let feed = artifact(PRICE_FEED)?;
        let coins = [1, 2].map(|number| chain.contract(chain.seed_salt(number), &coin, ()));
        let feed_contracts = [1, 2].map(|number| chain.contract(chain.seed_salt(number), &feed, (UNIT,)));
        let tokens = coins.each_ref().map(|contract| contract.address);
        let feeds = feed_contracts.each_ref().map(|contract| contract.address);
        let registry = chain.contract(salt, code("PoolAddressesProvider")?, ("Reprise".to_owned(), admin));
        let provider = registry.address;
        let pool = chain.contract(salt, code("Pool")?, (provider,));
        let configurator = chain.contract(shared_salt(0), code("PoolConfigurator")?, ());
        let rates = (provider, RATES.map(|percent| percent * RAY_PERCENT));
        let strategy = chain.contract(salt, code("DefaultReserveInterestRateStrategy")?, rates);
        let sources = (provider, tokens.to_vec(), feeds.to_vec(), Address::ZERO, Address::ZERO, UNIT);
        let oracle = chain.contract(salt, code("AaveOracle")?, sources);
        let core = [&registry, &pool, &configurator, &strategy, &oracle];
        chain
            .deploy(libraries.iter().chain(&coins).chain(&feed_contracts).chain(core).collect::<Vec<_>>())
            .await?;

        let pool_settings = || async {
            let set_oracle = setPriceOracleCall { oracle: oracle.address };
            let settings = [
                unless_set(&chain, provider, getACLAdminCall {}, setACLAdminCall { admin }).await?,
                unless_set(&chain, provider, getPriceOracleCall {}, set_oracle).await?,
                unless_set(&chain, provider, getPoolCall {}, setPoolImplCall { code: pool.address }).await?,
            ];
            Ok(settings.into_iter().flatten().collect())
        };
        chain.send_missing_as_deployer("setting up the pool", pool_settings).await?;

        // Setting the implementation has created a proxy, which is the pool from here on.
        let pool = chain.view(provider, getPoolCall {}).await?;
        let rights = chain.contract(salt, code("ACLManager")?, (provider,));
        let deposit_token = chain.contract(salt, code("AToken")?, (pool,));
        let stable_debt_token = chain.contract(salt, code("StableDebtToken")?, (pool,));
        let variable_debt_token = chain.contract(salt, code("VariableDebtToken")?, (pool,));
        chain.deploy(vec![&deposit_token, &stable_debt_token, &variable_debt_token, &rights]).await?;
        let rights_settings = || async {
            let set_configurator = setPoolConfiguratorImplCall { code: configurator.address };
            let set_manager = setACLManagerCall { manager: rights.address };
            let settings = [
                unless_set(&chain, provider, getPoolConfiguratorCall {}, set_configurator).await?,
                unless_set(&chain, provider, getACLManagerCall {}, set_manager).await?,
                (!chain.view(rights.address, isPoolAdminCall { admin }).await?)
                    .then(|| call(rights.address, addPoolAdminCall { admin })),
            ];
            Ok(settings.into_iter().flatten().collect())
        };
        chain.send_missing_as_deployer("setting up the rights", rights_settings).await?;

        let configurator = chain.view(provider, getPoolConfiguratorCall {}).await?;
        let templates = ReserveTemplates {
            deposit_token: deposit_token.address,
            stable_debt_token: stable_debt_token.address,
            variable_debt_token: variable_debt_token.address,
            rate_strategy: strategy.address,
        };
        // `list_reserves` fills in the deposit and debt tokens.
        let mut market = Self { chain, pool, tokens, feeds, deposit_tokens: tokens, debt_tokens: tokens };
        market.list_reserves(configurator, &templates).await?;
        Ok(market)
    }

    /// Lists both tokens as reserves that can serve as collateral and can be borrowed.
    async fn list_reserves(
        &mut self,
        configurator: Address,
        templates: &ReserveTemplates,
    ) -> Result<(), Error> {
        let chain = &self.chain;
        let treasury = self.chain.deployer.address();
        let listing = |(token, _)| {
            let decimals = 18;
            let incentives_controller = Address::ZERO;
            let reserve = (
                templates.deposit_token,
                templates.stable_debt_token,
                templates.variable_debt_token,
                decimals,
                templates.rate_strategy,
                token,
                treasury,
                incentives_controller,
                // Each of the three tokens gets a name and a symbol.
                "Deposit".to_owned(),
                "Deposit".to_owned(),
                "Debt".to_owned(),
                "Debt".to_owned(),
                "Stable debt".to_owned(),
                "Stable debt".to_owned(),
                Bytes::new(),
            );
            call(configurator, initReservesCall { reserves: vec![reserve] })
        };
        let unlisted = || async {
            let reserves = self.tokens.into_iter().zip(self.reserves().await?);
            Ok(reserves.filter(|(_, data)| data[DEPOSIT_TOKEN_WORD].is_zero()).map(&listing).collect())
        };
        chain.send_missing_as_deployer("listing a reserve", unlisted).await?;
        chain
            .send_missing_as_deployer("configuring a reserve", || self.lacking_settings(configurator))
            .await?;

        for (token, data) in self.reserves().await?.into_iter().enumerate() {
            self.deposit_tokens[token] = Address::from_word(data[DEPOSIT_TOKEN_WORD].into());
            self.debt_tokens[token] = Address::from_word(data[DEBT_TOKEN_WORD].into());
        }
        Ok(())
    }

    /// What the pool stores about each token.
    async fn reserves(&self) -> Result<Vec<[U256; 15]>, Error> {
        self.chain.views(self.tokens.map(|token| (self.pool, getReserveDataCall { token })).to_vec()).await
    }

    /// The transactions that give each reserve the settings that it does not have yet.
    async fn lacking_settings(&self, configurator: Address) -> Result<Vec<Tx>, Error> {
        // These are the bit offsets of the settings in a reserve's configuration. The two numbers are 16 bits wide.
        const LTV_BIT: usize = 0;
        const BORROWING_BIT: usize = 58;
        const FACTOR_BIT: usize = 64;
        let ltv = U256::from(LTV);
        let threshold = U256::from(LIQUIDATION_THRESHOLD);
        let bonus = U256::from(BONUS);
        let factor = U256::from(RESERVE_FACTOR);
        let mut settings = Vec::new();
        for (token, data) in self.tokens.into_iter().zip(self.reserves().await?) {
            let configuration = data[CONFIGURATION_WORD];
            let is_unset = |first_bit: usize| (configuration >> first_bit).wrapping_to::<u16>() == 0;
            if is_unset(LTV_BIT) {
                settings.push(call(
                    configurator,
                    configureReserveAsCollateralCall { token, ltv, threshold, bonus },
                ));
            }
            if !configuration.bit(BORROWING_BIT) {
                settings.push(call(configurator, setReserveBorrowingCall { token, isOn: true }));
            }
            if is_unset(FACTOR_BIT) {
                settings.push(call(configurator, setReserveFactorCall { token, factor }));
            }
        }
        Ok(settings)
    }

    /// Has the deployer supply `seed` of each token, and mints `funding` for each wallet that has almost none.
    pub(super) async fn fill(&self, seed: u128, funding: u128) -> Result<(), Error> {
        self.chain
            .send_missing("minting and approving a wallet's tokens", || {
                self.lacking_tokens_and_approvals(seed, funding)
            })
            .await?;
        self.chain.send_missing_as_deployer("the first deposit", || self.lacking_deposits(seed)).await
    }

    /// The transactions that give the deployer and the wallets the allowances and tokens that they lack.
    async fn lacking_tokens_and_approvals(
        &self,
        seed: u128,
        funding: u128,
    ) -> Result<Vec<(Wallet, Tx)>, Error> {
        let chain = &self.chain;
        let wallets = [std::slice::from_ref(&chain.deployer), chain.context.wallets()].concat();
        let mut txs_by_wallet =
            chain.approvals(&wallets, &self.tokens.map(|token| (token, self.pool))).await?;
        let holdings = chain.holdings(&wallets, &[self.tokens, self.deposit_tokens].concat()).await?;
        for (wallet, held) in wallets.iter().zip(holdings) {
            let is_deployer = wallet.address() == chain.deployer.address();
            let (free, deposited) = held.split_at(self.tokens.len());
            for ((token, free), deposited) in self.tokens.into_iter().zip(free).zip(deposited) {
                let is_lacking = if is_deployer {
                    *deposited == 0 && *free < seed
                } else {
                    free + deposited <= funding / 10
                };
                if is_lacking {
                    let amount = U256::from(if is_deployer { seed } else { funding });
                    txs_by_wallet
                        .push((wallet.clone(), call(token, mintCall { to: wallet.address(), amount })));
                }
            }
        }
        Ok(txs_by_wallet)
    }

    async fn lacking_deposits(&self, seed: u128) -> Result<Vec<Tx>, Error> {
        let deployer = &self.chain.deployer;
        let deposited =
            self.chain.holdings(std::slice::from_ref(deployer), &self.deposit_tokens).await?.concat();
        let mut deposits = Vec::new();
        for (token, deposited) in self.tokens.into_iter().zip(deposited) {
            if deposited == 0 {
                let amount = U256::from(seed);
                deposits.push(call(
                    self.pool,
                    supplyCall { token, amount, owner: deployer.address(), referral: 0 },
                ));
            }
        }
        Ok(deposits)
    }
}

/// Returns the call of `setter` on `provider`, unless `getter` shows that the address is set already.
async fn unless_set(
    chain: &ProtocolChain,
    provider: Address,
    getter: impl SolCall<Return = Address>,
    setter: impl SolCall,
) -> Result<Option<Tx>, Error> {
    Ok(chain.view(provider, getter).await?.is_zero().then(|| call(provider, setter)))
}
