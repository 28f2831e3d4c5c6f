//! An Aave v3 market of two tokens, with a price feed for each.

use alloy_primitives::{Address, Bytes, U256};
use alloy_sol_types::{SolCall, sol};
use reprise_engine::{Error, Tx, Wallet};

use crate::{
    parts::artifact,
    protocols::kit::{COIN, PRICE_FEED, Site, call, mintCall, shared},
    published::Artifacts,
};

/// In the order in which they link to each other. The contracts follow them.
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
/// A price of 1.
pub(super) const UNIT: u64 = 100_000_000;
/// In basis points: what can be borrowed against a deposit, where liquidation starts, its bonus, and the treasury's cut.
pub(super) const LTV: u64 = 8_000;
pub(super) const LIQUIDATION_THRESHOLD: u64 = 8_500;
const BONUS: u64 = 10_500;
const RESERVE_FACTOR: u64 = 1_000;
/// The arguments of the rate strategy, in percent.
const RATES: [u128; 9] = [80, 0, 4, 75, 2, 75, 1, 8, 20];
/// In a reserve's data: the words that hold its configuration, deposit token and debt token.
const RESERVE_WORDS: [usize; 3] = [0, 8, 10];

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
    pub(super) site: Site,
    pub(super) pool: Address,
    pub(super) tokens: [Address; 2],
    pub(super) feeds: [Address; 2],
    pub(super) deposit_tokens: [Address; 2],
    pub(super) debt_tokens: [Address; 2],
}

impl Market {
    pub(super) async fn set_up(site: Site, artifacts: &Artifacts) -> Result<Self, Error> {
        let mut links = Vec::new();
        let mut libraries = Vec::new();
        for name in &CONTRACTS[..LIBRARIES] {
            let library = site.contract(shared(0), artifacts.code(name, &links)?, ());
            links.push((*name, library.address));
            libraries.push(library);
        }
        let code = |name| artifacts.code(name, &links);
        let salt = site.own(0);
        let admin = site.deployer.address();
        let coin = artifact(COIN)?;
        let feed = artifact(PRICE_FEED)?;
        let coins = [1, 2].map(|number| site.contract(site.own(number), &coin, ()));
        let prices = [1, 2].map(|number| site.contract(site.own(number), &feed, (UNIT,)));
        let [tokens, feeds] = [&coins, &prices].map(|pair| pair.each_ref().map(|own| own.address));
        let registry = site.contract(salt, code("PoolAddressesProvider")?, ("Reprise".to_owned(), admin));
        let provider = registry.address;
        let pool = site.contract(salt, code("Pool")?, (provider,));
        let configurator = site.contract(shared(0), code("PoolConfigurator")?, ());
        let rates = (provider, RATES.map(|percent| percent * 10_u128.pow(25)));
        let strategy = site.contract(salt, code("DefaultReserveInterestRateStrategy")?, rates);
        let sources = (provider, tokens.to_vec(), feeds.to_vec(), Address::ZERO, Address::ZERO, UNIT);
        let oracle = site.contract(salt, code("AaveOracle")?, sources);
        let first = [&registry, &pool, &configurator, &strategy, &oracle];
        site.deploy(libraries.iter().chain(&coins).chain(&prices).chain(first).collect::<Vec<_>>()).await?;

        let pool_settings = || async {
            let set_oracle = setPriceOracleCall { oracle: oracle.address };
            let settings = [
                unless_set(&site, provider, getACLAdminCall {}, setACLAdminCall { admin }).await?,
                unless_set(&site, provider, getPriceOracleCall {}, set_oracle).await?,
                unless_set(&site, provider, getPoolCall {}, setPoolImplCall { code: pool.address }).await?,
            ];
            Ok(settings.into_iter().flatten().collect())
        };
        site.administer("setting up the pool", pool_settings).await?;

        let pool = site.view(provider, getPoolCall {}).await?;
        let rights = site.contract(salt, code("ACLManager")?, (provider,));
        let kinds = [code("AToken")?, code("StableDebtToken")?, code("VariableDebtToken")?];
        let kinds = kinds.map(|code| site.contract(salt, code, (pool,)));
        site.deploy(kinds.iter().chain([&rights]).collect::<Vec<_>>()).await?;
        let rights_settings = || async {
            let set_configurator = setPoolConfiguratorImplCall { code: configurator.address };
            let set_manager = setACLManagerCall { manager: rights.address };
            let settings = [
                unless_set(&site, provider, getPoolConfiguratorCall {}, set_configurator).await?,
                unless_set(&site, provider, getACLManagerCall {}, set_manager).await?,
                (!site.view(rights.address, isPoolAdminCall { admin }).await?)
                    .then(|| call(rights.address, addPoolAdminCall { admin })),
            ];
            Ok(settings.into_iter().flatten().collect())
        };
        site.administer("setting up the rights", rights_settings).await?;

        let configurator = site.view(provider, getPoolConfiguratorCall {}).await?;
        let mut market = Self { site, pool, tokens, feeds, deposit_tokens: tokens, debt_tokens: tokens };
        market.list(configurator, kinds.map(|kind| kind.address), strategy.address).await.map(|()| market)
    }

