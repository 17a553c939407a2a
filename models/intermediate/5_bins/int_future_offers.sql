{# One row per scenario, group, future bin and choice, as far as the horizon or any order goes. #}
with stocked as (
    select choice_key from {{ ref('int_shelf_bins') }}
    inner join {{ ref('int_groups') }} using (group_key)
    where split = 'full' and bin_number < history_bins
),

-- A launch is forecast from its peers. A product that was on offer and never sold is not forecast.
assumed as (
    select *
    from {{ ref('int_choice_bins') }}
    where split = 'full' and is_future and (has_sales or is_competitor or choice_key not in (select choice_key from stocked))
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
