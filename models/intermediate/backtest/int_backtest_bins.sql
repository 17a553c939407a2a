{# One row per backtested group, training bin and listed choice. #}
{{ lm_history('backtest') }}
