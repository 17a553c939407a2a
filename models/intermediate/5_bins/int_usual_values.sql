{# One row per choice. #}
{%- set features = lm_features('product') -%}

with history as (
    select
        choice_key,
        {%- for feature in features %}
        {{ lm_typical(feature, feature.alias, 'median') }} as {{ feature.alias }},
        {%- endfor %}
        {{ lm_assumed_price_ahead() }} as last_price
    from {{ ref('int_shelf_bins') }}
    inner join {{ ref('int_groups') }} using (group_key)
    where bin_number < history_bins
    group by choice_key
),

groups as (
    select
        group_key,
        {%- for feature in features %}
        {{ lm_typical(feature, feature.alias, 'median') }} as {{ feature.alias }},
        {%- endfor %}
        median(last_price) as last_price
    from history
    inner join {{ ref('int_choices') }} using (choice_key)
    group by group_key
)

-- A choice with no value at all gets a constant, which its intercept absorbs.
select
    choices.*,
    {%- for feature in features %}
    coalesce(
        {% if feature.level == 'product' %}history.{{ feature.alias }}, {% endif %}groups.{{ feature.alias }}, {{ "'(none)'" if feature.is_text else 0 }}
    ) as {{ feature.alias }},
    {%- endfor %}
    history.last_price is not null as has_price,
    coalesce(history.last_price, groups.last_price, 1) as last_price
from {{ ref('int_choices') }} as choices
left join history using (choice_key)
left join groups using (group_key)
