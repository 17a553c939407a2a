{# One row per choice of ours in the baseline forecast: its totals over the horizon, with full shelves. #}
with coming as (
    select *, expected_demand / usual_demand as scale from {{ ref('int_coming_demand') }} where usual_demand > 0
),

items as (
    select * from {{ ref('int_stock_items') }}
),

-- The long tail costs what its products do on average, where most of them have a cost.
costs as (
    select
        choice_key,
        if(sum(part_of_choice) filter (cost is not null) > 0.5, {{ lm_round('weighted_avg(cost, part_of_choice)') }}, null) as cost
    from items
    group by choice_key
),

by_price as (
    select
        group_key,
        choice_key,
        price,
        count(*) as bins,
        sum(expected_demand) as demand,
        sum(scale ^ 2 * passing_variance) as passing_variance,
        sum(scale * lasting_sd) as lasting_sd
    from coming
    group by all
),

totals as (
    select
        group_key,
        choice_key,
        {{ lm_round('sum(demand)', 6) }} as units,
        {{ lm_round('sqrt(sum(passing_variance) + sum(lasting_sd) ^ 2)', 6) }} as units_sd,
        {{ lm_round('weighted_avg(price, demand)') }} as mean_price,
        -- Where a plan has several prices, the regular one is that of most bins.
        arg_max(price, (bins, price)) as regular_price,
        {{ lm_round('arg_max(demand, (bins, price))', 6) }} as regular_units,
        max(bins) / sum(bins) as regular_share
    from by_price
    group by all
),

groups as (
    select
        group_key,
        {{ lm_round('weighted_avg(mean_price, units)', 6) }} as usual_price,
        weighted_avg(1 - cost / mean_price, units) as usual_margin_rate
    from totals
    inner join costs using (choice_key)
    group by group_key
)

-- Beside another product's loss or gain, a missing price or cost is taken to be the group's usual.
select
    totals.*,
    group_id,
    choice_id,
    cost,
    coalesce(mean_price, usual_price) as likely_price,
    coalesce(mean_price - cost, {{ lm_round('likely_price * usual_margin_rate', 6) }}) as likely_margin
from totals
inner join {{ ref('int_choices') }} using (group_key, choice_key)
inner join costs using (choice_key)
inner join groups using (group_key)
where units > 0
