{#
    One row per choice that only its silence calls ended, and future bin: what it sells if it comes back, times
    the chance of that. It is kept apart from the forecast, so that it moves no other product's figure and no order.
#}
{%- set bin = lm_bin() %}

with groups as (
    select * from {{ ref('int_groups') }} where split = 'full'
),

families as (
    select group_key, family from groups inner join {{ ref('int_group_labels') }} using (group_id)
),

ended as (
    select * from {{ ref('int_range') }} semi join groups using (group_key) where state = 'ended'
),

ended_by_silence as (
    select
        family,
        ended.*,
        -- Silences are compared from about half this one's length. Rounding lets many products share the sums.
        2 ^ (floor(2 * log2(greatest(silent_days, 1))) / 2 - 1) as from_days
    from ended
    inner join families using (group_key)
    where decided_by = 'sales'
),

open_bins as (
    select
        family,
        group_key,
        bin_number,
        row_number() over (partition by group_key order by bin_number) as place,
        count(*) over (partition by group_key) as places
    from {{ ref('int_group_bins') }}
    inner join families using (group_key)
    where exposure > 0 and not is_future and family in (select family from ended_by_silence)
),

-- Every silence in those families that is too long to be luck, whether it is over or not.
silences as (
    select
        family,
        lead(place) over (own order by place) is not null as is_over,
        coalesce(lead(place) over (own order by place), places + 1) - place - 1 as bins
    from {{ ref('int_shelf_bins') }}
    inner join open_bins using (group_key, bin_number)
    where sales > 0
    window own as (partition by choice_key)
    qualify bins * (count(*) over own - 0.5) / (max(place) over own - min(place) over own + 1) >= 3
),

records as (
    select family, from_days, count_if(is_over) as comebacks, fsum(bins * {{ bin.hours / 24 }} - from_days) as days
    from (select distinct family, from_days from ended_by_silence)
    inner join silences using (family)
    where bins * {{ bin.hours / 24 }} > from_days
    group by all
),

-- The family's record, and one more silence like this one that ends as lmsql/trading/still_sold.py supposes.
silent as (
    select
        group_key,
        choice_key,
        last_sold_at,
        (coalesce(comebacks, 0) + 2 * probability) / (coalesce(days, 0) + greatest(silent_days, 1)) as daily_chance
    from ended_by_silence
    left join records using (family, from_days)
    where 28 * daily_chance >= 0.01
),

past as (
    select choice_key, greatest(coalesce(sales - recaptured_sales + turned_away, sales), 0) as demand, sales, exposure * listed_share as time
    from {{ ref('int_shelf_bins') }}
    inner join silent using (group_key, choice_key)
    inner join {{ ref('int_group_bins') }} using (group_key, bin_number)
    where time > 0 and bin <= last_sold_at and bin + {{ bin.interval }} > last_sold_at - to_days({{ [182, (bin.hours / 2) | int] | max }})
),

paces as (
    select
        choice_key,
        fsum(demand) / fsum(time) as rate,
        greatest((fsum(demand ^ 2 / time) - rate * fsum(demand)) / count(*), 0) as scatter,
        bool_and(sales = floor(sales)) as is_counted
    from past
    group by choice_key
),

bins as (
    select
        choice_key,
        choices.group_id,
        choice_id as product_id,
        bin,
        bin_number - history_bins + 1 as lead,
        if(has_price, last_price, null) as price,
        is_counted,
        1 - exp(-daily_chance * (lead - 0.5) * {{ bin.hours / 24 }}) as chance,
        rate * exposure as if_back,
        chance * if_back as expected,
        chance * scatter * exposure as passing_variance,
        -- It may be back at half its pace, or at half as much again.
        if_back * sqrt(chance * (1 + 0.5 ^ 2 - chance)) as lasting_sd
    from silent
    inner join paces using (choice_key)
    inner join {{ ref('int_usual_values') }} as choices using (group_key, choice_key)
    inner join groups using (group_key)
    inner join {{ ref('int_group_bins') }} using (group_key)
    where is_future and bin < shown_until
),

summed as (
    select
        *,
        passing_variance + lasting_sd ^ 2 as variance,
        sum(expected) over so_far as total,
        sum(passing_variance) over so_far + sum(lasting_sd) over so_far ^ 2 as total_variance,
        -- The top tenth of all outcomes lies among those in which it is back. These are its deviations there.
        if(chance > 0.1, ln(chance / 0.1 - 1) / 1.7, null) as deviations
    from bins
    window so_far as (partition by choice_key order by bin)
)

select
    group_id,
    product_id,
    bin,
    lead,
    price,
    {{ lm_round('chance', 6) }} as comeback_chance,
    {%- for name, mean, variance in [('sales', 'expected', 'variance'), ('cumulative_sales', 'total', 'total_variance')] %}
    {{ lm_round(mean, 9) }} as {{ 'expected_sales' if loop.first else name }},
    0 as {{ name }}_low,
    {%- set high = '(%s + deviations * sqrt(greatest(chance * %s - (1 - chance) * %s ^ 2, 0))) / chance' % (mean, variance, mean) %}
    greatest({{ lm_round(mean, 9) }}, round({{ high }}, if(is_counted, 0, 6))) as {{ name }}_high,
    {%- endfor %}
    {{ lm_round('sqrt(variance)', 9) }} as sales_sd,
    {{ lm_round('lasting_sd', 9) }} as lasting_sd
from summed
