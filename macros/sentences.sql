{# Figures as they stand in the messages of the marts. #}

{# A quantity in a sentence: 1,250 or 3.5 or 0.04. #}
{% macro lm_say_number(value) -%}
    case
        when abs({{ value }}) >= 9.95 or round({{ value }}, 2) = round({{ value }}) then format('{:,.0f}', round({{ value }})::double)
        else round({{ value }}, if(abs({{ value }}) < 0.95, 2, 1))::varchar
    end
{%- endmacro %}


{# A quantity to act on, which must not be rounded: 1,250 or 12.75. #}
{% macro lm_say_amount(value) -%}
    if(round({{ value }}, 3) = round({{ value }}), format('{:,.0f}', round({{ value }})::double), round({{ value }}, 3)::varchar)
{%- endmacro %}


{% macro lm_say_days(days) -%}
    if(round({{ days }}, 1) = 1, '1 day', {{ lm_say_number(days) }} || ' days')
{%- endmacro %}


{# Only a count or a log makes anything 100% sure. #}
{% macro lm_say_percent(share) -%}
    least(round(100 * {{ share }}), if({{ share }} < 1, 99, 100))::integer || '%'
{%- endmacro %}


{% macro lm_say_date(time) -%}
    strftime({{ time }}, '%-d %b %Y')
{%- endmacro %}


{# An amount in the var `currency`, as the console writes it: $1,234 or CHF 1,234. #}
{% macro lm_say_money(value, cents_below=10) -%}
    {%- set currency = (lm_var('currency') or '') | string | trim -%}
    {%- set symbol = {'USD': '$', 'EUR': '€', 'GBP': '£', 'INR': '₹'}.get(currency | upper, currency) -%}
    {%- set size = 'abs(' ~ value ~ ')' -%}
    (
        if({{ value }} <= -0.005, '-', '') || {{ lm_text(symbol ~ (' ' if symbol[-1:].isalpha() else '')) }}
        || if({{ size }} < {{ cents_below }}, format('{:.2f}', {{ size }}), format('{:,.0f}', round({{ size }})::double))
    )
{%- endmacro %}


{% macro lm_say_price(value) -%}
    {{ lm_say_money(value, cents_below=1000) }}
{%- endmacro %}


{# "lose about 120 of margin (80 to 170)", from the column `loss` and its _low and _high. #}
{% macro lm_say_loss(loss, what, is_money=true) -%}
    {%- set parts = ['abs(' ~ loss ~ ')', 'if(' ~ loss ~ ' < 0, -' ~ loss ~ '_high, ' ~ loss ~ '_low)', 'if(' ~ loss ~ ' < 0, -' ~ loss ~ '_low, ' ~ loss ~ '_high)'] -%}
    format(
        '{} about {} {{ what }} ({} to {})',
        if({{ loss }} < 0, 'gain', 'lose')
        {%- for part in parts %},
        {{ lm_say_money(part) if is_money else lm_say_number(part) }}
        {%- endfor %}
    )
{%- endmacro %}
