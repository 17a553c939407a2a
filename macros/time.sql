{#
    The var `bin`, read: its unit, their count, its SQL interval and its (mean) length in hours.
    A retail calendar such as 4-4-5 also has a `pattern`: the weeks in each period of a quarter.
#}
{% macro lm_bin() %}
    {% set text = lm_var('bin') | string | trim | lower %}
    {% if text in ['4-4-5', '4-5-4', '5-4-4', '4-4-4'] %}
        {% set pattern = text.split('-') | map('int') | list %}
        {{ return({'unit': 'week', 'count': 1, 'interval': "interval '5 week'", 'hours': 56 * pattern | sum, 'pattern': pattern}) }}
    {% endif %}
    {% set text = {
        'hourly': 'hour', 'daily': 'day', 'weekly': 'week', 'monthly': 'month', 'quarter': '3 months', 'quarterly': '3 months',
    }.get(text, text) %}
    {% set parts = modules.re.findall('^([1-9][0-9]{0,2})? *(hour|day|week|month)s?$', text) %}
    {% if not parts %}
        {% do lm_refuse('bin', "hour, day, week, month, quarter, a number of them such as '3 days', or a retail calendar such as 4-4-5") %}
    {% endif %}
    {% set count, unit = (parts[0][0] or 1) | int, parts[0][1] %}
    {{ return({
        'unit': unit,
        'count': count,
        'interval': "interval '" ~ count ~ ' ' ~ unit ~ "'",
        'hours': count * {'hour': 1, 'day': 24, 'week': 168, 'month': 730.5}[unit],
        'pattern': none,
    }) }}
{% endmacro %}


{# The start of the bin that holds `time`, where the columns of int_period are at hand. #}
{% macro lm_bin_start(time, origin) -%}
    {%- if lm_bin().pattern -%}
    list_max(list_filter(period_starts, lambda period_start: period_start <= {{ time }}))
    {%- else -%}
    time_bucket({{ lm_bin().interval }}, {{ time }}, {{ origin }})
    {%- endif -%}
{%- endmacro %}


{# `time` as a number of slots, where a slot is one or more months. #}
{% macro lm_month_position(time, period) -%}
    (date_diff('month', {{ period }}.slot_origin, {{ time }}) + (day({{ time }}) - 1) / day(last_day({{ time }})))
        / round({{ period }}.slot_microseconds / 2629800000000)
{%- endmacro %}


{# The branch of a `case` for slots that are the periods of a retail calendar, if the bin is one. #}
{% macro lm_retail_position(time, period, rounded='') -%}
    {%- if lm_bin().pattern -%}
    {%- set starts = '(select period_starts from ' ~ ref('int_period') ~ ')' -%}
    {%- set number = 'least(greatest(len(list_filter(' ~ starts ~ ', lambda period_start: period_start <= ' ~ time ~ ')), 1), len(' ~ starts ~ ') - 1)' -%}
    when {{ period }}.slot_microseconds > 604800000000 then {{ rounded }}(
        {{ number }} - 1 + (epoch({{ time }}) - epoch({{ starts }}[{{ number }}]))
            / (epoch({{ starts }}[{{ number }} + 1]) - epoch({{ starts }}[{{ number }}]))
    )
    {%- endif -%}
{%- endmacro %}


{# The number of the slot that holds `time`; `period` is a row of int_period or int_splits. #}
{% macro lm_slot(time, period) -%}
    (case
        when {{ period }}.slot_unit = 'month' then floor({{ lm_month_position(time, period) }})::bigint
        {{ lm_retail_position(time, period, 'floor') }}
        else (epoch_us({{ time }}) - epoch_us({{ period }}.slot_origin)) // {{ period }}.slot_microseconds
    end)::integer
{%- endmacro %}


{#
    `time` as a number of slots: 12.5 is half-way through the trade of slot 12. Within a day it
    follows the usual sales by hour, so the night takes no time at all.
#}
{% macro lm_position(time, split) -%}
    case
        when {{ split }}.slot_unit = 'month' then {{ lm_month_position(time, split) }}
        {{ lm_retail_position(time, split) }}
        when {{ split }}.slot_unit = 'day' then date_diff('day', {{ split }}.slot_origin, {{ time }}) + {{ lm_day_share(time, split ~ '.day_profile') }}
        else (epoch_us({{ time }}) - epoch_us({{ split }}.slot_origin)) / {{ split }}.slot_microseconds
    end
{%- endmacro %}


{# The share of a day's trade that is done by `time`, from its share at each full hour. #}
{% macro lm_day_share(time, profile) -%}
    case
        when epoch_us({{ time }}) % 86400000000 = 0 then 0
        else {{ profile }}[hour({{ time }}) + 1] * (1 - minute({{ time }}) / 60)
            + {{ profile }}[hour({{ time }}) + 2] * minute({{ time }}) / 60
    end
{%- endmacro %}


{# The trading clock at `position`; `slot` is the row of int_trading_slots that holds it. #}
{% macro lm_clock(position, slot) -%}
    {{ slot }}.clock + ({{ slot }}.ticks * ({{ position }} - {{ slot }}.slot))::bigint
{%- endmacro %}


{# Ticks of the trading clock in an average slot. Whole numbers add up exactly, in any order. #}
{% macro lm_ticks() %}
    {{ return(100000000) }}
{% endmacro %}


{# A silence in which this many purchases were due is too long to be chance. #}
{% macro lm_too_many(p_value=0.0005) -%}
    {{ '-ln(' ~ p_value ~ ')' if p_value else "'infinity'::double" }}
{%- endmacro %}


{% macro lm_days(name) -%}
    to_days({{ lm_number(name, 0, 100000, whole=true) }})
{%- endmacro %}
