{# One row per source of history and day, with a digest of its rows, by which a refresh finds corrections. #}
{%- set offered = ['group_id', 'product_id', 'valid_from', 'available', 'states_stock', lm_round('price', 6)] %}
{%- set features = lm_features('product') | map(attribute='alias') | list %}
{%- set calendar = lm_features('calendar') | map(attribute='alias') | list %}
{#- The end of an offer is an event of its own, since it is often filled in long after the start. #}
{%- set events = [
    ('transactions', 'sold_at', 'is_sale', ['group_id', 'product_id', 'sold_at', lm_round('quantity', 6), lm_round('price', 6), 'basket_id'] + features),
    ('offers', 'valid_from', 'set_aside is null', offered + features),
    ('offers', 'valid_to', 'set_aside is null', ['group_id', 'product_id', 'valid_from', 'valid_to']),
    ('competitors', 'valid_from', 'set_aside is null', offered + features),
    ('competitors', 'valid_to', 'set_aside is null', ['group_id', 'product_id', 'valid_from', 'valid_to']),
    ('calendar', 'date', 'set_aside is null', ['group_id', 'date', 'is_open'] + calendar),
    ('stock', 'counted_at', 'true', ['group_id', 'product_id', 'counted_at', lm_round('on_hand', 6)]),
] %}

with events as (
    {%- for source, time, is_used, columns in events %}
    -- DuckDB only XORs in the last column; the outer hash keeps swapped values from cancelling.
    select '{{ source }}' as source, {{ time }}::date as day, count(*) as row_count, {{ lm_digest(columns) }} as digest
    from {{ ref('stg_' ~ source) }}
    where {{ is_used }} and {{ time }} is not null
    group by all
    {{ 'union all' if not loop.last }}
    {%- endfor %}
)

select source, day, sum(row_count)::bigint as row_count, hash(sum(digest)) as digest
from events
group by all
