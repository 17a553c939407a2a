{# One row per split. #}
{%- set run = lm_run() %}

with priced as (
    select split from {{ ref('int_products') }} where mean_price is not null
),

priced_offers as (
    select 1 from {{ ref('stg_offers') }} where set_aside is null and price is not null
)

-- A refresh keeps the options under which the last build learnt.
{%- if run.is_refresh %}
select * from {{ this }} union all
{%- endif %}
select
    split,
    -- With no sales at all there is nothing to fit, and no missing price to complain of.
    history_bins is null or split in (select split from priced) or exists (select 1 from priced_offers) as has_price,
    coalesce(history_bins, 0) as history_bins,
    coalesce(history_slots * slot_microseconds / 86400000000, 0) as history_days,
    {{ lm_bin().hours }}::double as bin_hours,
    {{ lm_json(lm_shorthands()) }} as shorthands
from {{ ref('int_splits') }}
full join (select 'full' as split) using (split)
where {{ (not run.is_refresh) | lower }}
