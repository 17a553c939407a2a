{% macro lm_positive(value) -%}
    case when {{ value }} > 0 and isfinite({{ value }}) then {{ value }} end
{%- endmacro %}


{# The first branches of a `case` that says why a source row is set aside. #}
{% macro lm_unread(error) -%}
    when starts_with({{ error }}, 'skipped: ') then 'not_data'
        when starts_with({{ error }}, 'repeated: in the ') then 'replaced'
        when {{ error }} = 'filtered: dated in the future' then 'future_date'
        when starts_with({{ error }}, 'repeated: ') then 'repeated_id'
        when starts_with({{ error }}, 'filtered: ') then 'filtered'
        when starts_with({{ error }}, 'reversed: ') then 'reversed'
        when {{ error }} is not null then 'quarantined'
{%- endmacro %}


{# Offers, rivals' offers and scenarios have one shape. #}
{% macro lm_staged_offers(source, id_column) -%}
    group_id,
    {{ id_column }} as product_id,
    coalesce(valid_from, '-infinity') as valid_from,
    valid_to,
    available is not null as states_stock,
    coalesce(available, true) as available,
    {{ lm_positive('price') }} as price,
    {{ lm_staged_features(source) }},
    case
        {{ lm_unread('_error') }}
        when {{ id_column }} is null then 'incomplete'
        when valid_to <= valid_from then 'empty_period'
    end as set_aside
{%- endmacro %}


{#
    Sums of doubles differ in their last bits from build to build. Rounding removes that, so that an
    incremental build sees unchanged bins as unchanged. This is three times as fast as round(x, n).
#}
{% macro lm_round(value, digits=9) -%}
    (round(({{ value }}) * 1e{{ digits }}) / 1e{{ digits }})
{%- endmacro %}


{# For telling whether rows have changed. Without the outer hash, swapped or paired values cancel. #}
{% macro lm_digest(columns) -%}
    sum(hash(hash({{ columns | join(', ') }})))
{%- endmacro %}


{% macro lm_columns_of(model) %}
    {% set relation = ref(model) %}
    {{ return(adapter.get_columns_in_relation(relation) | map(attribute='name') | list if execute else []) }}
{% endmacro %}


{# The columns of `model` beyond its `own`, to end a select list. One whose name is `taken` gets the prefix. #}
{% macro lm_attributes(model, alias, prefix, taken, own) -%}
    {%- for name in lm_columns_of(model) if name not in own %},
    {{ alias }}.{{ lm_name(name) }} as {{ lm_name(prefix ~ name if name in taken else name) }}
    {%- endfor %}
{%- endmacro %}
