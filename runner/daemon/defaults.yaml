# What a new database starts with, all paused. The keys are Spamoor's, and `library.rs` gives them its ids.

- scenario: eoatx
  key: eoatx-heavy
  name: Heavy ETH transfers
  description: 400 plain transfers in each slot.
  config: { throughput: 400, max_wallets: 200 }
- scenario: erc20tx
  key: erc20tx-heavy
  name: Heavy token transfers
  description: 200 ERC-20 transfers in each slot.
  config: { throughput: 200, max_wallets: 100 }
- scenario: blob-average
  key: blob-average
  name: Steady blobs
  description: Tops the chain's blobs up to an average per block.
- scenario: eoatx
  key: big-blocks
  name: Large blocks
  description: Transfers that each carry 20 kB of random calldata.
  config: { throughput: 20, max_wallets: 40, data: "random:20000" }
- scenario: gasburnertx
  key: gas-burner
  name: Gas burner
  description: A few transactions that each compute for millions of gas.
  config: { throughput: 8, max_wallets: 20 }

- scenario: group
  key: regular-chain-load
  name: Regular Chain Load
  description: An everyday mix of 100 transactions in each slot.
  group_config: { throughput_mode: shared, total_throughput: 100 }
- { scenario: eoatx, key: regular-eoatx, name: ETH transfers, group: Regular Chain Load, group_config: { weight: 42, sort_order: 0 } }
- { scenario: erc20tx, key: regular-erc20, name: ERC-20 transfers, group: Regular Chain Load, group_config: { weight: 45, sort_order: 1 } }
- { scenario: erc721tx, key: regular-erc721, name: ERC-721 transfers, group: Regular Chain Load, group_config: { weight: 7, sort_order: 2 } }
- { scenario: erc1155tx, key: regular-erc1155, name: ERC-1155 transfers, group: Regular Chain Load, group_config: { weight: 4, sort_order: 3 } }
- { scenario: blobs, key: regular-blobs, name: Blobs, group: Regular Chain Load, group_config: { weight: 2, sort_order: 4 } }
