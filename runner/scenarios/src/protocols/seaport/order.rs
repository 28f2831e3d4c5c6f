//! Builds and signs the market's orders. Each trades one NFT for coins, is open to anyone, and has no zone or conduit.

use alloy_primitives::{Address, B256, U256};
use alloy_sol_types::{Eip712Domain, SolStruct, eip712_domain, sol};
use reprise_engine::{Error, Tx, Wallet};

use crate::{
    common::random_word,
    protocols::support::{ProtocolChain, call, signature_bytes},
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

pub(super) struct Trade {
    /// Whether the wallet buys, in which case the market offers the NFT.
    pub(super) is_buy: bool,
    pub(super) id: u64,
    pub(super) price: u128,
    pub(super) seller: Address,
    pub(super) buyer: Address,
}

/// One side of a trade.
struct Asset {
    item_type: u8,
    token: Address,
    id: U256,
    amount: U256,
}

/// The contracts, and the wallet that signs orders for them.
pub(super) struct Marketplace {
    pub(super) seaport: Address,
    pub(super) coin: Address,
    pub(super) nft: Address,
    pub(super) market: Wallet,
    counter: U256,
    domain: Eip712Domain,
}

impl Marketplace {
    pub(super) async fn open(
        chain: &ProtocolChain,
        seaport: Address,
        coin: Address,
        nft: Address,
        market: Wallet,
    ) -> Result<Self, Error> {
        let counter = chain.view(seaport, getCounterCall { offerer: market.address() }).await?;
        let domain = eip712_domain! { name: "Seaport", version: "1.6", chain_id: chain.context.chain_id(), verifying_contract: seaport, };
        Ok(Self { seaport, coin, nft, market, counter, domain })
    }

    /// Signs an order as the market, and returns the transaction in which a wallet fulfils it.
    pub(super) fn fulfilment(&self, trade: &Trade) -> Tx {
        let nft = Asset { item_type: ERC721, token: self.nft, id: U256::from(trade.id), amount: U256::ONE };
        let coins =
            Asset { item_type: ERC20, token: self.coin, id: U256::ZERO, amount: U256::from(trade.price) };
        let offered = if trade.is_buy { &nft } else { &coins };
        let asked = if trade.is_buy { &coins } else { &nft };
        let market = self.market.address();
        let mut order = OrderComponents {
            offerer: market,
            zone: Address::ZERO,
            offer: vec![OfferItem {
                itemType: offered.item_type,
                token: offered.token,
                identifierOrCriteria: offered.id,
                startAmount: offered.amount,
                endAmount: offered.amount,
            }],
            consideration: vec![ConsiderationItem {
                itemType: asked.item_type,
                token: asked.token,
                identifierOrCriteria: asked.id,
                startAmount: asked.amount,
                endAmount: asked.amount,
                recipient: market,
            }],
            orderType: 0,
            startTime: U256::ZERO,
            endTime: U256::from(END_TIME),
            zoneHash: B256::ZERO,
            salt: random_word(),
            conduitKey: B256::ZERO,
            counter: self.counter,
        };
        let signature = signature_bytes(self.market.sign(order.eip712_signing_hash(&self.domain)));
        // The struct that is sent differs from the signed one only in its last field, which there is the number of
        // consideration items.
        order.counter = U256::ONE;
        call(self.seaport, fulfillOrderCall { order: (order, signature.into()), conduitKey: B256::ZERO })
    }
}
