{{ lm_history('backtest') }}
