//! The chain ids of networks on which transactions cost real money.

const PRODUCTION: &[(u64, &str)] = &[
    (1, "Ethereum mainnet"),
    (10, "OP Mainnet"),
    (25, "Cronos"),
    (56, "BNB Smart Chain"),
    (61, "Ethereum Classic"),
    (100, "Gnosis"),
    (130, "Unichain"),
    (137, "Polygon"),
    (143, "Monad"),
    (146, "Sonic"),
    (204, "opBNB"),
    (250, "Fantom"),
    (324, "ZKsync Era"),
    (480, "World Chain"),
    (999, "HyperEVM"),
    (1101, "Polygon zkEVM"),
    (1284, "Moonbeam"),
    (1329, "Sei"),
    (5000, "Mantle"),
    (8453, "Base"),
    (42161, "Arbitrum One"),
    (42170, "Arbitrum Nova"),
    (42220, "Celo"),
    (43114, "Avalanche C-Chain"),
    (57073, "Ink"),
    (59144, "Linea"),
    (80094, "Berachain"),
    (81457, "Blast"),
    (167000, "Taiko"),
    (534352, "Scroll"),
    (7777777, "Zora"),
];

pub(crate) fn production_name(chain_id: u64) -> Option<&'static str> {
    PRODUCTION.iter().find(|(id, _)| *id == chain_id).map(|(_, name)| *name)
}
