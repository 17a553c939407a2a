{# One row per split, group and choice. The LM fit alone takes a large group's lesser sellers as one: see `fitted_as`. #}
{%- set max_products = lm_number('max_products', 2, 1000000, whole=true) %}

with choices as (
    select
        split,
        group_key,
        group_id,
        choice_key,
        choice_id,
        is_competitor,
        is_long_tail,
        {{ lm_round('fsum(units - bulk_units)') }} as usual_units,
        {{ lm_round('weighted_avg(mean_price, units - bulk_units)') }} as mean_price,
        sum(units) > 0 as has_sales
    from {{ ref('int_products') }}
    group by all
),

ranked as (
    select
        *,
        not is_competitor and (is_long_tail or (
            count_if(has_sales) over own > {{ max_products }}
            and row_number() over (own order by is_long_tail, usual_units desc, choice_id) >= {{ max_products }}
        )) as is_merged
    from choices
    window own as (partition by group_key)
)

select
    * exclude (usual_units, mean_price, is_merged),
    if(is_merged, '(other)', choice_id) as fitted_as,
    -- Puts them on one price level, so that a change of mix is not a change of price.
    if(
        is_merged,
        round(sum(mean_price * usual_units) over merged / sum(usual_units) filter (mean_price > 0) over merged / mean_price, 9),
        1
    ) as fit_price_scale
from ranked
window merged as (partition by group_key, is_merged)
