{# One row per scenario, choice and future bin that it changes. #}
{%- set features = lm_features('product') -%}

with choices as (
    select group_key, choice_key, group_id, choice_id as product_id
    from {{ ref('int_choices') }}
    where split = 'full' and (has_sales or is_competitor)
),

given as (
    {{ lm_in_groups(ref('stg_scenarios'), 'choices') }}
),

spells as (
    {{ lm_spells('given', ['scenario', 'choice_key']) }}
),

positioned as (
    select
        spells.*,
        greatest(valid_from, cutoff_at) as starts_at,
        least(valid_to, horizon_at) as ends_at,
        {{ lm_position('starts_at', 'splits') }} as from_position,
        {{ lm_position('ends_at', 'splits') }} as to_position
    from spells, {{ ref('int_splits') }} as splits
    where split = 'full' and starts_at < ends_at
),

in_bins as (
    {{ lm_in_bins('positioned') }}
)

-- `share` is the part of the bin that the scenario speaks of; the baseline holds in the rest.
select
    scenario,
    group_key,
    choice_key,
    bin_number,
    round(sum(share), 5) as share,
    round(sum(share * available::integer), 5) as availability,
    {%- for feature in features + [{'alias': 'price', 'is_text': false}] %}
    {%- if feature.is_text %}
    arg_max({{ feature.alias }}, (share, {{ feature.alias }})) as {{ feature.alias }},
    {%- else %}
    round(weighted_avg(if(available, {{ feature.alias }}, null), share), 9) as {{ feature.alias }},
    {%- endif %}
    round(coalesce(sum(share) filter (available and {{ feature.alias }} is not null), 0), 5) as {{ feature.alias }}_share,
    {%- endfor %}
from ({{ lm_pieces('in_bins') }})
group by scenario, group_key, choice_key, bin_number
