{# One row per group and bin. #}
select
    group_id,
    bin::timestamp as bin,
    sales,
    {%- for column in ['expected_arrivals', 'arrivals', 'lost_sales', 'lost_share', 'lost_to_no_purchase', 'lost_to_competitors'] %}
    {{ lm_if_identified(column) }} as {{ column }},
    {%- endfor %}
    stockout_lost_sales,
    identification,
    arrivals_low,
    arrivals_high,
    {{ lm_learnt_until() }} as as_of
from {{ lm_results('market') }}
