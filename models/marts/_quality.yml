version: 2

models:
  - name: lm_data_quality
    description: >
      What became of every source row, with one row per source and outcome. A source's rows add up
      to the source. The rows of `bins` count what was inferred or filled in.
    columns:
      - {name: source, description: "The source, or bins."}
      - {name: outcome, description: A short name for what happened.}
      - {name: is_used, description: Whether these rows reach the fit or the forecast.}
      - {name: rows, description: "Source rows, or for bins the things that the reason names."}
      - {name: units, description: "Their total quantity, for transactions. For bulk orders, the part above a typical purchase."}
      - {name: reason, description: The rule that applied.}

  - name: lm_quarantine
    description: "Source rows that could not be read, under bad_rows: quarantine."
    columns:
      - {name: source, description: The source.}
      - {name: error, description: "The file, line, column and value, and what is wrong."}

  - name: lm_feeds
    description: How fresh each source is in each store, and what the audits found in it.
    columns:
      - {name: source, description: The source.}
      - {name: store, description: "The store, or null for rows that name none."}
      - {name: last_at, description: "The time of its last row. Null for a list."}
      - {name: complete_until, description: "For sales and stock, the instant that the data reaches. A total reaches the end of its period."}
      - {name: days_behind, description: "For sales and stock, the days from there to the newest sale or count of any store."}
      - {name: is_warning, description: Whether the build warned of it.}
      - {name: message, description: "What was found, and what was done about it."}
