{#
    One row per choice whose offer changes, and row of int_coming_days: what that day's offer makes of the
    rate of its bin. A promotion from Friday to Sunday falls on those days, and an ended product has 0.
#}
{%- set features = lm_features('product') | selectattr('level', 'equalto', 'product') | rejectattr('is_text') | list %}

with today as (
    select today.*, (select min(bin) from {{ ref('int_slots') }} where bin_number = history_bins - 1) as bin_at
    from {{ ref('int_today') }} as today
),

choices as (
    select group_key, choice_key, group_id, choice_id as product_id from {{ ref('int_choices') }} where split = 'full' and not is_competitor
),

offers as materialized (
    select spells.*
    from {{ ref('int_offer_spells') }} as spells, today
    where ends_at > bin_at and starts_at < ends_at and not is_assumed_over and choice_key in (select choice_key from choices)
),

given as (
    {{ lm_in_groups("(select * from " ~ ref('stg_scenarios') ~ " where scenario = 'baseline')", 'choices') }}
),

plans as materialized (
    {{ lm_spells('given', ['choice_key']) }}
),

changing as (
    select group_key, choice_key from offers, today where starts_at > bin_at or ends_at < horizon_at or not available
    union
    select group_key, choice_key from plans
),

bins as (
    select
        choice_key,
        bin,
        price,
        {%- for feature in features %}
        {{ lm_name(feature.name) }} as {{ feature.alias }},
        {%- endfor %}
        coalesce(price_source <> 'offer', false) as was_paid
    from (
        select * from {{ ref('int_future_offers') }} inner join choices using (group_id, product_id) where scenario = 'baseline'
        union all by name
        select * from {{ ref('int_past_bins') }} where bin_number = (select history_bins - 1 from today)
    )
    semi join changing using (choice_key)
),

trade as (
    select *
    from {{ ref('int_coming_trade') }}
    where is_repeated or bin_number <= (
        select max(bin_number) from {{ ref('int_coming_days') }}
        where day_number < (select max(days_ahead) from {{ ref('int_stock_items') }})
    )
),

-- Without an offer a day has the usual values, but this bin's price and features go on if the sales showed them.
days as (
    select
        changing.*,
        trade.* exclude (group_key),
        trade.bin_number >= history_bins and not is_repeated as is_whole_bin,
        coalesce(plans.available, offers.available, is_in_range)::integer as on_shelf,
        -- A price with an end leaves no room for promotions that nobody has planned. A price list does.
        coalesce(is_dated_price and offers.ends_at > moment, false) as has_plan,
        coalesce(plans.price, offers.price, if(was_paid, bins.price, usual.last_price)) as day_price,
        0 {%- for feature in features %}
            + coalesce(feature_slopes[{{ lm_text(feature.name) }}] * (
                coalesce(plans.{{ feature.alias }}, offers.{{ feature.alias }}, if(was_paid, bins.{{ feature.alias }}, usual.{{ feature.alias }}))
                - bins.{{ feature.alias }}
            ), 0)
        {%- endfor %} as by_features,
        exp(by_features + coalesce(price_slope * ln(greatest(day_price, least(price_floor, bins.price)) / bins.price), 0)) as lift,
        exp(by_features + coalesce(price_slope * ln(greatest(day_price, least(lowest_price, bins.price)) / bins.price), 0)) as seen_lift
    from changing
    cross join (select history_bins, horizon_at from today)
    inner join trade on trade.group_key = changing.group_key
    inner join {{ ref('int_coming_rates') }} as rates on rates.choice_key = changing.choice_key and rates.bin_number = trade.bin_number
    inner join {{ ref('int_range') }} as range on range.choice_key = changing.choice_key
    inner join {{ ref('int_usual_values') }} as usual on usual.choice_key = changing.choice_key
    inner join {{ lm_forecast_results('products') }} as slopes on slopes.group_id = usual.group_id and slopes.product_id = usual.choice_id
    left join bins on bins.choice_key = changing.choice_key and bins.bin = rates.offer_bin
    left join offers on offers.choice_key = changing.choice_key
        and least(moment, horizon_at - interval 1 second) >= offers.starts_at and least(moment, horizon_at - interval 1 second) < offers.ends_at
    left join plans on plans.choice_key = changing.choice_key and moment >= plans.valid_from and moment < plans.valid_to
)

-- The days share out their bin's forecast. A few days at a deep cut sell more than a whole bin at the
-- mean price, which is allowed for as far as whole bins have been seen at that cut.
select
    group_key,
    choice_key,
    day_number,
    slot,
    has_plan,
    on_shelf * lift * coalesce(if(
        is_whole_bin,
        greatest(sum(on_shelf * exposure * seen_lift) over own, sum(on_shelf * exposure) over own)
            / nullif(sum(on_shelf * exposure * lift) over own, 0),
        null
    ), 1) as offer_factor
from days
window own as (partition by choice_key, bin_number, is_whole_bin)
