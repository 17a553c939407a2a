{# One row: int_run, written once all that a refresh stands on is stored. The next run reads it. #}
{%- for name in ['lm_demand', 'int_stored_choices', 'int_stockouts', 'int_shelves', 'int_product_losses', 'lm_backtest', 'fit_forecasts'] %}
-- depends_on: {{ ref(name) }}
{%- endfor %}

with whole_bins as (
    select min(bin_number) as bin_count
    from {{ ref('int_slots') }}, {{ ref('int_splits') }}
    where split = 'full' and slot + 1 > end_position
)

select
    run.* replace (coalesce(learnt_bins, bin_count) as learnt_bins),
    (select list(days order by source, day) from {{ ref('int_source_days') }} as days) as source_days
from {{ ref('int_run') }} as run, whole_bins
