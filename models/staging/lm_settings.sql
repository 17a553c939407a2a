{# One row. #}
{{ config(materialized='table', post_hook="{{ lm_create_macros_for_old_clients(this) }}") }}

{#- Read here so that a bad value stops the build before any file is loaded. -#}
{%- do lm_bin() %}

select
    {{ lm_json(lm_sources()) }} as sources,
    {{ lm_json({
        'timezone': lm_var('timezone'),
        'date_format': lm_var('date_format'),
        'bad_rows': lm_choice('bad_rows', ['stop', 'quarantine']),
        'feature_columns': (lm_feature_columns() + ['is_open', 'door_count']) | unique | list,
        'pool_by': var('pool_by', none),
        'max_days_behind': var('max_days_behind', none),
        'is_live': target.name != 'ci',
    }) }} as project