    /// Makes both tokens reserves that can be lent against and borrowed.
    async fn list(
        &mut self,
        configurator: Address,
        [deposit, stable, debt]: [Address; 3],
        strategy: Address,
    ) -> Result<(), Error> {
        let site = &self.site;
        let treasury = self.site.deployer.address();
        let name = |name: &str| name.to_owned();
        let listing = |(token, _)| {
            let a = name("Deposit");
            let b = name("Debt");
            let c = name("Stable debt");
            let reserve = (
                deposit,
                stable,
                debt,
                18,
                strategy,
                token,
                treasury,
                Address::ZERO,
                a.clone(),
                a,
                b.clone(),
                b,
                c.clone(),
                c,
                Bytes::new(),
            );
            call(configurator, initReservesCall { reserves: vec![reserve] })
        };
        let unlisted = || async {
            let reserves = self.tokens.into_iter().zip(self.reserves().await?);
            Ok(reserves.filter(|(_, data)| data[RESERVE_WORDS[1]].is_zero()).map(&listing).collect())
        };
        site.administer("listing a reserve", unlisted).await?;
        site.administer("configuring a reserve", || self.lacking_settings(configurator)).await?;

        for (at, data) in self.reserves().await?.into_iter().enumerate() {
            let [_, deposits, debts] = RESERVE_WORDS.map(|word| data[word]);
            self.deposit_tokens[at] = Address::from_word(deposits.into());
            self.debt_tokens[at] = Address::from_word(debts.into());
        }
        Ok(())
    }

    /// What the pool stores about each token.
    async fn reserves(&self) -> Result<Vec<[U256; 15]>, Error> {
        self.site.views(self.tokens.map(|token| (self.pool, getReserveDataCall { token })).to_vec()).await
    }

    async fn lacking_settings(&self, configurator: Address) -> Result<Vec<Tx>, Error> {
        /// Where a reserve's configuration has each setting. The numbers are 16 bits wide.
        const LTV_BIT: usize = 0;
        const BORROWING_BIT: usize = 58;
        const FACTOR_BIT: usize = 64;
        let [ltv, threshold, bonus, factor] =
            [LTV, LIQUIDATION_THRESHOLD, BONUS, RESERVE_FACTOR].map(U256::from);
        let mut settings = Vec::new();
        for (token, data) in self.tokens.into_iter().zip(self.reserves().await?) {
            let configuration = data[RESERVE_WORDS[0]];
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

    /// Has the deployer supply `seed` of each token, and gives `funding` to the wallets that have next to none.
    pub(super) async fn fill(&self, seed: u128, funding: u128) -> Result<(), Error> {
        self.site.perform("equipping a wallet", || self.lacking_equipment(seed, funding)).await?;
        self.site.administer("the first deposit", || self.lacking_deposits(seed)).await
    }

    /// The steps that give the deployer and the wallets the allowances and the tokens that they lack.
    async fn lacking_equipment(&self, seed: u128, funding: u128) -> Result<Vec<(Wallet, Tx)>, Error> {
        let site = &self.site;
        let wallets = [std::slice::from_ref(&site.deployer), site.context.wallets()].concat();
        let mut steps = site.approvals(&wallets, &self.tokens.map(|token| (token, self.pool))).await?;
        let holdings = site.holdings(&wallets, &[self.tokens, self.deposit_tokens].concat()).await?;
        for (wallet, held) in wallets.iter().zip(holdings) {
            let is_deployer = wallet.address() == site.deployer.address();
            let (free, deposited) = held.split_at(self.tokens.len());
            for ((token, free), deposited) in self.tokens.into_iter().zip(free).zip(deposited) {
                let is_lacking = if is_deployer {
                    *deposited == 0 && *free < seed
                } else {
                    free + deposited <= funding / 10
                };
                if is_lacking {
                    let amount = U256::from(if is_deployer { seed } else { funding });
                    steps.push((wallet.clone(), call(token, mintCall { to: wallet.address(), amount })));
                }
            }
        }
        Ok(steps)
    }

    async fn lacking_deposits(&self, seed: u128) -> Result<Vec<Tx>, Error> {
        let deployer = &self.site.deployer;
        let deposited =
            self.site.holdings(std::slice::from_ref(deployer), &self.deposit_tokens).await?.concat();
        let supply = |(token, _)| {
            call(
                self.pool,
                supplyCall { token, amount: U256::from(seed), owner: deployer.address(), referral: 0 },
            )
        };
        Ok(self
            .tokens
            .into_iter()
            .zip(deposited)
            .filter(|(_, deposited)| *deposited == 0)
            .map(supply)
            .collect())
    }
}

async fn unless_set(
    site: &Site,
    provider: Address,
    getter: impl SolCall<Return = Address>,
    setter: impl SolCall,
) -> Result<Option<Tx>, Error> {
    Ok(site.view(provider, getter).await?.is_zero().then(|| call(provider, setter)))
}
