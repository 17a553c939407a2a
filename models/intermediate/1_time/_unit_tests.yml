version: 2

unit_tests:
  - name: a_stray_date_does_not_stretch_the_period
    model: int_period
    overrides:
      vars: {bin: week, week_start: monday, source_grain: auto, start_date: "1800-01-01", end_date: "2100-01-01", max_bins: 100}
    given:
      - input: ref('int_source_hours')
        format: csv
        rows: |
          hour,lines,first_at,last_at
          1900-01-01 00:00:00,1,1900-01-01 00:00:00,1900-01-01 00:00:00
          2024-03-06 09:00:00,5,2024-03-06 09:10:00,2024-03-06 09:50:00
          2024-03-12 17:00:00,4,2024-03-12 17:05:00,2024-03-12 17:30:00
    expect:
      rows:
        - {grain: time, first_bin: "2024-03-04 00:00:00", last_bin: "2024-03-11 00:00:00"}
