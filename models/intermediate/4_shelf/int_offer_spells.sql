{# One row per choice and spell of one offer. #}
{%- set features = lm_features('product') -%}

with choices as (
    select group_key, choice_key, group_id, product_id, is_competitor, split
    from {{ ref('int_products') }}
    where not is_long_tail and (is_competitor or product_id = choice_id)
),

offers as not materialized (
    {{ lm_in_groups(ref('stg_offers'), '(select * from choices where not is_competitor)') }}
    union all
    {{ lm_in_groups(ref('stg_competitors'), '(select * from choices where is_competitor)') }}
),

spells as (
    {{ lm_spells('offers', ['choice_key']) }}
),

-- With no end, `available = false` ends a product. But it is a stock-out, which the forecast takes to be over by
-- the next bin, if the product is on order. So it is in a log of stock-outs, while it is recent or counted at zero.
judged as (
    select
        spells.*,
        splits.* exclude (split),
        least(cutoff_at, last_sale_at) as last_at,
        not available and valid_to = 'infinity' and valid_from <= least(cutoff_at - interval 1 second, last_sale_at + interval 1 day)
            and coalesce(is_on_order or ((logs_stockouts or is_competitor) and (
                is_counted_out or valid_from >= last_at - {{ lm_days('withdrawn_after_days') }}
            )), false) as is_assumed_over,
        not available and not is_assumed_over and valid_to > last_at + interval 1 year as is_ending
    from spells
    inner join {{ ref('int_splits') }} as splits using (split)
    left join {{ ref('int_awaited') }} using (group_key, choice_key)
    cross join {{ ref('int_offers_kind') }}
    where valid_from < horizon_at and spells.valid_to >= slot_origin
),

clipped as (
    select *, greatest(valid_from, slot_origin) as starts_at, least(valid_to, if(is_assumed_over, cutoff_at, horizon_at)) as ends_at
    from judged
)

select
    group_key,
    choice_key,
    is_competitor,
    starts_at,
    ends_at,
    greatest({{ lm_position('starts_at', 'clipped') }}, start_position) as from_position,
    {{ lm_position('ends_at', 'clipped') }} as to_position,
    available,
    states_stock,
    is_ending,
    is_assumed_over,
    price is not null and valid_to <= last_at + interval 1 year as is_dated_price,
    {%- for feature in features %}
    {{ feature.alias }},
    {%- endfor %}
    price,
    was_overlapped
from clipped
-- A row that another replaced entirely stays, with no length, to be counted in lm_data_quality.
where starts_at < ends_at or (was_overlapped and starts_at = ends_at)
-- In this order the table is a third of the size, and a refresh reads only its end.
order by ends_at, starts_at, choice_key
