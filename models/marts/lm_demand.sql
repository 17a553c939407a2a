{# One row per group, bin and listed product. A refresh replaces only the recent bins. #}
{%- set may_refresh = lm_var('refresh') | string | lower == 'true' %}
{{ config(
    materialized='incremental' if may_refresh else 'table',
    incremental_strategy='append',
    on_schema_change='sync_all_columns',
    pre_hook=["{{ lm_forget_recent_demand(this) }}"] if may_refresh else []
) }}
{%- for name in ['int_choices', 'int_groups', 'int_group_bins'] %}
-- depends_on: {{ ref(name) }}
{%- endfor %}
{%- set is_recent = lm_since('bin_number', 'recent_bin') %}

with demand as not materialized (
    select * from {{ ref('int_demand') }} where {{ is_recent if is_incremental() else 'true' }}
),

fitted as not materialized (
    select * from {{ ref('fit_expected_sales') }} where {{ is_recent if is_incremental() else 'true' }}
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
