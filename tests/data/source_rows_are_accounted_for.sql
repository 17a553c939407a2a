-- Every row and unit of every source is in lm_data_quality, as used or as set aside.
with given as (
    select 'transactions' as source, count(*) as row_count, fsum(quantity) filter (isfinite(quantity)) as units
    from {{ ref('source_transactions') }}
    {%- for source in lm_source_names() if source != 'transactions' %}
    union all
    select '{{ source }}', count(*), null from {{ ref('source_' ~ source) }}
    {%- endfor %}
),

reported as (
    select source, sum(rows) as row_count, fsum(units) as units, fsum(abs(units)) as scale
    from {{ ref('lm_data_quality') }}
    group by source
)

select *
from given
left join reported using (source)
where given.row_count <> coalesce(reported.row_count, 0)
    or abs(coalesce(given.units, 0) - coalesce(reported.units, 0)) > 1e-6 * (1 + coalesce(scale, 0))
