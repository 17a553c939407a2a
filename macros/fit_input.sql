{# The columns that history and future share, from a row of int_choice_bins. #}
{% macro lm_offer_columns() -%}
    group_id,
    bin,
    product_id,
    exposure,
    available,
    availability,
    is_competitor,
    {{- lm_feature_names() }}
    price,
    ln(price) as log_price
{%- endmacro %}


{# The value that stands for several products in a bin: that of those which sold, or else of all. #}
{% macro lm_typical_of_sold(feature, value) -%}
    coalesce({{ lm_typical(feature, 'if(sales > 0, ' ~ value ~ ', null)') }}, {{ lm_typical(feature, value) }})
{%- endmacro %}
