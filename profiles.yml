# Where each target builds its warehouse, and where its groups are fitted.
lmsql:
  target: dev
  outputs:
    dev:
      type: duckdb
      path: warehouse/lmsql.duckdb
      threads: 1
      config_options:
        storage_compatibility_version: v1.0.0  # BI drivers embed older DuckDB releases
      plugins:
        - module: lmsql.plugin.dbt
          config:
            workers: auto  # or a number of processes
            # scheduler: tcp://127.0.0.1:8786  # build on a Dask cluster instead

    # The fixture warehouse. Each query sums on one thread, so every build gives the same bits.
    ci:
      type: duckdb
      path: warehouse/ci.duckdb
      threads: 2  # SQL models run beside Python ones
      config_options:
        storage_compatibility_version: v1.0.0
      settings:
        threads: 1
      plugins:
        - module: lmsql.plugin.dbt
          config:
            workers: 1
            missing_groups: warn  # a fixture seldom holds every group that has options
