{# One row per group. #}
select * from {{ ref('int_group_names') }} order by group_id
