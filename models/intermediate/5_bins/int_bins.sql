{{ lm_history('full') }}
