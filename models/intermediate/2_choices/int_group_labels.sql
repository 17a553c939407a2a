{# One row per group: its names, and its family. #}
select
    group_id,
    families.family,
    families.n_products
    {{- lm_attributes('int_group_names', 'names', 'group_', ['family', 'n_products'], ['group_id']) }}
from {{ ref('int_group_names') }} as names
inner join (
    select group_id, family, n_products from {{ ref('int_families') }}
    union all
    select group_id, new_family, 1 from {{ ref('int_new_groups') }}
) as families using (group_id)
