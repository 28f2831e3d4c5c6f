//! Sets up two Uniswap exchanges, which all spammers of a root key share, and builds the calls to their routers.

use alloy_primitives::{Address, U160, U256, aliases::U24, keccak256};
use alloy_sol_types::{SolValue, sol};
use futures_util::future::try_join_all;
use reprise_engine::{Error, Tx};

use super::Version;
use crate::{
    common::artifact,
    protocols::support::{COIN, ProtocolChain, call, shared_salt},
    published::{Artifacts, UNISWAP_V2_CORE, UNISWAP_V2_PERIPHERY, UNISWAP_V3_CORE, UNISWAP_V3_PERIPHERY},
};

const LIQUIDITY: &str = include_str!("../../../contracts/Liquidity.hex");
/// The deadline of every swap. It is centuries away, since a devnet's clock may differ from this machine's.
const DEADLINE: u64 = 1 << 36;

sol! {
    function createPair(address a, address b);
    function createPool(address a, address b, uint24 fee);
    function swapExactETHForTokens(uint256 least, address[] path, address to, uint256 deadline);
    function swapExactTokensForETH(uint256 input, uint256 least, address[] path, address to, uint256 deadline);
    function swapExactTokensForTokens(uint256 input, uint256 least, address[] path, address to, uint256 deadline);
    function exactInputSingle((address, address, uint24, address, uint256, uint256, uint256, uint160) swap);
}

pub(super) async fn load(artifacts: &mut Artifacts, version: Version) -> Result<(), Error> {
    artifacts.load(UNISWAP_V2_PERIPHERY, "build", &["WETH9", "UniswapV2Router02"]).await?;
    if let Version::Two = version {
        return artifacts.load(UNISWAP_V2_CORE, "build", &["UniswapV2Factory", "UniswapV2Pair"]).await;
    }
    artifacts.load(UNISWAP_V3_CORE, "artifacts", &["UniswapV3Factory", "UniswapV3Pool"]).await?;
    artifacts.load(UNISWAP_V3_PERIPHERY, "artifacts", &["SwapRouter"]).await
}

pub(super) struct Pool {
    pub(super) address: Address,
    pub(super) token: Address,
    router: Address,
}

pub(super) struct Exchanges {
    pub(super) version: Version,
    pub(super) weth: Address,
    /// Each token's two pools, one after the other.
    pub(super) pools: Vec<Pool>,
}

pub(super) struct SwapRequest {
    pub(super) trader: Address,
    pub(super) is_buy: bool,
    /// Whether the trader pays or receives WETH instead of ETH.
    pub(super) is_wrapped: bool,
    pub(super) input: u128,
    /// The lowest output that the trader accepts.
    pub(super) least: u128,
}

impl Exchanges {
    pub(super) async fn set_up(
        chain: &ProtocolChain,
        artifacts: &Artifacts,
        version: Version,
        tokens: u64,
    ) -> Result<Self, Error> {
        let code = |name| artifacts.code(name, &[]);
        let [factory, router, pool] = match version {
            Version::Two => ["UniswapV2Factory", "UniswapV2Router02", "UniswapV2Pair"],
            Version::Three(_) => ["UniswapV3Factory", "SwapRouter", "UniswapV3Pool"],
        };
        let weth = chain.contract(shared_salt(0), code("WETH9")?, ());
        let coin = artifact(COIN)?;
        let factory = code(factory)?;
        let router = code(router)?;
        let pool_hash = keccak256(code(pool)?);
        // The v2 factory's constructor takes the account that may set its fee. The v3 factory ignores the argument.
        let factories = [0, 1].map(|number| chain.contract(shared_salt(number), &factory, (Address::ZERO,)));
        let routers = factories
            .each_ref()
            .map(|factory| chain.contract(shared_salt(0), &router, (factory.address, weth.address)));
        let coins: Vec<_> =
            (0..tokens).map(|number| chain.contract(shared_salt(1_000 + number), &coin, ())).collect();
        let all: Vec<_> = [&weth].into_iter().chain(&factories).chain(&routers).chain(&coins).collect();
        chain.deploy(all).await?;

        let mut exchanges = Self { version, weth: weth.address, pools: Vec::new() };
        let mut creations = Vec::new();
        for token in coins.iter().map(|coin| coin.address) {
            let a = token.min(weth.address);
            let b = token.max(weth.address);
            for (factory, router) in factories.iter().map(|factory| factory.address).zip(&routers) {
                let (key, tx) = match version {
                    Version::Two => ((a, b).abi_encode_packed(), call(factory, createPairCall { a, b })),
                    Version::Three(fee) => (
                        (a, b, fee).abi_encode(),
                        call(factory, createPoolCall { a, b, fee: U24::from(fee) }),
                    ),
                };
                let address = factory.create2(keccak256(key), pool_hash);
                exchanges.pools.push(Pool { address, token, router: router.address });
                creations.push((address, tx));
            }
        }
        chain.create(creations).await?;
        tokio::try_join!(exchanges.provide(chain), exchanges.approve(chain))?;
        Ok(exchanges)
    }

    /// Adds the liquidity of each token's pools, which the root wallet pays once.
    async fn provide(&self, chain: &ProtocolChain) -> Result<(), Error> {
        let code = artifact(LIQUIDITY)?;
        let mut payments = Vec::new();
        for (token, pools) in (0..).zip(self.pools.as_chunks::<2>().0) {
            let is_v3 = matches!(self.version, Version::Three(_));
            let arguments = (is_v3, self.weth, pools[0].token, pools.each_ref().map(|pool| pool.address));
            let (name, wei) = self.version.liquidity(token);
            let tx = Tx::create([&code[..], &arguments.abi_encode_params()].concat(), 0).with_value(wei);
            payments.push(async move { chain.context.deploy_paying(&name, tx).await });
        }
        try_join_all(payments).await.map(drop)
    }

    /// Has every wallet allow the routers to spend its tokens and its WETH.
    async fn approve(&self, chain: &ProtocolChain) -> Result<(), Error> {
        let of_weth = self.pools[..2].iter().map(|pool| (self.weth, pool.router));
        let grants: Vec<_> = self.pools.iter().map(|pool| (pool.token, pool.router)).chain(of_weth).collect();
        chain.send_missing("an approval", || chain.approvals(chain.context.wallets(), &grants)).await
    }

    /// All tokens that are traded, including WETH.
    pub(super) fn tokens(&self) -> Vec<Address> {
        self.pools.iter().step_by(2).map(|pool| pool.token).chain([self.weth]).collect()
    }

    /// The router call for a swap. On v3 a sale always pays out WETH, never ETH.
    pub(super) fn swap(&self, pool: &Pool, request: &SwapRequest) -> Tx {
        let (given, taken) = if request.is_buy { (self.weth, pool.token) } else { (pool.token, self.weth) };
        let input = U256::from(request.input);
        let least = U256::from(request.least);
        let deadline = U256::from(DEADLINE);
        let path = vec![given, taken];
        let to = request.trader;
        let router = pool.router;
        let tx = match self.version {
            Version::Three(fee) => call(
                router,
                exactInputSingleCall {
                    swap: (given, taken, U24::from(fee), to, deadline, input, least, U160::ZERO),
                },
            ),
            _ if request.is_wrapped => {
                call(router, swapExactTokensForTokensCall { input, least, path, to, deadline })
            }
            _ if request.is_buy => call(router, swapExactETHForTokensCall { least, path, to, deadline }),
            _ => call(router, swapExactTokensForETHCall { input, least, path, to, deadline }),
        };
        tx.with_value(if request.is_buy && !request.is_wrapped { input } else { U256::ZERO })
    }
}
