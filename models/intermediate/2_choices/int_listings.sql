{# One row per product of the list: what its status says, and the product that has taken its place in the end. #}
{%- set words = {
    'ended': [
        'discontinued', 'delisted', 'inactive', 'ended', 'obsolete', 'withdrawn', 'deleted', 'dropped', 'retired', 'archived',
        'disabled', 'stopped', 'eol', 'endoflife', 'phasedout', 'phaseout', 'runout', 'clearance', 'blocked', 'donotorder',
        'notactive', 'unlisted', 'replaced', 'superseded', 'ausgelistet', 'inaktiv', 'inactif', 'inactivo', 'descatalogado',
    ],
    'active': ['active', 'listed', 'current', 'live', 'enabled', 'aktiv', 'actif', 'activo'],
    'new': ['new', 'launch', 'launching', 'planned', 'upcoming', 'comingsoon', 'neu', 'nouveau', 'nuevo'],
} %}

with recursive products as (
    select
        product_id,
        replaces,
        status,
        case
            {%- for meaning, spellings in words.items() %}
            when regexp_replace(lower(status), '[^a-z]', '', 'g') in ('{{ spellings | join("', '") }}') then '{{ meaning }}'
            {%- endfor %}
        end as said
    from {{ ref('stg_products') }}
),

-- Of several that replace one product, one inherits it.
steps as (
    select replaces as product_id, arg_min(product_id, (said is not distinct from 'ended', product_id)) as successor
    from products
    where replaces is not null
    group by replaces
),

-- Followed back from the newest product, so that a circle of replacements is never entered.
lines(product_id, replaced_by) as (
    select product_id, successor from steps where successor not in (select product_id from steps)
    union all
    select steps.product_id, replaced_by from steps inner join lines on lines.product_id = steps.successor
)

select product_id, status, said, replaced_by
from products
full join lines using (product_id)
