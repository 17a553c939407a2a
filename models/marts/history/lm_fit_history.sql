{# One row per build and group. #}
{{ config(materialized='incremental', incremental_strategy='append', full_refresh=false) }}

with run as (

    select max(run_number) as run_number from {{ ref('lm_runs') }} where mode is distinct from 'refresh'

)

select
    run.run_number,
    fits.group_id,
    fits.status,
    fits.estimator,
    fits.identification,
    fits.lost_share,
    fits.lost_share_low,
    fits.lost_share_high,
    fits.n_bins,
    fits.n_products
from {{ ref('fit_results') }} as fits
cross join run
where fits.kind = 'fits'
{% if is_incremental() -%}
    -- Building this model alone records no run twice.
    and run.run_number > (select coalesce(max(run_number), 0) from {{ this }})
{%- endif %}
