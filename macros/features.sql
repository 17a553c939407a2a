{# The built-in arrival features, as SQL over int_group_bins. #}
{% macro lm_built_in_features() %}
    {% set year_angle = '2 * pi() * (dayofyear(middle) - 1) / 365.25' %}
    {# Fitted to part of a year, a season runs wild in the rest. Only a user can ask for that. #}
    {% set season_applies = 'true' if 'season_sin' in lm_option_columns(defaults=false) else 'sells_all_year' %}
    {% set cycle_weeks = lm_number('life_cycle_weeks', 1, 5200) %}
    {# w / wmax of the paper, where w is 1 in the group's first week. #}
    {% set cycle_share = 'least(1, (age_days / 7 % ' ~ cycle_weeks ~ ' + ' ~ lm_bin().hours ~ ' / 168) / ' ~ cycle_weeks ~ ')' %}
    {{ return({
        'trend': 'age_days / 365.25',
        'season_sin': 'if(' ~ season_applies ~ ', sin(' ~ year_angle ~ '), 0)',
        'season_cos': 'if(' ~ season_applies ~ ', cos(' ~ year_angle ~ '), 0)',
        'month_of_year': "strftime(middle, '%m')",
        'day_of_week': "strftime(bin, '%u %a')",
        'hour_of_day': "strftime(bin, '%H')",
        'life_cycle_elapsed': 'ln(0.1 + ' ~ cycle_share ~ ')',
        'life_cycle_remaining': 'ln(1.25 - ' ~ cycle_share ~ ')',
    }) }}
{% endmacro %}


{# The names to look for in the sources. #}
{% macro lm_feature_columns() %}
    {% set reserved = [
        'group_id', 'bin', 'product_id', 'sales', 'exposure', 'weight', 'available', 'availability',
        'listed_share', 'is_competitor', 'is_inferred', 'price_source', 'adjusted_sales',
        'adjusted_weight', 'zero_sales', 'scenario', 'sold_at', 'quantity', 'revenue', 'date',
        'valid_from', 'valid_to', 'competitor_id', 'intercept', '_error', 'bulk_sales', 'primary_demand',
        'expected_availability', 'recaptured_sales', 'recapture_rate', 'stockout_lost_sales',
    ] %}
    {% set names = lm_option_columns() | reject('in', ['price', 'log_price']) | list %}
    {% set seen = ['price', 'log_price'] %}
    {% for name in names %}
        {% if name | lower in reserved %}
            {% do exceptions.raise_compiler_error(
                tojson(name) ~ " cannot be a feature: lmsql uses that name itself. Give the column another under the source's `columns`."
            ) %}
        {% elif name | lower in seen %}
            {% do exceptions.raise_compiler_error(
                'The feature ' ~ tojson(name) ~ ' differs from another only in case. Spell it ' ~ tojson(name | lower) ~ ' everywhere.'
            ) %}
        {% endif %}
        {% do seen.append(name | lower) %}
    {% endfor %}
    {{ return(names) }}
{% endmacro %}


{# The shipped fixture lacks a user's own features, which are then constant. #}
{% macro lm_reads_our_fixture() %}
    {{ return(target.name == 'ci' and not var('ci_sources', none)) }}
{% endmacro %}


{% macro lm_column_types(source) %}
    {% set relation = ref('source_' ~ source) %}
    {% set types = {} %}
    {% for column in (adapter.get_columns_in_relation(relation) if execute else []) %}
        {% do types.update({column.name | lower: column.dtype | upper}) %}
    {% endfor %}
    {{ return(types) }}
{% endmacro %}


{#
    The named features that come from `origin`: 'product' (transactions, offers or competitors),
    'calendar', 'built_in' or, for pool_by alone, 'label' (the parts of a group's id, products or stores).
    A user's column wins over a built-in of the same name. Between the sources and int_bins a feature
    goes by `alias`, so no name can clash with a column of ours.
#}
{% macro lm_features(origin=none) %}
    {% set types = {} %}
    {% for source in ['transactions', 'offers', 'competitors', 'calendar'] %}
        {% do types.update({source: lm_column_types(source)}) %}
    {% endfor %}
    {% set built_in = lm_built_in_features() %}
    {% set per_bin = lm_option_columns(['arrival_features', 'arrivals_ceiling']) %}
    {% set in_the_fit = per_bin + lm_option_columns(['features', 'product_features']) %}
    {% set ceilings = lm_option_columns(['arrivals_ceiling']) %}

    {% set features = [] %}
    {% for name in lm_feature_columns() %}
        {% set found = {} %}
        {% for source in types if name | lower in types[source] %}
            {% do found.update({source: types[source][name | lower]}) %}
        {% endfor %}
        {# Before the sources are built, as in `compile`, there are no columns to search. #}
        {% set is_pool = name == var('pool_by', none) %}
        {% set is_label = is_pool and not found and name not in built_in and name not in in_the_fit %}
        {% set is_missing = not found and name not in built_in and not is_label %}
        {% if types['transactions'] and is_missing and not lm_reads_our_fixture() %}
            {% do exceptions.raise_compiler_error(
                'No source has a column ' ~ tojson(name) ~ '. A feature is a column of transactions, offers, competitors or '
                ~ 'calendar, or one of price, log_price, seasonality, life_cycle, ' ~ built_in | join(', ') ~ '.'
                ~ (' The ci target reads the files in the var ci_sources.' if target.name == 'ci' else '')
            ) %}
        {% endif %}
        {% set from_calendar = 'calendar' in found and (found | length == 1 or name in per_bin) %}
        {% set feature = {
            'name': name,
            'alias': 'feature_' ~ loop.index,
            'origin': 'label' if is_label else 'calendar' if from_calendar else 'product' if found or is_missing else 'built_in',
            'is_text': is_label or 'VARCHAR' in found.values() or (not found and built_in.get(name, '').startswith('strftime')),
            'is_ceiling': name in ceilings,
            'level': 'group' if is_pool else 'bin' if name in per_bin else 'product',
            'sql': built_in.get(name, 'null'),
        } %}
        {% if origin in [none, feature.origin] %}{% do features.append(feature) %}{% endif %}
    {% endfor %}
    {{ return(features) }}
{% endmacro %}


{# A query for each group's `label`: its own, or else the one that all its products share. #}
{% macro lm_group_label(name) %}
    {%- set column = modules.re.sub('[\\W_]+', '_', name | lower).strip('_') %}
    {%- set of_groups, of_products = lm_columns_of('int_group_names'), lm_columns_of('int_product_labels') %}
    {%- if column in of_groups or column in of_products %}
    select group_id, if(count(distinct {{ lm_name(column) }}) = 1, min({{ lm_name(column) }})::varchar, null) as label
    from {{ ref('int_group_names') if column in of_groups else ref('int_product_labels') }}
    group by group_id
    {%- elif of_groups and not lm_reads_our_fixture() %}
    {%- do exceptions.raise_compiler_error(
        'pool_by names ' ~ tojson(name) ~ ', but no source has such a column. Name a column of transactions, '
        ~ 'products or stores, such as category or store.'
    ) %}
    {%- else %}
    select null::varchar as group_id, null::varchar as label
    {%- endif %}
{%- endmacro %}


{# For a staging model: the features of `origin`, null where absent, NaN or infinite. #}
{% macro lm_staged_features(source, origin='product') %}
    {%- set types = lm_column_types(source) -%}
    {%- set flaws = [] -%}
    {%- for feature in lm_features(origin) %}
    {%- set type = 'varchar' if feature.is_text else 'double' %}
    {%- set column = lm_name(feature.name) %}
    {%- if feature.name | lower not in types %}
    null::{{ type }} as {{ feature.alias }},
    {%- elif feature.is_text %}
    {{ column }}::varchar as {{ feature.alias }},
    {%- else %}
    {%- do flaws.append('not isfinite(try_cast(' ~ column ~ ' as double))') %}
    case when not ({{ flaws[-1] }}) then {{ column }}::double end as {{ feature.alias }},
    {%- endif %}
    {%- endfor %}
    coalesce({{ flaws | join(' or ') or 'false' }}, false) as has_bad_feature
{%- endmacro %}


{# The value that stands for many: the mean of numbers, the commonest of texts. #}
{% macro lm_typical(feature, value, average='avg') -%}
    {%- if feature.is_text -%}
    list_mode(list_sort(list({{ value }})))
    {%- else -%}
    {{ lm_round(average ~ '(' ~ value ~ ')') }}
    {%- endif -%}
{%- endmacro %}


{# The feature columns of the fit's input, under the user's names. #}
{% macro lm_feature_names() %}
    {%- for feature in lm_features() %}
    {{ feature.alias }} as {{ lm_name(feature.name) }},
    {%- endfor %}
{%- endmacro %}
