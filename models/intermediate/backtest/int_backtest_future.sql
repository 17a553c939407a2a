{# One row per backtest, group, held-out bin and choice. #}
select
    split,
    'baseline' as scenario,
    {{ lm_offer_columns() }}
from {{ ref('int_choice_bins') }}
where split <> 'full' and is_future and (has_sales or is_competitor)
