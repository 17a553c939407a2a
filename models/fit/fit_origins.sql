{# One row per split: the bins and settings of the forecast made at its origin. #}
{{ config(materialized='view') }}

{%- set country = lm_var('country') %}

with splits as (
    select * from {{ ref('int_splits') }}
),

bins as (
    select distinct bin_number, bin from {{ ref('int_slots') }}
)

select
    split,
    history_bins,
    {{ lm_number('horizon', 0, 10000, whole=true) }} as shown_bins,
    list(bin order by bin_number) as bins,
    {{ lm_bin().hours }}::double / 24 as bin_days,
    '{{ lm_choice('forecaster', ['auto', 'model', 'boosted']) }}' as forecaster,
    {{ lm_choice('second_opinion', ['true', 'false']) }} as second_opinion,
    {#- YAML reads Norway's code as false. #}
    {{ 'null' if country is none else lm_text('NO' if country is false else country) }}::varchar as country
from splits
inner join bins on bin_number < total_bins
group by split, history_bins
