name: lmsql
version: "1.0.0"
config-version: 2
profile: lmsql

model-paths: [models]
macro-paths: [macros]
test-paths: [tests/data]

flags:
  send_anonymous_usage_stats: false

models:
  lmsql:
    sources:
      +schema: sources
    staging:
      +schema: staging
      +materialized: view
    intermediate:
      +schema: intermediate
      +materialized: table
    fit:
      +schema: fit
    marts:
      +schema: marts
      +materialized: table
      +persist_docs: {relation: true, columns: true}

# lmsql's manual lists every var, on the page "Every var".
# Until `transactions` names a file, the project builds the sample shop.
vars:
  bin: week  # hour, day, week, month, 3 days, ...
  timezone: UTC
  horizon: 8  # bins to forecast
