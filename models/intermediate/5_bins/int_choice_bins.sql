{# One row per choice and bin, past or future, in every split. Sales and demand leave bulk orders out. #}
{{ config(materialized='view') }}

with shelf as not materialized (
    select *, {{ lm_availability_to_fit('expected_availability', 'listed_share', 'sales', 'is_inferred') }} as to_fit
    from {{ lm_portable_ref('int_shelf_bins') }}
)

select
    choices.split,
    bins.is_future,
    choices.has_sales,
    shelf.group_key,
    choice_key,
    bin_number,
    choices.group_id,
    bins.bin,
    choices.choice_id as product_id,
    if(choices.is_competitor, null, shelf.sales) as sales,
    bins.exposure,
    shelf.to_fit > 0 as available,
    if(shelf.to_fit > 0, shelf.to_fit, 1) as availability,
    shelf.listed_share,
    choices.is_competitor,
    shelf.is_inferred,
    shelf.bulk_sales,
    shelf.revenue,
    shelf.expected_availability,
    shelf.stockout_is_inferred,
    shelf.sales - shelf.recaptured_sales + shelf.turned_away as primary_demand,
    shelf.recaptured_sales,
    shelf.stockout_lost_sales,
    {%- for feature in lm_features() %}
    {%- if feature.origin != 'product' %}
    bins.{{ feature.alias }},
    {%- elif feature.level == 'group' %}
    choices.{{ feature.alias }},
    {%- elif feature.level == 'bin' %}
    coalesce(
        {{ 'max(shelf.' ~ feature.alias ~ ') over same_bin' if feature.is_text else 'round(avg(shelf.' ~ feature.alias ~ ') over same_bin, 9)' }},
        {{ 'null' if feature.is_ceiling else 'choices.' ~ feature.alias }}
    ) as {{ feature.alias }},
    {%- else %}
    coalesce(shelf.{{ feature.alias }}, choices.{{ feature.alias }}) as {{ feature.alias }},
    {%- endif %}
    {%- endfor %}
    {%- if lm_option_columns() | select('in', ['price', 'log_price']) | list %}
    coalesce(shelf.price, carried.price, choices.last_price) as price,
    {%- else %}
    coalesce(shelf.price, carried.price, if(choices.has_price, choices.last_price, null)) as price,
    {%- endif %}
    case
        when shelf.is_offered_price then 'offer'
        when shelf.price is not null then 'paid'
        when choices.has_price then 'carried'
        else 'unknown'
    end::enum('offer', 'paid', 'carried', 'unknown') as price_source
from shelf
inner join {{ lm_portable_ref('int_group_bins') }} as bins using (group_key, bin_number)
inner join {{ lm_portable_ref('int_usual_values') }} as choices using (choice_key)
left join {{ lm_portable_ref('int_carried_prices') }} as carried using (choice_key, bin_number)
window same_bin as (partition by shelf.group_key, bin_number)
