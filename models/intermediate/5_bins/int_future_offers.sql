{# One row per scenario, group, future bin and choice, as far as the horizon or any order goes. #}
with range as (
    select * from {{ ref('int_range') }}
),

priced_spells as (
    select group_key, choice_key, from_position, to_position
    from {{ ref('int_offer_spells') }}
    inner join (select group_key, cutoff_at from {{ ref('int_groups') }} where split = 'full') using (group_key)
    where ends_at > cutoff_at and available and price is not null
),

in_bins as (
    {{ lm_in_bins('priced_spells') }}
),

-- An offer for a few days of a bin leaves the usual price on the others.
partly_priced as (
    select choice_key, bin_number, sum(share) as priced_share, any_value(last_price) as usual_price
    from ({{ lm_pieces('in_bins') }})
    inner join (select choice_key, last_price from {{ ref('int_usual_values') }} where has_price) using (choice_key)
    group by all
    having priced_share < 0.999
),

assumed as (
    select
        bins.* replace (coalesce(
            {{ lm_round('usual_price + (price - usual_price) * least(priced_share / availability, 1)') }}, price
        ) as price)
    from {{ ref('int_choice_bins') }} as bins
    left join partly_priced using (choice_key, bin_number)
    anti join (select choice_key from range where state in ('ended', 'never_sold') and decided_by is distinct from 'offer') using (choice_key)
    where split = 'full' and is_future
),

-- A scenario named baseline is the plan, and every other scenario starts from it.
planned as materialized (
    {{ lm_apply_scenarios('assumed', "(select 'baseline' as scenario)") }}
),

what_ifs as (
    select distinct scenario from {{ ref('stg_scenarios') }} where set_aside is null and scenario <> 'baseline'
),

futures as (
    select * from planned
    union all
    select * from ({{ lm_apply_scenarios('(select * exclude (scenario, stocked) from planned)', 'what_ifs') }})
)

select
    scenario,
    {{ lm_offer_columns() }}
from futures
