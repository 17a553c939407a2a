{# One row per choice and spell of one offer. #}
{%- set features = lm_features('product') -%}

with choices as (
    select group_key, choice_key, group_id, product_id, is_competitor, split
    from {{ ref('int_products') }}
    where not is_long_tail
),

offers as not materialized (
    {{ lm_in_groups(ref('stg_offers'), '(select * from choices where not is_competitor)') }}
    union all
    {{ lm_in_groups(ref('stg_competitors'), '(select * from choices where is_competitor)') }}
),

spells as (
    {{ lm_spells('offers', ['choice_key']) }}
),

clipped as (
    select
        spells.*,
        splits.* exclude (split),
        greatest(valid_from, slot_origin) as starts_at,
        least(
            valid_to,
            -- The forecast takes a recent stock-out with no end to be over, and an old one to be for good.
            if(
                not available and valid_to = 'infinity'
                and valid_from between least(cutoff_at, last_sale_at) - {{ lm_days('withdrawn_after_days') }}
                    and least(cutoff_at - interval 1 second, last_sale_at + interval 1 day),
                cutoff_at,
                horizon_at
            )
        ) as ends_at
    from spells
    inner join {{ ref('int_splits') }} as splits using (split)
    where valid_from < horizon_at and spells.valid_to >= slot_origin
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
    {%- for feature in features %}
    {{ feature.alias }},
    {%- endfor %}
    price,
    was_overlapped
from clipped
-- A row that another replaced entirely stays, with no length, to be counted in lm_data_quality.
where starts_at < ends_at or (was_overlapped and starts_at = ends_at)
