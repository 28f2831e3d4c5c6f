# What a new database starts with, all paused. Keys, seeds, rates and weights are Spamoor's, so that scripts and
# funded wallets carry over. `library.rs` gives them its ids by their order.

- scenario: eoatx
  key: eoatx-heavy
  name: Heavy ETH transfers
  description: Sends 400 plain transfers in each slot.
  config:
    seed: eoatx-1
    refill_amount: 1000000000000000000
    refill_balance: 500000000000000000
    throughput: 400
    max_pending: 800
    max_wallets: 400
    rebroadcast: 120
- scenario: erc20tx
  key: erc20tx-heavy
  name: Heavy token transfers
  description: Sends 215 ERC-20 transfers in each slot.
  config:
    seed: erctx-2
    refill_amount: 1000000000000000000
    refill_balance: 500000000000000000
    throughput: 215
    max_pending: 430
    max_wallets: 400
    rebroadcast: 120
- scenario: blob-average
  key: blob-average
  name: Steady blobs
  description: Tops the chain's blobs up to three per block.
  config:
    seed: blob-average-3
    refill_amount: 2000000000000000000
    max_wallets: 10
- scenario: eoatx
  key: big-blocks
  name: Large blocks
  description: Sends 200 transfers in each slot, each with a gas limit of 50,000. Add `data` to fill them.
  config:
    seed: eoatx-4
    refill_amount: 2000000000000000000
    refill_balance: 500000000000000000
    throughput: 200
    max_pending: 400
    max_wallets: 200
    base_fee: 10
    gas_limit: 50000
- scenario: gasburnertx
  key: gas-burner
  name: Gas burner
  description: Sends 20 transactions in each slot that compute for 2 M gas.
  config:
    seed: gasburnertx-5
    throughput: 20
    max_pending: 20
    max_wallets: 40
- scenario: uniswap-swaps
  key: uniswap-v2-heavy
  name: Heavy Uniswap v2 swaps
  description: Makes 200 swaps in each slot.
  config:
    seed: uniswap-swaps-6
    throughput: 200
    max_pending: 200
    max_wallets: 200
- scenario: evm-fuzz
  key: evm-fuzz-heavy
  name: Heavy EVM fuzzing
  description: Runs 50 generated programs in each slot.
  config:
    seed: evm-fuzz-7
    throughput: 50

- scenario: group
  key: regular-chain-load
  name: Regular Chain Load
  description: Sends 100 transactions in each slot. They are transfers, token transfers, blobs and calls to seven protocols.
  group_config: { throughput_mode: shared, total_throughput: 100 }
- scenario: eoatx
  key: regular-eoatx
  name: ETH transfers
  description: Sends ETH from each wallet to the next.
  group: Regular Chain Load
  group_config: { weight: 2, sort_order: 0 }
  config:
    seed: eoatx-131922
    throughput: 10
    max_pending: 20
    max_wallets: 10
    amount: 200
    random_amount: true
- scenario: erc20tx
  key: regular-erc20
  name: ERC-20 transfers
  description: Transfers one ERC-20 token.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 1 }
  config:
    seed: erc20tx-124868
    throughput: 10
    max_pending: 20
    max_wallets: 10
    amount: 1000
    random_amount: true
- scenario: erc721tx
  key: regular-erc721
  name: ERC-721 transfers
  description: Mints and transfers a new NFT in each transaction.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 2 }
  config:
    seed: erc721tx-849573
    throughput: 10
    max_pending: 20
    max_wallets: 10
- scenario: erc1155tx
  key: regular-erc1155
  name: ERC-1155 transfers
  description: Transfers ERC-1155 tokens, singly and in pairs.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 3 }
  config:
    seed: erc1155tx-557717
    throughput: 10
    max_pending: 20
    max_wallets: 10
    amount: 100
    batch_size: 2
    random_amount: true
    random_batch_size: true
