{# One row per split. #}
{%- set bin = lm_bin() -%}
{%- set is_auto = lm_var('backtest_bins') == 'auto' -%}
{%- set horizon = lm_number('horizon', 0, 10000, whole=true) -%}

with period as (
    select period.*, slots.bin_number + 1 as bin_count
    from {{ ref('int_period') }} as period
    inner join {{ ref('int_slots') }} as slots on slots.slot = {{ lm_slot('last_sale_at', 'period') }}
),

-- By default each backtest holds out the horizon, or four weeks if that is longer, or a fifth of all if that is shorter.
backtests as (
    select
        bin_count,
        {%- if is_auto %}
        if(bin_count < 20, 0, least(bin_count // 5, {{ [horizon, 4 * 168 // bin.hours, 1] | max | int }})) as held_out,
        unnest([1, 2, 3]) as number
        {%- else %}
        {{ lm_number('backtest_bins', 0, 10000000, whole=true) }} as held_out,
        1 as number
        {%- endif %}
    from period
),

lengths as (
    select
        'full' as split,
        bin_count as history_bins,
        bin_count + greatest({{ horizon }}, ceil(reach.days * 24 / {{ bin.hours }})::integer) as total_bins
    from period, {{ ref('int_reach') }} as reach
    union all
    select
        if(number = 1, 'backtest', 'backtest_' || number),
        bin_count - number * held_out as history_bins,
        history_bins + held_out
    from backtests
    where held_out > 0 and history_bins >= if(number = 1, 1, bin_count / 2)
        and (select mode from {{ ref('int_run') }}) <> 'refresh'
),

cutoffs as (
    select
        split,
        history_bins,
        total_bins,
        min(starts_at) filter (bin_number >= history_bins) as cutoff_at,
        min(slot) filter (bin_number >= history_bins) as cutoff_slot,
        min(starts_at) filter (bin_number >= total_bins) as horizon_at,
        min(slot) filter (bin_number >= total_bins) as horizon_slot,
        -- Orders may need more of the forecast than the marts show.
        min(starts_at) filter (bin_number >= history_bins + {{ horizon }}) as shown_until
    from lengths, {{ ref('int_slots') }}
    group by all
),

hours as (
    select cutoffs.split, hours.*
    from cutoffs, period, {{ ref('int_source_hours') }} as hours
    where hours.first_at between first_sale_at and last_sale_at and hours.hour < cutoff_at
),

-- Rounded, so that a few more sales in one group do not change the bins of all the others.
profiles as (
    select split, list(share order by full_hour) as day_profile
    from (
        select
            split,
            full_hour,
            if(
                grain in ('time', 'hour'),
                round(sum(lines * (hour(hour) < full_hour)::integer) / sum(lines), 2),
                full_hour / 24
            ) as share
        from hours, period, range(25) as full_hours(full_hour)
        group by split, full_hour, grain
    )
    group by split
),

histories as (
    select
        split,
        max(last_at) as latest_at,
        sum(lines) / count(distinct date_trunc('{{ 'hour' if bin.unit == 'hour' else 'day' }}', hour)) as lines_per_slot
    from hours
    group by split
),

-- Where the times are whole hours, a sale stands for all of its hour.
edges as (
    select
        *,
        {{ lm_position('first_sale_at', 'splits') }} as first_position,
        {{ lm_slot('latest_at', 'splits') }} + 1 as end_slot,
        {{ lm_position('partial_until', 'splits') }} as partial_position,
        {{ lm_position("(latest_at + if(grain = 'hour', interval 1 hour, interval 1 minute))", 'splits') }} as last_position
    from (
        select * from cutoffs inner join profiles using (split) inner join histories using (split), period, {{ ref('stg_sales_end') }}
    ) as splits
)

select
    split,
    grain,
    slot_unit,
    slot_origin,
    slot_microseconds,
    slots_per_bin,
    day_profile,
    first_sale_at,
    last_sale_at,
    history_bins,
    total_bins,
    cutoff_at,
    cutoff_slot,
    horizon_at,
    horizon_slot,
    shown_until,
    -- An export can start or stop in the middle of a day.
    if(
        grain in ('time', 'hour') and first_position * lines_per_slot > {{ lm_too_many() }},
        first_position,
        0
    ) as start_position,
    case
        when split <> 'full' then cutoff_slot
        when partial_position > end_slot - 1 and partial_position < end_slot then partial_position
        when grain in ('time', 'hour') and (end_slot - last_position) * lines_per_slot > {{ lm_too_many() }} then last_position
        else end_slot
    end::double as end_position,
    ceil(end_position)::integer as history_slots,
    -- Set where the last totals cover only a part of their day, week or month.
    if(end_position = partial_position, partial_until, null) as partial_until
from edges
