{# One row per choice and row of int_coming_days for which the planner gives a demand_factor. #}
with choices as (
    select group_key, choice_key, group_id, choice_id as product_id
    from {{ ref('int_choices') }}
    where split = 'full' and not is_competitor
),

factors as (
    select * from {{ ref('stg_overrides') }}
    where set_aside is null and demand_factor is not null and valid_to > (select today_at from {{ ref('int_today') }})
),

placed as (
    select group_key, choice_key, factors.* from factors inner join choices using (group_id, product_id)
    union all
    select group_key, choice_key, factors.* from factors inner join choices using (product_id) where factors.group_id is null
)

-- Of rows that overlap, a group's own holds, then the one that starts later, then the shorter.
select distinct on (choice_key, day_number, slot)
    placed.group_key, choice_key, day_number, slot, bin_number, is_repeated, exposure, demand_factor, note
from placed
inner join {{ ref('int_coming_trade') }} as trade
    on trade.group_key = placed.group_key and moment >= valid_from and moment < valid_to
order by placed.group_id is null, valid_from desc, valid_to, demand_factor, note
