{# One row per choice and time at which its price or promotion was seen, in an offer or a sale. #}
{{ config(materialized='view') }}

{%- set features = lm_features('product') | selectattr('level', 'equalto', 'product') | rejectattr('is_text') | list %}
{#- Promotions and displays are few. Among more features, as for the lasso, only price is used. #}
{%- set columns = ['price'] + (features if features | length <= 8 else []) | map(attribute='alias') | list %}
{%- set run = lm_run() %}

with offered as (
    select group_key, choice_key, starts_at as seen_at, {{ columns | join(', ') }}
    from {{ ref('int_offer_spells') }}
    where not is_competitor and starts_at < ends_at and {{ lm_since('ends_at', 'context_from') }}
),

paid as (
    select group_key, choice_key, starts_at as seen_at, {{ columns | join(', ') }}
    from {{ ref('int_choice_sales') }}
    inner join {{ ref('int_slots') }} using (slot)
    where not is_held_out and {{ lm_since('slot', 'context_slot') }}
    {%- if run.is_refresh %}
    -- The last price before those slots holds until the first sale in them.
    union all
    select group_key, choice_key, starts_at, {{ columns | join(', ') }}
    from (
        select group_key, choice_key, max(slot) as slot{% for name in columns %}, arg_max({{ name }}, slot) as {{ name }}{% endfor %}
        from {{ ref('int_choice_sales') }}
        where slot < {{ run.context_slot }} and coalesce({{ columns | join(', ') }}) is not null
        group by all
    )
    inner join {{ ref('int_slots') }} using (slot)
    {%- endif %}
)

select *
from (select * from offered union all select * from paid)
where coalesce({{ columns | join(', ') }}) is not null