- scenario: erc4337
  key: regular-erc4337
  name: Smart accounts
  description: Sends ERC-4337 bundles of one user operation each.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 4 }
  config:
    seed: erc4337-426060
    throughput: 10
    max_pending: 20
    max_wallets: 10
- scenario: safe-multisig
  key: regular-safe-multisig
  name: Safe executions
  description: Makes calls and transfers through Safes, and now and then creates a Safe.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 5 }
  config:
    seed: safe-multisig-96581
    throughput: 10
    max_pending: 20
    max_wallets: 10
    recreate_rate: 0.05
    eoa_value: 1000
    funding_interval: 64
- scenario: curve-swaps
  key: regular-curve-swaps
  name: Stable swaps
  description: Swaps in one pool of three stablecoins.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 6 }
  config:
    seed: curve-swaps-222045
    throughput: 10
    max_pending: 20
    max_wallets: 10
- scenario: uniswap-swaps
  key: regular-uniswap-v2
  name: Uniswap v2 swaps
  description: Swaps between ETH and one token.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 7 }
  config:
    seed: uniswap-swaps-803935
    throughput: 10
    max_pending: 20
    max_wallets: 10
- scenario: uniswap-swaps
  key: regular-uniswap-v3
  name: Uniswap v3 swaps
  description: Swaps between ETH and one token, in a pool with a fee of 0.3 %.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 8 }
  config:
    seed: uniswap-swaps-745817
    throughput: 10
    max_pending: 20
    max_wallets: 10
    version: 3
- scenario: blobs
  key: regular-blobs
  name: Blobs
  description: Sends one blob in each transaction.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 9 }
  config:
    seed: blobs-700004
    throughput: 10
    max_pending: 20
    max_wallets: 10
- scenario: aave-lending
  key: regular-aave-lending
  name: Aave lending
  description: Makes deposits and loans, with price moves and liquidations.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 10 }
  config:
    seed: aave-lending-318472
    throughput: 10
    max_pending: 20
    max_wallets: 10
- scenario: ens-names
  key: regular-ens-names
  name: Names
  description: Registers and maintains ENS names. It also names all running wallets.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 11 }
  config:
    seed: ens-names-573208
    throughput: 10
    max_pending: 20
    max_wallets: 10
- scenario: seaport-trades
  key: regular-seaport-trades
  name: NFT trades
  description: Fills signed orders on Seaport.
  group: Regular Chain Load
  group_config: { weight: 1, sort_order: 12 }
  config:
    seed: seaport-trades-461925
    throughput: 10
    max_pending: 20
    max_wallets: 10

- scenario: group
  key: fuzzing
  name: Fuzzing
  description: Sends 10 transactions in each slot from the three fuzzers.
  group_config: { throughput_mode: shared, total_throughput: 10 }
- scenario: evm-fuzz
  key: fuzzing-evm
  name: Generated programs
  description: Runs generated programs of opcodes and precompile calls.
  group: Fuzzing
  group_config: { weight: 2, sort_order: 0 }
  config:
    seed: evmfuzz-700001
    throughput: 4
    max_pending: 20
    max_wallets: 4
    rebroadcast: 1
- scenario: tx-fuzz
  key: fuzzing-tx
  name: Drawn transactions
  description: Sends valid random transactions of all five types.
  group: Fuzzing
  group_config: { weight: 2, sort_order: 1 }
  config:
    seed: txfuzz-700002
    throughput: 4
    max_pending: 20
    max_wallets: 4
    rebroadcast: 1
- scenario: tx-fuzz-invalid
  key: fuzzing-tx-invalid
  name: Invalid transactions
  description: Sends invalid transactions. The log names any that a host accepts.
  group: Fuzzing
  group_config: { weight: 1, sort_order: 2 }
  config:
    seed: txfuzzinvalid-700003
    refill_amount: 50000000000000000
    refill_balance: 10000000000000000
    throughput: 2
    max_pending: 20
    max_wallets: 1
