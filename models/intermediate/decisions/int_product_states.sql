{# One row per group and product: whether it is still sold, and what a row of the orders says or asks about that. #}
with products as (
    select
        products.group_id,
        products.product_id,
        if(choice_id = products.product_id or is_long_tail, null, choice_id) as successor,
        listings.replaced_by,
        status,
        is_long_tail,
        -- The state of (other) says nothing of one product within it.
        is_long_tail and recent.product_id is null as is_dormant,
        range.* exclude (group_id),
        {{ lm_say_date('last_sold_at') }} as last_sold
    from {{ ref('int_products') }} as products
    inner join {{ ref('int_range') }} as range using (group_key, choice_key)
    left join {{ ref('int_listings') }} as listings using (product_id)
    left join {{ ref('int_recent_sales') }} as recent on recent.group_id = products.group_id and recent.product_id = products.product_id
    where split = 'full'
),

shut as (
    select group_key, {{ lm_say_date('max(bin)') }} as last_open
    from {{ ref('int_group_bins') }}
    group by group_key
    having not bool_or(is_future)
),

stated as (
    select
        * exclude (state),
        case
            when replaced_by is not null then 'replaced'
            when last_open is not null and state <> 'never_sold' then 'ended'
            when is_dormant and state <> 'ended' then 'unclear'
            else state
        end as state,
        last_open is not null and state not in ('ended', 'never_sold') and replaced_by is null as is_shut
    from products
    left join shut using (group_key)
)

select
    group_id,
    product_id,
    state,
    case when state = 'replaced' or is_shut then 0 when not is_long_tail then round(probability, 4) end as still_sold_probability,
    successor as replaced_by,
    case
        when state = 'replaced' then 'it is replaced by ' || stated.replaced_by || if(successor is null, '', ', toward which its stock counts')
        when is_shut then 'nothing in its group has sold since about ' || last_open
        when is_dormant then 'it is one of its group''s rarest products, and has not sold lately'
        when state = 'never_sold' then 'it has never sold here'
        when state <> 'ended' then null
        when decided_by = 'status' then 'its status is ' || status
        when decided_by = 'offer' then 'the offers end it from ' || {{ lm_say_date('ends_from') }}
        else 'it has probably ended, with no sale since ' || last_sold
    end as reason,
    case
        when state = 'replaced' then null
        when is_shut then 'Will it reopen? Then give the day in the calendar, with is_open.'
        when is_dormant then 'Is it still sold? Then give it a row of its own: raise the var max_sparse_products, or lower min_product_share.'
        when state = 'never_sold' then 'Is it to be launched? Then give it an offer from its first day, or the status new.'
        when state = 'launch' and last_sold is null then 'It is new, so it is forecast from similar products and the first order is a cautious one: check the quantity.'
        when state = 'ending' then 'The offers end it from ' || {{ lm_say_date('ends_from') }} || ', so nothing is ordered for later days.'
        when state = 'ended' and decided_by = 'offer' then 'Is it only out of stock? Then give the day on which it is back as that offer''s valid_to.'
        when state = 'ended' and decided_by = 'sales' then format(
            'Is it still sold? The chance is put at {}. If it is, give it the status active.', {{ lm_say_percent('probability') }}
        )
        when state = 'unclear' and decided_by = 'sales' then format(
            'Is it still sold? It has had no sale since {}, and the chance is put at {}. If not, give it the status discontinued.',
            last_sold, {{ lm_say_percent('probability') }}
        )
        when state = 'unclear' then format(
            'Is it still sold here? It is ordered because its status is {}, but it has had no sale since {}.', status, last_sold
        )
        when state = 'out_of_stock' and by_sales < 0.9 and not is_on_order then format(
            'Is it still sold? It has had no sale since {}, and is taken to be out of stock. If it has ended, give it the status discontinued.',
            last_sold
        )
    end as question
from stated
