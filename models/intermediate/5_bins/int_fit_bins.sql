{# One row per group, past bin and choice of the LM fit, for which a large group's slow sellers are one choice. #}
{{ config(materialized='view') }}

with history as not materialized (
    select * from {{ lm_portable_ref('int_past_bins') }}
),

merged_choices as (
    select choice_key, fitted_as, fit_price_scale from {{ lm_portable_ref('int_merged_choices') }}
),

merged as (
    select
        group_key,
        bin_number,
        min(choice_key) as choice_key,
        any_value(group_id) as group_id,
        any_value(bin) as bin,
        any_value(fitted_as) as product_id,
        any_value(exposure) as exposure,
        -- Many products do not run out together.
        true as available,
        greatest(max(listed_share), 0.01) as availability,
        max(listed_share) as listed_share,
        max(listed_share) as expected_availability,
        false as is_competitor,
        {%- for feature in lm_features() %}
        {%- set name = lm_name(feature.name) %}
        {{ lm_typical_of_sold(feature, name) if feature.origin == 'product' and feature.level == 'product' else 'any_value(' ~ name ~ ')' }} as {{ name }},
        {%- endfor %}
        coalesce(
            {{ lm_typical_of_sold({'is_text': false}, "if(price_source = 'unknown', null, price * fit_price_scale)") }},
            max(price)
        ) as merged_price,
        min(price_source) as price_source,
        {%- for name in ['sales', 'bulk_sales', 'revenue', 'primary_demand', 'recaptured_sales', 'stockout_lost_sales'] %}
        {{ lm_round('sum(' ~ name ~ ')') }} as {{ name }},
        {%- endfor %}
        bool_or(is_inferred) as is_inferred,
        bool_or(stockout_is_inferred) as stockout_is_inferred,
        bool_or(has_sales) as has_sales
    from history
    inner join merged_choices using (choice_key)
    group by group_key, bin_number
)

select * from history anti join merged_choices using (choice_key)
union all by name
select * exclude (merged_price), merged_price as price, ln(merged_price) as log_price from merged
