# Name: State growth
# Description: New accounts, token holders and storage slots in every block.
# Tags: state, storage

- { scenario: eoatx, name: New accounts, config: { throughput: 50, random_target: true } }
- { scenario: erc20tx, name: New token holders, config: { throughput: 30, random_target: true } }
- { scenario: storagespam, name: New storage slots, config: { throughput: 2 } }
