{# One row per group and product whose price can be judged: what it does to its own sales and to the others' margins. #}
with totals as (
    select * from {{ ref('int_horizon_totals') }}
),

elasticities as (
    select * from {{ lm_forecast_results('elasticities') }} where elasticity is not null
),

responses as (
    select * from {{ lm_forecast_results('products') }}
),

priced as (
    select totals.*, choice_id as product_id, lowest_price, highest_price
    from totals
    inner join {{ ref('int_seen_prices') }} using (choice_key)
    semi join (select choice_key from {{ ref('int_stock_items') }} where not is_long_tail) using (choice_key)
    where has_moved_alone
),

margins as (
    select group_id, choice_id as product_id, units * likely_margin as margin, mean_price - cost is null as is_guessed from totals
),

others as (
    select
        priced.group_id,
        priced.product_id,
        list({{ lm_round('margin * regular_share', 6) }} order by pairs.product_id) as other_margins,
        list(elasticity order by pairs.product_id) as cross_elasticities,
        list(std_error order by pairs.product_id) as cross_sds,
        bool_or(is_guessed) as lacks_costs
    from priced
    inner join elasticities as pairs on pairs.group_id = priced.group_id and pairs.price_of_product_id = priced.product_id
    inner join margins on margins.group_id = pairs.group_id and margins.product_id = pairs.product_id
    where pairs.product_id <> priced.product_id
    group by all
)

select
    group_id,
    product_id,
    regular_price as price,
    cost,
    greatest(priced.lowest_price, price_floor) as lowest_price,
    priced.highest_price,
    regular_units as units,
    units_sd * regular_units / priced.units as units_sd,
    following_share,
    elasticity,
    std_error as elasticity_sd,
    dip_elasticity,
    others.* exclude (group_id, product_id)
from priced
inner join (select * from elasticities where price_of_product_id = product_id) using (group_id, product_id)
inner join responses using (group_id, product_id)
left join others using (group_id, product_id)
