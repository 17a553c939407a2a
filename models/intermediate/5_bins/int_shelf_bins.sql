{#
    One row per choice and bin, past or future, in which it is listed. This is the stored history: the
    other tables by choice and bin are views of it, and a refresh works out only its recent bins.
#}
{{ lm_stored_history('lm_forget_recent_bins') }}
{%- set features = lm_features('product') %}
{%- set run, group_bins = lm_run(), ref('int_group_bins') %}

with offered as (
    select offers.*, is_competitor or bin_number >= history_bins as is_last_word
    from {{ ref('int_offer_bins') }} as offers
    inner join {{ ref('int_choices') }} using (group_key, choice_key)
    inner join {{ ref('int_groups') }} using (group_key)
),

slot_sales as not materialized (
    select sales.*, slots.bin_number, slots.is_whole_bin
    from {{ ref('int_choice_sales') }} as sales
    inner join {{ ref('int_slots') }} as slots using (slot)
    where {{ lm_since('sales.slot', 'recent_slot') }}
),

-- Prices are averaged over the days with a sale. An average over units would lean to the cheap days.
sales as (
    select group_key, choice_key, bin_number, units, bulk_units, revenue, {% for feature in features %}{{ feature.alias }}, {% endfor %}price
    from slot_sales
    where is_whole_bin
    union all
    select
        group_key,
        choice_key,
        bin_number,
        {{ lm_round('sum(units)') }},
        {{ lm_round('sum(bulk_units)') }},
        {{ lm_round('fsum(revenue)', 6) }},
        {%- for feature in features %}
        {{ lm_typical(feature, feature.alias) }},
        {%- endfor %}
        {{ lm_round('avg(price)', 8) }}
    from slot_sales
    where not is_whole_bin
    group by group_key, choice_key, bin_number
),

todays_range as (
    select group_key, choice_key from {{ ref('int_range') }} where is_in_range
    union
    select group_key, choice_key
    from {{ ref('int_offer_spells') }}
    inner join {{ ref('int_groups') }} using (group_key)
    where is_competitor and end_position between from_position and to_position
),

-- What is in the range today stays in it. So does everything in a group whose shelves step failed.
assumed as (
    select group_key, choice_key, bin_number
    from todays_range
    inner join {{ group_bins }} using (group_key)
    where is_future
    union
    select group_key, choice_key, bin_number
    from {{ ref('int_shelf_choices') }}
    semi join (select group_key from {{ lm_shelf_results('groups') }} where confidence is null) using (group_key)
    inner join {{ group_bins }} using (group_key)
    where {{ lm_since('bin_number', 'recent_bin') }}
),

stocked as (
    select *, false as is_assumed from {{ ref('int_stocked_bins') }}
    union all by name
    select *, 1 as listed_share, true as is_assumed from assumed
),

shelves as (
    select
        coalesce(stocked.group_key, offered.group_key, sales.group_key) as group_key,
        choice_key,
        bin_number,
        coalesce(sales.units, 0) as sales,
        coalesce(sales.bulk_units, 0) as bulk_sales,
        sales.revenue,
        least(1, coalesce(stocked.listed_share, {{ lm_round('offered_share', 5) }}, 0)) as listed_share,
        -- Of rivals and of the future, only the offers speak.
        least(1, coalesce(
            stocked.availability,
            {{ lm_round('if(is_assumed, 1 - coalesce(offered_share - in_stock_share, 0), in_stock_share)', 5) }},
            0
        )) as expected_availability,
        coalesce(stocked.is_inferred, is_assumed and offered_share is null, false) as is_inferred,
        coalesce(stockout_is_inferred, false) as stockout_is_inferred,
        coalesce(contradicted_slots, 0) as contradicted_slots,
        turned_away,
        recaptured_sales,
        stockout_lost_sales,
        {%- for feature in features %}
        coalesce(offered.{{ feature.alias }}, sales.{{ feature.alias }}) as {{ feature.alias }},
        {%- endfor %}
        -- An offer for a few days of a bin is not the price of all of it.
        if(offered_share < 0.99 * stocked.listed_share, coalesce(sales.price, offered.price), coalesce(offered.price, sales.price)) as price,
        offered.price is not null as is_offered_price
    from stocked
    full join offered using (choice_key, bin_number)
    full join sales using (choice_key, bin_number)
    -- An offer may outlast its product. Of our own past, the shelves step says what was listed.
    where is_last_word or stocked.group_key is not null or sales.group_key is not null
)

select * replace (greatest(listed_share, if(sales > 0, 0.01, 0)) as listed_share)
from shelves
where listed_share > 0 or sales > 0 or turned_away > 0

{#- After a refresh, a build that selects this model but not int_run has only the recent shelves. #}
{%- set moved = lm_moved_choices(this) %}
{%- if run.is_refresh and not is_incremental() %}

union all by name
select stored.* replace (moved.group_key as group_key, moved.choice_key as choice_key)
from {{ this }} as stored
inner join {{ moved }} as moved on stored_key = stored.choice_key
where bin_number < {{ run.recent_bin }}
{%- endif %}
