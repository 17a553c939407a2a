{# Where each source is read from: the user's vars, the sample, or the fixture of the ci target. #}
{% macro lm_sources() %}
    {% set names = lm_source_names() %}
    {% set is_package = project_name is defined and project_name != 'lmsql' %}
    {% set is_ci = target.name == 'ci' and not is_package %}
    {% set ci_sources = var('ci_sources', none) if target.name == 'ci' else none %}
    {% set has_own = var('transactions', none) is not none %}
    {% if is_package and not has_own and ci_sources is none %}
        {% do exceptions.raise_compiler_error(
            'lmsql needs the var transactions, such as transactions: {model: my_sales}.'
        ) %}
    {% endif %}
    {% if ci_sources is not none and (ci_sources is not mapping or 'transactions' not in ci_sources
        or ci_sources | reject('in', names) | list) %}
        {% do exceptions.raise_compiler_error(
            'The var ci_sources must map transactions, and any of ' ~ names[1:] | join(', ') ~ ', to files.'
        ) %}
    {% endif %}

    {% set sources = {} %}
    {% for name in names %}
        {# The loader takes a shipped file only if it is there. #}
        {% set shipped = {'shipped': 'warehouse/' ~ ('fixture' if is_ci else 'sample') ~ '/' ~ name ~ '.csv'} %}
        {% if ci_sources is not none %}
            {% do sources.update({name: ci_sources.get(name)}) %}
        {% elif is_ci %}
            {% do sources.update({name: shipped}) %}
        {% else %}
            {% do sources.update({name: var(name, none if has_own else shipped)}) %}
        {% endif %}
        {# Refused here, before it is written into compiled SQL or a table. #}
        {% set given = sources[name] %}
        {% set place = (given.get('database') or given.get('path')) if given is mapping else given %}
        {% if modules.re.search('(?s)://[^:/@]*:.*@|://.*[?&](ssl)?password=', place | string) %}
            {% do exceptions.raise_compiler_error(
                'The address in the var ' ~ name ~ ' holds a password. Take it out, and put it in the '
                ~ 'environment variable PGPASSWORD, or in one that password_env names.'
            ) %}
        {% endif %}
    {% endfor %}
    {{ return(sources) }}
{% endmacro %}
