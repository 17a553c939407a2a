{# One row per group, bin and listed product. A refresh replaces only the recent bins. #}
{{ lm_stored_history('lm_forget_recent_demand') }}
{%- for name in ['int_choices', 'int_groups', 'int_group_bins'] %}
-- depends_on: {{ ref(name) }}
{%- endfor %}

with demand as not materialized (
    select * from {{ ref('int_demand') }} where {{ lm_unless_stored('bin_number', 'recent_bin') }}
),

fitted as not materialized (
    select * from {{ ref('fit_expected_sales') }} where {{ lm_unless_stored('bin_number', 'recent_bin') }}
)

select
    group_id,
    bin,
    product_id,
    available,
    sales,
    expected_sales,
    primary_demand,
    recaptured_sales,
    stockout_lost_sales,
    stockout_lost_revenue,
    availability,
    stockout_is_inferred,
    bulk_sales,
    revenue
from demand
left join fitted using (choice_key, bin_number)
-- Most rows lose and recapture nothing. Side by side, their zeros take no room.
order by bin_number, stockout_lost_sales > 0, recaptured_sales > 0, choice_key
