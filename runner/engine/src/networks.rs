//! The chain ids of networks on which transactions cost real money.

use alloy_chains::NamedChain;

/// The networks that `alloy-chains` lacks, or names in a way that few would know.
const EXTRA_NETWORKS: &[(u64, &str)] =
    &[(1, "Ethereum mainnet"), (61, "Ethereum Classic"), (100, "Gnosis"), (1101, "Polygon zkEVM")];

pub(crate) fn production_name(chain_id: u64) -> Option<&'static str> {
    let listed = || {
        NamedChain::from_chain_id(chain_id).filter(|chain| !chain.is_testnet()).map(|chain| chain.as_str())
    };
    EXTRA_NETWORKS.iter().find(|(id, _)| *id == chain_id).map(|(_, name)| *name).or_else(listed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mainnets_are_named_and_testnets_and_devnets_are_not() {
        assert_eq!([10, 314, 1868, 2020, 9745, 61].map(|id| production_name(id).is_some()), [true; 6]);
        assert_eq!([1337, 31_337, 11_155_111, 560_048, 412_346, 3_151_908].map(production_name), [None; 6]);
    }
}
