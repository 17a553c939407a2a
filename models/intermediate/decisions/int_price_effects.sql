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
    select
        totals.*,
        product_id,
        greatest(seen.lowest_price, price_floor) as lowest_price,
        seen.highest_price,
        charged_prices,
        dip_elasticity,
        dip_decay
    from totals
    inner join {{ ref('int_seen_prices') }} as seen using (choice_key)
    inner join responses on responses.group_id = totals.group_id and responses.product_id = choice_id
    semi join (select choice_key from {{ ref('int_stock_items') }} where not is_long_tail) using (choice_key)
    where has_moved_alone
),

own_bins as (
    select
        choice_key,
        list(expected_demand order by lead) as units,
        list(dip_elasticity * (1 - dip_decay ^ (lead - 1)) order by lead) as dip_elasticities
    from {{ ref('int_coming_demand') }}
    inner join priced using (choice_key)
    where price = regular_price
    group by choice_key
),

margins as (
    select group_id, choice_id as product_id, units, likely_margin, mean_price - cost is null as is_guessed from totals
),

own as (
    select group_id, product_id, elasticity, std_error from elasticities where price_of_product_id = product_id
),

-- The cross elasticities are those of the bins at its regular price.
others as (
    select
        priced.group_id,
        priced.product_id,
        list({{ lm_round('margins.units * regular_share * margins.likely_margin', 6) }} order by pairs.product_id) as other_margins,
        list(-own.elasticity * diversion_ratio * regular_units / (margins.units * regular_share) order by pairs.product_id) as cross_elasticities,
        list(pairs.std_error order by pairs.product_id) as cross_sds,
        bool_or(is_guessed) as lacks_costs
    from priced
    inner join own using (group_id, product_id)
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
    lowest_price,
    highest_price,
    charged_prices,
    own_bins.units,
    dip_elasticities,
    units_sd / priced.units as units_doubt,
    elasticity,
    std_error as elasticity_sd,
    others.* exclude (group_id, product_id)
from priced
inner join own using (group_id, product_id)
inner join own_bins using (choice_key)
left join others using (group_id, product_id)
