{# One row per past bin with no price, of a choice that has one in other bins. #}
with bins as not materialized (
    select choice_key, bin_number, price, bin_number >= history_bins as is_future
    from {{ ref('int_shelf_bins') }}
    inner join {{ ref('int_groups') }} using (group_key)
),

patchy as (
    select choice_key from bins where not is_future group by choice_key having count(price) between 1 and count(*) - 1
),

filled as (
    select choice_key, bin_number, {{ lm_assumed_price_between('by_time') }} as assumed_price
    from bins
    semi join patchy using (choice_key)
    where not is_future
    window by_time as (partition by choice_key order by bin_number)
    qualify price is null
)

select choice_key, bin_number, assumed_price as price from filled
