{# One row per choice and bin, past or future, that an offer touches. #}
{{ config(materialized='view') }}

{%- set features = lm_features('product') %}
{%- set run = lm_run() %}

with offers as not materialized (
    select * exclude (is_competitor, starts_at, ends_at, was_overlapped, is_ending, is_assumed_over, is_dated_price)
    {%- if run.is_refresh %} replace (greatest(from_position, {{ run.recent_slot }}) as from_position){% endif %}
    from {{ ref('int_offer_spells') }}
    where {{ lm_since('to_position', 'recent_slot', '>') }}
),

spells as materialized (
    {{ lm_in_bins('offers') }}
),

ragged as not materialized (
    select * from spells where from_bin <> floor(from_bin) or to_bin <> floor(to_bin)
)

-- Most pieces fill their bin, and only the others need adding up.
select * exclude (share, available), share as offered_share, available::double as in_stock_share
from ({{ lm_pieces('spells') }})
where share = 1
union all by name
select
    group_key,
    choice_key,
    bin_number,
    sum(share) as offered_share,
    sum(share * available::integer) as in_stock_share,
    {%- for feature in features + [{'alias': 'price', 'is_text': false}] %}
    {%- if feature.is_text %}
    arg_max({{ feature.alias }}, (weight, {{ feature.alias }})) as {{ feature.alias }},
    {%- else %}
    {{ lm_round('weighted_avg(' ~ feature.alias ~ ', weight)', 8) }} as {{ feature.alias }},
    {%- endif %}
    {%- endfor %}
-- The price of an empty shelf matters only if it was empty all the time.
from (select *, share * if(available, 1, 1e-12) as weight from ({{ lm_pieces('ragged') }}) where share < 1)
group by group_key, choice_key, bin_number
