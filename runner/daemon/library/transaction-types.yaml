# Name: Every transaction type
# Description: A light load of transfers, deployments, blobs and EIP-7702 delegations, to see that a new devnet takes them.
# Tags: smoke, blobs, 7702

- { scenario: eoatx, name: Smoke transfers, config: { throughput: 5 } }
- { scenario: deploytx, name: Smoke deployments, config: { throughput: 1, gas_limit: 0, bytecodes: "0x60016000f3" } }
- { scenario: blobs, name: Smoke blobs, config: { throughput: 1 } }
- { scenario: setcodetx, name: Smoke delegations, config: { throughput: 1 } }
