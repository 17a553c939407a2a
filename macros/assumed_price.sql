{#
    The price that a bin is taken to have, where neither an offer nor a sale gives one. This is not the regular
    price (Series.regular_log_price), from which the forecast measures a cut: a markdown that has lasted five
    bins is the best guess of next week's price, and is still a cut to shoppers who remember the last quarter.
#}

{# For the future, as an aggregate over a choice's past bins: the last price, unless that is a recent cut. #}
{% macro lm_assumed_price_ahead() -%}
    greatest(arg_max(price, bin_number), median(price) filter (bin_number >= history_bins - 9))
{%- endmacro %}


{#
    For a past bin, over `window`, a choice's bins in order. The last price carries forward, unless it was
    a passing promotion: to give an unsold bin a promotion's price would teach the fit that cuts do not sell.
#}
{% macro lm_assumed_price_between(window) -%}
    {%- set last = 'last_value(price ignore nulls) over (' ~ window ~ ' rows unbounded preceding)' -%}
    {%- set next = 'first_value(price ignore nulls) over (' ~ window ~ ' rows between current row and unbounded following)' -%}
    {%- set high = 'max(price) over (' ~ window ~ ' rows 13 preceding)' -%}
    case
        when {{ last }} is null then {{ next }}
        when {{ next }} > {{ last }} and {{ high }} > {{ last }} then least({{ next }}, {{ high }})
        else {{ last }}
    end
{%- endmacro %}
