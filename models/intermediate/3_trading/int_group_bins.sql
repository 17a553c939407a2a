{# One row per group and bin, past or future. #}
{%- set bin = lm_bin() -%}
{%- set features = lm_features('calendar') -%}
{%- set calendar = ref('int_calendar_slots') -%}

with groups as (
    select
        *,
        -- A backtest is scored up to where the data stops.
        if(
            split = 'full',
            horizon_slot,
            least(horizon_slot, (select end_position from {{ ref('int_splits') }} where split = 'full'))
        ) as stop_position
    from {{ ref('int_groups') }}
),

slots as (
    select
        slots.*,
        bin_number >= history_bins as is_future,
        greatest(slot, start_position) as from_position,
        greatest(from_position, least(slot + 1, if(is_future, stop_position, end_position))) as to_position,
        {%- for feature in features %}
        coalesce(own.{{ feature.alias }}, shared.{{ feature.alias }}) as {{ feature.alias }},
        {%- endfor %}
        slots_per_bin
    from {{ ref('int_trading_slots') }} as slots
    inner join groups using (group_key)
    {%- if features %}
    left join {{ calendar }} as own using (group_id, slot)
    left join (select * exclude (group_id) from {{ calendar }} where group_id is null) as shared using (slot)
    {%- endif %}
    where bin_number < total_bins
),

{%- if features %}

-- A calendar that lists only the holidays says that the other days are none.
gaps as (
    select
        {%- for feature in features %}
        {%- if feature.is_text %}
        if(
            count({{ feature.alias }}) < count(*) / 2 and {{ (feature.level != 'group') | lower }},
            '(none)',
            {{ lm_typical(feature, feature.alias) }}
        ) as usual_{{ loop.index }},
        false as is_flag_{{ loop.index }},
        {%- else %}
        coalesce(
            min({{ feature.alias }}) >= 0 and max({{ feature.alias }}) = 1 and bool_and({{ feature.alias }} in (0, 1)),
            true
        ) as is_flag_{{ loop.index }},
        if(is_flag_{{ loop.index }}, 0, {{ lm_typical(feature, feature.alias) }}) as usual_{{ loop.index }},
        {%- endif %}
        {%- endfor %}
        group_key
    from slots
    where not is_future
    group by group_key
),
{%- endif %}

bins as (
    select
        group_key,
        bin_number,
        is_future,
        min({{ lm_clock('from_position', 'slots') }}) as from_clock,
        max({{ lm_clock('to_position', 'slots') }}) filter (from_position < to_position) as to_clock,
        min(from_position) as from_position,
        max(to_position) filter (from_position < to_position) as to_position,
        {%- for feature in features %}
        {%- set usual, is_flag = 'any_value(usual_' ~ loop.index ~ ')', 'any_value(is_flag_' ~ loop.index ~ ')' %}
        {%- if feature.is_ceiling %}
        -- A count with days missing is no ceiling.
        if(
            bool_or(is_open and from_position < to_position and {{ feature.alias }} is null),
            null,
            {{ lm_typical(feature, feature.alias, 'sum') }}
        ) as {{ feature.alias }},
        {%- elif feature.level == 'group' %}
        {{ usual }} as {{ feature.alias }},
        {%- elif feature.is_text %}
        coalesce({{ lm_typical(feature, feature.alias) }}, {{ usual }}) as {{ feature.alias }},
        {%- else %}
        coalesce(
            if(
                {{ is_flag }} and bool_and({{ feature.alias }} = 1) and count({{ feature.alias }}) < count(*),
                count({{ feature.alias }}) / count(*),
                {{ lm_typical(feature, feature.alias) }}
            ),
            {{ usual }}
        ) as {{ feature.alias }},
        {%- endif %}
        {%- endfor %}
        false
        {%- for feature in features %}{% if not feature.is_ceiling and feature.level != 'group' %}
            or count({{ feature.alias }}) = 0 and not any_value(is_flag_{{ loop.index }})
        {%- endif %}{% endfor %} as lacks_calendar,
        round(sum((ticks * (to_position - from_position))::bigint * is_open::integer) / {{ lm_ticks() }} / any_value(slots_per_bin), 6) as exposure
    from slots
    {%- if features %}
    inner join gaps using (group_key)
    {%- endif %}
    group by group_key, bin_number, is_future
),

-- A chain's special opening does not reopen a store that has closed down, so the calendar must name the
-- group, or must itself have closed it.
reopening as (
    select group_key
    from {{ calendar }} as calendar
    inner join groups using (group_id)
    where is_open and slot >= history_slots
    union
    select group_key
    from groups
    where history_slots - 1 in (select slot from {{ calendar }} where group_id is null and not is_open)
        and history_slots <= (select max(slot) from {{ calendar }} where group_id is null and is_open)
    union
    select group_key from groups semi join {{ ref('stg_feed_gaps') }} using (group_id) where split = 'full'
),

lives as (
    select
        group_key,
        -- A group that has yet to sell has no past.
        min(bin_number) filter (choice_count > 0) as first_bin_number,
        max(bin_number) as last_bin_number,
        min(bin) as first_bin,
        -- A group that has been shut for long has no future, unless it reopens or only its sales are late.
        max(bin) + {{ bin.interval }} >= any_value(cutoff_at) - {{ lm_days('withdrawn_after_days') }}
            or group_key in (from reopening) as is_trading
    from bins
    inner join groups using (group_key)
    inner join (select distinct bin_number, bin from {{ ref('int_slots') }}) using (bin_number)
    where exposure > 0 and not is_future
    group by group_key
),

seasons as (
    select group_key, bit_count(bit_or(1 << month(starts_at))) >= 10 as sells_all_year
    from {{ ref('int_group_sales') }}
    inner join {{ ref('int_slots') }} using (slot)
    group by group_key
),

dated as (
    select
        bins.*,
        bin,
        bin + to_minutes({{ (bin.hours * 30) | int }}) as middle,
        date_diff('hour', first_bin, bin) / 24 as age_days,
        coalesce(sells_all_year, false) as sells_all_year
    from bins
    inner join lives using (group_key)
    left join seasons using (group_key)
    inner join (select distinct bin_number, bin from {{ ref('int_slots') }}) using (bin_number)
    where if(is_future, is_trading, bin_number between first_bin_number and last_bin_number) and to_clock > from_clock
)

select
    dated.* exclude (middle, age_days, sells_all_year),
    {%- for feature in lm_features('label') %}
    labels.label as {{ feature.alias }},
    {%- endfor %}
    {%- for feature in lm_features('built_in') %}
    {{ feature.sql }} as {{ feature.alias }},
    {%- endfor %}
from dated
{%- for feature in lm_features('label') %}
inner join (select group_key, group_id from groups) as named using (group_key)
left join ({{ lm_group_label(feature.name) }}) as labels on labels.group_id = named.group_id
{%- endfor %}
-- In order of time the table compresses far better.
order by bin_number, group_key
