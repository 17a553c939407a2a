{# One row per stock-out that is logged, or at least as likely as not. #}
{%- set run, slots = lm_run(), ref('int_slots') %}
{%- set bins, group_bins = ref('int_shelf_bins'), ref('int_group_bins') %}

with choices as (
    select group_key, choice_key, group_id, choice_id as product_id from {{ ref('int_choices') }} where split = 'full'
),

found as (
    select choices.*, started_at, ended_at, is_inferred, probability, lost
    from {{ lm_shelf_results('stockouts') }}
    inner join choices using (choice_key)
)

{%- if not run.is_refresh %}

select * from found
{%- else %},
{%- set cut = run.recent_from %}

stored as (
    select choices.*, started_at, ended_at, is_inferred, probability, lost
    from {{ this }}
    inner join choices using (group_id, product_id)
    where started_at < {{ cut }}
),

over_before as materialized (
    select * from stored where ended_at <= {{ cut }}
),

-- One that ran when the recent days began is known up to then from before, and since then from the step.
running as materialized (
    select
        choice_key,
        coalesce(earlier.started_at, greatest(later.started_at, last_ended_at)) as started_at,
        if(later.started_at is null, {{ cut }}, later.ended_at) as ended_at,
        coalesce(earlier.is_inferred, later.is_inferred) as is_inferred,
        coalesce(later.probability, earlier.probability) as probability,
        later.started_at as found_from,
        later.lost as found_lost
    from (select * from stored where coalesce(ended_at, 'infinity') > {{ cut }}) as earlier
    full join (select * from found where started_at < {{ cut }} and coalesce(ended_at, 'infinity') > {{ cut }}) as later using (choice_key)
    left join (select choice_key, max(ended_at) as last_ended_at from over_before group by all) using (choice_key)
),

bin_ends as (
    select bin_number, min(starts_at) as bin_from, max(ends_at) as bin_to from {{ slots }} group by all
),

losses as materialized (
    select choice_key, bin_number, bin_from, bin_to, stockout_lost_sales as lost
    from {{ bins }} as bins
    semi join (select * from {{ group_bins }} where not is_future) using (group_key, bin_number)
    inner join bin_ends using (bin_number)
    where stockout_lost_sales > 0
),

-- What the older bins lost while it ran, less what earlier stock-outs account for in the first of them.
lost_before as (
    select choice_key, greatest(0, fsum(lost)) as lost_before
    from (
        select choice_key, lost
        from running inner join losses using (choice_key)
        where bin_to > started_at and bin_number < {{ run.recent_bin }}
        union all
        select choice_key, -earlier.lost * least(1, epoch(earlier.ended_at - bin_from) / epoch(earlier.ended_at - earlier.started_at))
        from running
        asof join bin_ends on bin_from <= running.started_at
        inner join over_before as earlier using (choice_key)
        where earlier.ended_at > greatest(bin_from, earlier.started_at)
    )
    group by all
),

lost_since as (
    select choice_key, any_value(found_lost) * fsum(if(starts_at < {{ cut }}, 0, lost)) / fsum(lost) as lost_since
    from running
    inner join {{ lm_shelf_results('slots') }} using (choice_key)
    inner join {{ slots }} using (starts_at)
    where lost > 0 and ends_at > found_from and starts_at < coalesce(ended_at, 'infinity')
    group by all
),

merged as (
    select * from over_before
    union all
    select choices.*, started_at, ended_at, is_inferred, probability, coalesce(lost_before, 0) + coalesce(lost_since, 0)
    from running
    inner join choices using (choice_key)
    left join lost_before using (choice_key)
    left join lost_since using (choice_key)
    union all
    select * from found where started_at >= {{ cut }}
)

-- Where two stock-outs share a bin those shares are rough, and must not add up to more than the bins lost.
select merged.* replace (
    if(lost > 0, lost * least(1, coalesce(in_bins, 0) / sum(lost) over (partition by choice_key)), lost) as lost
)
from merged
left join (select choice_key, fsum(lost) as in_bins from losses group by all) using (choice_key)
{%- endif %}
