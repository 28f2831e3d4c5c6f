# Name: Find the limit
# Description: Transfers whose rate rises by 50 each minute, until the chain falls behind.
# Tags: throughput

- scenario: eoatx
  name: Rising transfers
  config: { throughput: 50, throughput_increment: 50, throughput_increment_interval: 60, max_wallets: 500 }
