{#- Vars are read before any data is, so the options are written out for each case and SQL picks one. -#}
{%- set histories = ['days', 'weeks', 'a year'] -%}

with cases (has_price, history, options) as (
    values
    {%- for has_price in [true, false] %}{% for history in histories %}
        ({{ has_price | lower }}, '{{ history }}', {{ lm_json(lm_options(has_price, history)) }}),
    {%- endfor %}{% endfor %}
),

facts as (
    select
        split,
        split in (select split from {{ ref('int_products') }} where mean_price is not null)
            or exists (select 1 from {{ ref('stg_offers') }} where set_aside is null and price is not null) as has_price,
        history_slots * slot_microseconds / 86400000000 as days,
        case
            when history_bins < 12 or days < 14 then 'days'
            when days < 330 then 'weeks'
            else 'a year'
        end as history
    from {{ ref('int_splits') }}
),

chosen as (
    select
        any_value(options) filter (split = 'full') as options,
        any_value(options) filter (split = 'backtest') as backtest_options,
        any_value(has_price) filter (split = 'full') as has_price
    from facts
    inner join cases using (has_price, history)
)

select
    coalesce(chosen.options, cases.options) as options,
    coalesce(backtest_options, chosen.options, cases.options) as backtest_options
from chosen
inner join cases on not cases.has_price and history = 'days'
{%- set named = lm_options(false, 'days') %}
{%- if (named.features + named.product_features) | select('in', ['price', 'log_price']) | list %}
where coalesce(chosen.has_price, true)
    or error('Price is a feature, but neither transactions nor offers have one. Map a price or revenue column, or take it out of features.')
{%- endif %}
