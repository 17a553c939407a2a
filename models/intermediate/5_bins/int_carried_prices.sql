{# One row per past bin with no price, of a choice that has one in other bins. #}
with bins as not materialized (
    select choice_key, bin_number, price, bin_number >= history_bins as is_future
    from {{ ref('int_shelf_bins') }}
    inner join {{ ref('int_groups') }} using (group_key)
),

patchy as (
    select choice_key from bins where not is_future group by choice_key having count(price) between 1 and count(*) - 1
),

neighbours as (
    select
        choice_key,
        bin_number,
        last_value(price ignore nulls) over (by_time rows unbounded preceding) as last_price,
        first_value(price ignore nulls) over (by_time rows between current row and unbounded following) as next_price,
        max(price) over (by_time rows 13 preceding) as recent_high
    from bins
    semi join patchy using (choice_key)
    where not is_future
    window by_time as (partition by choice_key order by bin_number)
    qualify price is null
)

-- The last price carries forward, unless it was a passing promotion: to give an unsold bin a
-- promotion's price would teach the fit that price cuts do not sell.
select
    choice_key,
    bin_number,
    case
        when last_price is null then next_price
        when next_price > last_price and recent_high > last_price then least(next_price, recent_high)
        else last_price
    end as price
from neighbours
