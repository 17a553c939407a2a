{# One row per build or refresh. #}
{{ config(materialized='incremental', incremental_strategy='append', full_refresh=false, on_schema_change='append_new_columns') }}

with groups as (

    select
        count(*) as n_groups,
        count(*) filter (where status = 'failed') as n_failed
    from {{ ref('fit_results') }}
    where kind = 'fits'

)

select
    {% if is_incremental() -%}
    (select coalesce(max(run_number), 0) + 1 from {{ this }})
    {%- else -%}
    1::bigint
    {%- endif %} as run_number,
    '{{ invocation_id }}' as invocation_id,
    timestamp '{{ run_started_at.strftime("%Y-%m-%d %H:%M:%S") }}' as built_at,
    run.lmsql_version,
    run.options,
    groups.n_groups,
    -- A run fits all groups or none. In a build in parts, its own count is of the first part.
    if(run.n_fitted = 0, 0, groups.n_groups) as n_fitted,
    groups.n_failed,
    plan.mode,
    plan.reason,
    plan.data_until,
    plan.recent_from,
    plan.learnt_until
from {{ ref('fit_all_bins') }} as run
cross join groups
cross join {{ ref('int_run') }} as plan
