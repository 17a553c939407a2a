{# One row per backtest, group, held-out bin and choice. #}
{{ config(materialized='view') }}

select
    split,
    'baseline' as scenario,
    {{ lm_offer_columns() }}
from {{ lm_portable_ref('int_choice_bins') }}
where split <> 'full' and is_future and (has_sales or is_competitor)
