{# One row per group and product that can be ordered. The long tail is taken apart again. #}
with products as (
    select * from {{ ref('int_products') }} where split = 'full' and not is_competitor
),

labels as (
    select * from {{ ref('int_product_labels') }}
),

groups as (
    select * from {{ ref('int_group_labels') }}
),

usual as (
    select * from {{ ref('int_usual_values') }}
),

today as (
    select * from {{ ref('int_today') }}
),

sold as (
    select
        group_id,
        product_id,
        max(slot) as last_slot,
        bool_and(units = floor(units)) as is_counted
    from {{ ref('int_slot_sales') }}
    group by all
),

-- Most of the groups of a family that sold it in the last half year have stopped.
withdrawn as (
    select family, product_id, true as is_withdrawn
    from sold
    inner join groups using (group_id)
    inner join {{ ref('int_stock_now') }} using (group_id, product_id)
    cross join today
    where last_slot >= history_slots - 182 / slot_days
    group by family, product_id
    having count_if(not is_listed) >= greatest(3, count(*) / 2)
)

select
    products.group_key,
    choice_key,
    group_id,
    product_id,
    if(regexp_full_match(labels.name, '[0-9.]+'), 'product ', '') || labels.name
        || if(group_id = 'all', '', ' (' || groups.name || ')') as title,
    products.is_long_tail,
    coalesce(is_counted, true) as is_counted,
    coalesce(is_withdrawn, false) as is_being_withdrawn,
    last_slot,
    recent_units,
    recent_dispersion,
    if(
        products.is_long_tail,
        coalesce({{ lm_round('recent_rate / sum(recent_rate) over (partition by choice_key)') }}, 0),
        1
    ) as part_of_choice,
    if(products.is_long_tail, mean_price, if(has_price, last_price, null)) as price,
    labels.cost,
    labels.pack_size,
    groups.store,
    terms.lead_time_days,
    days_ahead,
    state as range_state,
    still_sold_probability,
    reason as unsold_because,
    question
from products
inner join {{ ref('int_product_states') }} using (group_id, product_id)
inner join {{ ref('int_order_terms') }} as terms using (group_id, product_id)
inner join labels using (group_id, product_id)
inner join groups using (group_id)
left join withdrawn using (family, product_id)
left join usual using (choice_key)
left join sold using (group_id, product_id)
left join {{ ref('int_recent_sales') }} using (group_id, product_id)
