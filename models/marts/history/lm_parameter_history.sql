{# One row per build and coefficient. #}
{{ config(materialized='incremental', incremental_strategy='append', full_refresh=false) }}

with run as (

    select max(run_number) as run_number from {{ ref('lm_runs') }} where mode is distinct from 'refresh'

),

parameters as (

    select group_id, part, product_id, term, estimate, std_error
    from {{ ref('fit_results') }}
    where kind = 'parameters'

),

previous as (

    {% if is_incremental() -%}
    from {{ this }} where run_number = (select max(run_number) from {{ this }})
    {%- else -%}
    from parameters where false
    {%- endif %}

)

select
    run.run_number,
    parameters.*,
    parameters.estimate - previous.estimate as estimate_change
from parameters
cross join run
left join previous
    on parameters.group_id = previous.group_id
    and parameters.part = previous.part
    and parameters.product_id is not distinct from previous.product_id
    and parameters.term = previous.term
{% if is_incremental() -%}
-- Building this model alone records no run twice.
where run.run_number > (select coalesce(max(run_number), 0) from {{ this }})
{%- endif %}
