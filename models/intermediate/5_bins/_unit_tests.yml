version: 2

unit_tests:
  - name: prices_carry_forward_but_promotions_do_not
    model: int_carried_prices
    given:
      - input: ref('int_groups')
        rows:
          - {group_key: 1, history_bins: 4}
      - input: ref('int_shelf_bins')
        format: csv
        rows: |
          group_key,choice_key,bin_number,price
          1,1,0,2
          1,1,1,
          1,1,2,3
          1,2,0,4
          1,2,1,1
          1,2,2,
          1,2,3,4
    expect:
      rows:
        - {choice_key: 1, bin_number: 1, price: 2}
        - {choice_key: 2, bin_number: 2, price: 4}
