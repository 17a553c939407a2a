{#
    The price without its promotions, for the bins that have none of their own. The forecast then
    measures cuts from Series.regular_log_price, on the prices that these have filled in.
#}

{# For the future, as an aggregate over a choice's past bins: the last price, unless that is a recent cut. #}
{% macro lm_regular_price_ahead() -%}
    greatest(arg_max(price, bin_number), median(price) filter (bin_number >= history_bins - 9))
{%- endmacro %}


{#
    For a past bin, over `window`, a choice's bins in order. The last price carries forward, unless it was
    a passing promotion: to give an unsold bin a promotion's price would teach the fit that cuts do not sell.
#}
{% macro lm_regular_price_between(window) -%}
    {%- set last = 'last_value(price ignore nulls) over (' ~ window ~ ' rows unbounded preceding)' -%}
    {%- set next = 'first_value(price ignore nulls) over (' ~ window ~ ' rows between current row and unbounded following)' -%}
    {%- set high = 'max(price) over (' ~ window ~ ' rows 13 preceding)' -%}
    case
        when {{ last }} is null then {{ next }}
        when {{ next }} > {{ last }} and {{ high }} > {{ last }} then least({{ next }}, {{ high }})
        else {{ last }}
    end
{%- endmacro %}
