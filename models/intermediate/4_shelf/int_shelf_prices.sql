{# One row per choice and time at which its price or promotion was seen, in an offer or a sale. #}
{{ config(materialized='view') }}

{%- set features = lm_features('product') | selectattr('level', 'equalto', 'product') | rejectattr('is_text') | list %}
{#- Promotions and displays are few. Among more features, as for the lasso, only price is used. #}
{%- set columns = ['price'] + (features if features | length <= 8 else []) | map(attribute='alias') | list %}

with offered as (
    select group_key, choice_key, starts_at as seen_at, {{ columns | join(', ') }}
    from {{ ref('int_offer_spells') }}
    where not is_competitor and starts_at < ends_at
),

paid as (
    select group_key, choice_key, starts_at as seen_at, {{ columns | join(', ') }}
    from {{ ref('int_choice_sales') }}
    inner join {{ ref('int_slots') }} using (slot)
    where not is_held_out
)

select *
from (select * from offered union all select * from paid)
where coalesce({{ columns | join(', ') }}) is not null
