//! The market's signed orders: one NFT against coins, open to all, with no zone and no conduit.

use alloy_primitives::{Address, B256, U256};
use alloy_sol_types::{Eip712Domain, SolStruct, eip712_domain, sol};
use reprise_engine::{Error, Tx, Wallet};

use crate::{
    parts::random_word,
    protocols::kit::{Site, call, packed},
};

/// Seaport's item types.
const ERC20: u8 = 1;
const ERC721: u8 = 2;
const END_TIME: u64 = 1 << 62;

sol! {
    struct OfferItem {
        uint8 itemType;
        address token;
        uint256 identifierOrCriteria;
        uint256 startAmount;
        uint256 endAmount;
    }
    struct ConsiderationItem {
        uint8 itemType;
        address token;
        uint256 identifierOrCriteria;
        uint256 startAmount;
        uint256 endAmount;
        address recipient;
    }
    struct OrderComponents {
        address offerer;
        address zone;
        OfferItem[] offer;
        ConsiderationItem[] consideration;
        uint8 orderType;
        uint256 startTime;
        uint256 endTime;
        bytes32 zoneHash;
        uint256 salt;
        bytes32 conduitKey;
        uint256 counter;
    }
    function getCounter(address offerer) returns (uint256);
    function fulfillOrder((OrderComponents, bytes) order, bytes32 conduitKey);
}

pub(super) struct Deal {
    /// The wallet buys, so the market offers the NFT.
    pub(super) is_buy: bool,
    pub(super) id: u64,
    pub(super) price: u128,
}

pub(super) struct Venue {
    pub(super) seaport: Address,
    pub(super) coin: Address,
    pub(super) nft: Address,
    pub(super) market: Wallet,
    counter: U256,
    domain: Eip712Domain,
}

impl Venue {
    pub(super) async fn open(
        site: &Site,
        seaport: Address,
        coin: Address,
        nft: Address,
        market: Wallet,
    ) -> Result<Self, Error> {
        let counter = site.view(seaport, getCounterCall { offerer: market.address() }).await?;
        let domain = eip712_domain! { name: "Seaport", version: "1.6", chain_id: site.context.chain_id(), verifying_contract: seaport, };
        Ok(Self { seaport, coin, nft, market, counter, domain })
    }

    pub(super) fn fulfilment(&self, deal: &Deal) -> Tx {
        let nft = (ERC721, self.nft, U256::from(deal.id), U256::ONE);
        let coins = (ERC20, self.coin, U256::ZERO, U256::from(deal.price));
        let (given, asked) = if deal.is_buy { (nft, coins) } else { (coins, nft) };
        let market = self.market.address();
        let mut order = OrderComponents {
            offerer: market,
            zone: Address::ZERO,
            offer: vec![(given.0, given.1, given.2, given.3, given.3).into()],
            consideration: vec![(asked.0, asked.1, asked.2, asked.3, asked.3, market).into()],
            orderType: 0,
            startTime: U256::ZERO,
            endTime: U256::from(END_TIME),
            zoneHash: B256::ZERO,
            salt: random_word(),
            conduitKey: B256::ZERO,
            counter: self.counter,
        };
        let signature = packed(self.market.sign(order.eip712_signing_hash(&self.domain)));
        // What is sent has the number of consideration items in that place.
        order.counter = U256::ONE;
        call(self.seaport, fulfillOrderCall { order: (order, signature.into()), conduitKey: B256::ZERO })
    }
}
