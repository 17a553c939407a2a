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
