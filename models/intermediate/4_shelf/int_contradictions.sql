{# One row per choice and slot with a sale while out of stock. #}
with sold_while_out as materialized (
    select group_key, choice_key, slot, units
    from (
        select choice_key, unnest(range(ceil(from_position)::integer, floor(to_position)::integer))::integer as slot
        from {{ ref('int_offer_spells') }}
        where not available
    )
    inner join {{ ref('int_choice_sales') }} using (choice_key, slot)
    where not is_held_out
)

-- The sale wins. A trickle shows that the shelf was stocked for a little of the time only.
select group_key, choice_key, slot, units, greatest(0.01, least(1, units / usual_units)) as stocked_share
from sold_while_out
inner join (select choice_key, usual_units from {{ ref('int_products') }}) using (choice_key)
