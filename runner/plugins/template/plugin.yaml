name: "PLUGIN_NAME"
api_version: 1
test_data:
  - scenario: "PLUGIN_NAME"
    config: { total_count: 5 }
