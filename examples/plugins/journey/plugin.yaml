name: journey
api_version: 1
test_data:
  - scenario: shopper
    config: { total_count: 4 }
    fail_if: ["confirmed<12"]
