{# One row per choice and bin in which it was listed. #}
{%- set features = lm_features('product') -%}
{%- set spells = ref('int_spells') -%}

with ragged as not materialized (
    select * from {{ spells }} where listed = 1 and (from_bin <> floor(from_bin) or to_bin <> floor(to_bin))
),

corrective as not materialized (
    select * from {{ spells }} where listed < 1
),

-- Most pieces fill their bin, and only the others need adding up.
listings as (
    select * exclude (share, listed, stocked), share as listed_share, stocked as availability
    from ({{ lm_pieces(spells) }})
    where listed = 1 and share = 1
    union all by name
    select
        group_key,
        choice_key,
        bin_number,
        sum(share) as listed_share,
        sum(share * stocked) as availability,
        bool_or(is_inferred and share > 1e-5) as is_inferred,
        {%- for feature in features + [{'alias': 'price', 'is_text': false}] %}
        {%- if feature.is_text %}
        arg_max({{ feature.alias }}, (weight, {{ feature.alias }})) as {{ feature.alias }},
        {%- else %}
        {{ lm_round('weighted_avg(' ~ feature.alias ~ ', weight)', 8) }} as {{ feature.alias }},
        {%- endif %}
        {%- endfor %}
    -- The price of an empty shelf matters only if it was empty all the time.
    from (select *, share * greatest(stocked, 1e-12) as weight from ({{ lm_pieces('ragged') }}) where share < 1)
    group by group_key, choice_key, bin_number
),

corrections as (
    select choice_key, bin_number, sum(share * listed) as more_listed, sum(share * stocked) as more_stocked
    from ({{ lm_pieces('corrective') }})
    group by all
),

slot_sales as not materialized (
    select sales.*, slots.bin_number, slots.is_whole_bin
    from {{ ref('int_choice_sales') }} as sales
    inner join {{ ref('int_slots') }} as slots using (slot)
),

-- Prices are averaged over the days with a sale. An average over units would lean to the cheap days.
sales as (
    select group_key, choice_key, bin_number, units, {% for feature in features %}{{ feature.alias }}, {% endfor %}price
    from slot_sales
    where is_whole_bin
    union all
    select
        group_key,
        choice_key,
        bin_number,
        {{ lm_round('sum(units)') }},
        {%- for feature in features %}
        {{ lm_typical(feature, feature.alias) }},
        {%- endfor %}
        {{ lm_round('avg(price)', 8) }}
    from slot_sales
    where not is_whole_bin
    group by group_key, choice_key, bin_number
),

shelves as (
    select
        coalesce(listings.group_key, sales.group_key) as group_key,
        choice_key,
        bin_number,
        coalesce(sales.units, 0) as sales,
        least(1, {{ lm_round('coalesce(listed_share + coalesce(more_listed, 0), 0)', 5) }}) as listed_share,
        least(1, {{ lm_round('coalesce(availability + coalesce(more_stocked, 0), 0)', 5) }}) as availability,
        is_inferred or more_stocked is not null as is_inferred,
        {%- for feature in features %}
        coalesce(listings.{{ feature.alias }}, sales.{{ feature.alias }}) as {{ feature.alias }},
        {%- endfor %}
        coalesce(listings.price, sales.price) as price,
        listings.price is not null as is_offered_price
    from listings
    left join corrections using (choice_key, bin_number)
    full join sales using (choice_key, bin_number)
)

-- A sale proves an offer, whatever the other rows say.
select
    * exclude (listed_share, availability, is_inferred),
    sales > 0 and availability <= 0 as is_contradicted,
    if(is_contradicted, 1, greatest(listed_share, availability)) as listed_share,
    if(is_contradicted, 1, greatest(availability, 0)) as availability,
    is_contradicted or is_inferred as is_inferred
from shelves
where shelves.listed_share > 0 or sales > 0
