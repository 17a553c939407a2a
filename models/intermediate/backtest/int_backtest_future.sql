{# One row per backtested group, held-out bin and choice. #}
select
    'baseline' as scenario,
    {{ lm_offer_columns() }}
from {{ ref('int_choice_bins') }}
where split = 'backtest' and is_future and (has_sales or is_competitor)
