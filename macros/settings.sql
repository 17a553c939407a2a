{# The defaults live here so that they also hold in a dbt package. #}
{% macro lm_defaults() %}
    {{ return({
        'bin': 'week',
        'timezone': 'UTC',
        'week_start': none,
        'start_date': none,
        'end_date': none,
        'date_format': none,
        'bad_rows': 'stop',
        'source_grain': 'auto',
        'refresh': false,
        'relearn_after_days': 28,
        'horizon': 8,
        'backtest_bins': 'auto',
        'max_products': 30,
        'min_product_share': 0,
        'max_sparse_products': 10000,
        'stockout_p_value': 0.0005,
        'max_stockout_days': 90,
        'withdrawn_after_days': 28,
        'life_cycle_weeks': 52,
        'max_bins': 50000,
        'show_unidentified': false,
        'forecaster': 'auto',
        'forecast_history': 52,
        'second_opinion': true,
        'country': none,
        'currency': none,
        'lead_time_days': 2,
        'review_days': 7,
        'service_level': 0.95,
        'order_for': 'auto',
        'holding_rate': 0.25,
        'shortage_cost': none,
        'newest_first_share': 0.3,
        'overstock_days': 90,
    }) }}
{% endmacro %}


{# A project var, or its default. #}
{% macro lm_var(name) %}
    {% set value = var(name, none) %}
    {{ return(lm_defaults()[name] if value is none else value) }}
{% endmacro %}


{% macro lm_refuse(name, wanted) %}
    {% do exceptions.raise_compiler_error(
        'The var ' ~ name ~ ' must be ' ~ wanted ~ ', not ' ~ tojson(lm_var(name) | string) ~ '.'
    ) %}
{% endmacro %}


{% macro lm_number(name, low, high, whole=false) %}
    {% set value = lm_var(name) | string | float(none) %}
    {% if value is none or not low <= value <= high or (whole and value != value | int) %}
        {% do lm_refuse(name, ('a whole number' if whole else 'a number') ~ ' from ' ~ low ~ ' to ' ~ high) %}
    {% endif %}
    {{ return(value | int if whole else value) }}
{% endmacro %}


{% macro lm_choice(name, choices) %}
    {% set value = lm_var(name) | string | lower %}
    {% if value not in choices %}
        {% do lm_refuse(name, 'one of ' ~ choices | join(', ')) %}
    {% endif %}
    {{ return(value) }}
{% endmacro %}


{# The var as an SQL timestamp, or `otherwise` if it is unset. #}
{% macro lm_date(name, otherwise) %}
    {% set value = lm_var(name) %}
    {% if value is not none and not modules.re.match('^[0-9]{4}-[0-9]{2}-[0-9]{2}$', value | string) %}
        {% do lm_refuse(name, 'a date such as 2024-12-31') %}
    {% endif %}
    {{ return('timestamp ' ~ lm_text(otherwise if value is none else value)) }}
{% endmacro %}
