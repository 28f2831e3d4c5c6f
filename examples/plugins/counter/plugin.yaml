name: counter
api_version: 1
test_data:
  - scenario: counter
    config: { total_count: 10, step: 3 }
