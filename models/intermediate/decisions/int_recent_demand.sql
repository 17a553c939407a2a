{#
    One row per choice still in the range, and only if the forecast spans less than a week: its
    demand of late, which then stands in for the days that the forecast does not reach.
#}
{%- set bin_days = lm_bin().hours / 24 %}

with today as (
    select * from {{ ref('int_today') }} where horizon_days < 7
),

in_range as (
    select choice_key, lately_at from {{ ref('int_stock_now') }}, today where is_listed
),

periods as (
    select
        choice_key,
        date_trunc('day', bin) as day,
        sum(primary_demand) as demand,
        sum(listed_share * {{ bin_days }}{% if bin_days > 1 %} * exposure{% endif %}) as days
    from {{ ref('int_choice_bins') }}
    inner join in_range using (choice_key)
    where not is_future and bin + {{ lm_bin().interval }} > lately_at
    group by all
),

rates as (
    -- The sales of a few hours are all that their day is known to have had.
    select *, greatest(sum(days) over own, 1) as days_seen, sum(demand) over own / days_seen as rate
    from periods
    where days > 0
    window own as (partition by choice_key)
)

select
    choice_key,
    {{ lm_round('any_value(rate)', 6) }} as daily_demand,
    {{ lm_round('greatest(sum((demand - rate * days) ^ 2) / any_value(days_seen), any_value(rate) / count(*))', 6) }} as daily_variance,
    {{ lm_round('any_value(days_seen)', 6) }} as days_seen
from rates
group by choice_key
