{# One row per scenario, group, future bin and choice. #}
with assumed as (
    select *
    from {{ ref('int_choice_bins') }}
    where split = 'full' and is_future and (has_sales or is_competitor)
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
