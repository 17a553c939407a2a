{# One row per group, bin and listed choice. #}
{{ lm_history('full') }}
