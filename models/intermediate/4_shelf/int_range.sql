{#
    One row per choice of ours: whether it is in the range as its split ends. The user's word comes first,
    then the stock records, and then the silence since its last sale.
#}
{%- set patience = lm_days('withdrawn_after_days') %}

with groups as (
    select groups.*, least(cutoff_at, last_sale_at) as last_at from {{ ref('int_groups') }} as groups
),

offers as (
    select
        choice_key,
        min(starts_at) filter (is_ending) as ends_from,
        bool_or(is_ending and from_position <= end_position) as has_ended,
        bool_or(not available and not is_ending and from_position <= end_position and to_position >= end_position) as is_logged_out,
        bool_or(available and from_position <= end_position and to_position >= end_position) as is_offered,
        bool_or(available and to_position > end_position) as will_be_offered,
        min(starts_at) filter (available) as first_offered_at
    from {{ ref('int_offer_spells') }}
    inner join groups using (group_key)
    where not is_competitor and starts_at < ends_at
    group by choice_key
),

-- Price lists outlast their products, so only an offer that follows a break speaks against a silence.
renewals as (
    select choice_key, max(starts_at) as renewed_at
    from (
        select choice_key, starts_at
        from {{ ref('int_offer_spells') }}
        semi join (select choice_key from {{ ref('int_still_sold') }} where probability < 0.5) using (choice_key)
        where available and starts_at < ends_at
        qualify starts_at is distinct from lag(ends_at) over (partition by choice_key order by starts_at)
    )
    group by choice_key
),

facts as (
    select
        choices.group_key,
        choice_key,
        choices.group_id,
        has_sales,
        said,
        offers.* exclude (choice_key),
        coalesce(is_on_order, false) as is_on_order,
        -- A sale since the count shows that it was refilled.
        coalesce(is_counted_out and counted_at > coalesce(slots.starts_at, '-infinity'), false) as is_counted_out,
        coalesce(first_offered_at > last_at - {{ patience }} and first_offered_at > slot_origin, false) as is_newly_offered,
        slots.starts_at as last_sold_at,
        coalesce(slots.ends_at, slot_origin) as silent_from,
        coalesce(renewed_at > greatest(slots.starts_at, last_at - {{ patience }}), false) as is_renewed,
        silent_days,
        probability as by_sales,
        last_at,
        cutoff_at,
        horizon_at
    from {{ ref('int_choices') }} as choices
    inner join groups using (group_key)
    left join offers using (choice_key)
    left join renewals using (choice_key)
    left join {{ ref('int_awaited') }} using (group_key, choice_key)
    left join {{ ref('int_still_sold') }} using (group_key, choice_key)
    left join {{ ref('int_slots') }} as slots on slots.slot = last_slot
    -- A backtest must not know today's status.
    left join {{ ref('int_listings') }} as listings on listings.product_id = choice_id and choices.split = 'full'
    where not is_competitor
),

judged as (
    select
        *,
        case
            when said = 'ended' then 'status'
            when has_ended then 'offer'
            when not has_sales then null
            when is_logged_out or is_on_order or is_counted_out then 'stock'
            when said is not null then 'status'
            else 'sales'
        end as decided_by,
        case
            when said = 'ended' or has_ended then 'ended'
            when not has_sales then if(said = 'new' or is_on_order or (is_newly_offered and will_be_offered), 'launch', 'never_sold')
            when ends_from is not null and (by_sales >= 0.5 or decided_by <> 'sales') then 'ending'
            when is_logged_out or is_counted_out or (is_on_order and by_sales < 0.8) then 'out_of_stock'
            when by_sales >= if(said is null, 0.8, 0.5) then 'selling'
            when by_sales >= 0.5 or said is not null or (is_renewed and is_offered) then 'unclear'
            when is_renewed and will_be_offered then 'launch'
            else 'ended'
        end as state
    from facts
)

select
    group_key,
    choice_key,
    group_id,
    state,
    decided_by,
    case
        when state = 'launch' then 1
        when decided_by = 'sales' then by_sales
        else (state not in ('ended', 'never_sold'))::integer
    end::double as probability,
    by_sales,
    -- A launch with a date is on the shelf only as its offers say.
    state not in ('ended', 'never_sold') and not (state = 'launch' and coalesce(will_be_offered and not is_offered, false)) as is_in_range,
    is_on_order,
    last_sold_at,
    silent_days,
    ends_from,
    -- With no day given, it was launched with its first sale.
    case when said = 'new' then timestamp 'infinity' when is_newly_offered then first_offered_at end as launched_at,
    -- What the shelves step is to make of the time since the last sale.
    case
        when state = 'launch' then if(is_newly_offered and not has_sales, null, 'unlisted')
        when state = 'ended' and decided_by <> 'offer' then 'unlisted'
        when state = 'out_of_stock' and is_on_order then 'awaited'
        when state in ('selling', 'unclear') and by_sales >= 0.5 and silent_from <= cutoff_at - {{ patience }} then 'in_range'
    end as silence_state,
    silent_from,
    horizon_at as silent_to
from judged
