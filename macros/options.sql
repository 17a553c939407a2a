{# The fit reads its options from the vars itself. SQL needs only the columns that they name. #}

{# The var group_options. #}
{% macro lm_group_options() %}
    {% set groups = var('group_options', none) or {} %}
    {% if groups is not mapping or groups.values() | reject('mapping') | list %}
        {% do exceptions.raise_compiler_error('group_options must be like {group id: {option: value}}.') %}
    {% endif %}
    {{ return(groups) }}
{% endmacro %}


{# Names that stand for several built-in features. `auto` is the arrival features that suit the bin. #}
{% macro lm_shorthands() %}
    {% set hours = lm_bin().hours %}
    {% set seasonality = ['season_sin', 'season_cos'] %}
    {{ return({
        'seasonality': seasonality,
        'life_cycle': ['life_cycle_elapsed', 'life_cycle_remaining'],
        'auto': (['hour_of_day'] if hours < 24 and 24 % hours == 0 else []) + (['day_of_week'] if hours <= 24 else []) + seasonality,
    }) }}
{% endmacro %}


{# Every column that `options` name, for any group. With `defaults`, those that `auto` may pick too. #}
{% macro lm_option_columns(options=['features', 'product_features', 'arrival_features', 'arrivals_ceiling', 'pool_by'], defaults=true) %}
    {% set shorthands = lm_shorthands() %}
    {% set auto = {'features': ['log_price'], 'arrival_features': shorthands.auto} if defaults else {} %}
    {% set names = [] %}
    {% for own in [{}] + lm_group_options().values() | list %}
        {% for option in options %}
            {% set value = own[option] if option in own else var(option, none) %}
            {% set listed = ['auto'] if value is none else [value] if value is string or value is not iterable else value %}
            {% for entry in listed %}
                {% set name = entry | string %}
                {% do names.extend(auto.get(option, []) if name == 'auto' else shorthands.get(name, [name])) %}
            {% endfor %}
        {% endfor %}
    {% endfor %}
    {{ return(names | unique(case_sensitive=true) | list) }}
{% endmacro %}
