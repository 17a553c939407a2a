{# One row per choice with a price and a cost: the prices at which it has been on the shelf. #}
{%- set features = lm_features('product') | selectattr('level', 'eq', 'product') | list %}

with costed as (
    select choice_key, regular_price from {{ ref('int_horizon_totals') }} where cost is not null and regular_price is not null
),

bins as (
    select choice_key, price{% for feature in features %}, {{ feature.alias }}{% endfor %}
    from {{ ref('int_choice_bins') }}
    semi join costed using (choice_key)
    where not is_future and available and exposure > 0 and price_source in ('offer', 'paid')
),

-- A bin is plain if its display, advertisement and so on are as usual, so that only its price differs.
marked as (
    select
        choice_key,
        bins.price,
        true
        {%- for feature in features %}
        {%- set value = 'bins.' ~ feature.alias %}
        {%- if feature.is_text %}
            and {{ value }} = usual.{{ feature.alias }}
        {%- else %}
            and abs({{ value }} - usual.{{ feature.alias }}) <= 0.1 * (max({{ value }}) over own - min({{ value }}) over own)
        {%- endif %}
        {%- endfor %} as is_plain
    from bins
    inner join {{ ref('int_usual_values') }} as usual using (choice_key)
    window own as (partition by choice_key)
)

-- A price counts as seen once three bins have reached it: one or two may be a coupon or a slip.
select
    choice_key,
    (min(price, 3) filter (is_plain))[3] as lowest_price,
    (max(price, 3) filter (is_plain))[3] as highest_price,
    coalesce(highest_price > 1.02 * lowest_price, false) as has_moved_alone,
    coalesce(max(price, 3)[3] > 1.02 * min(price, 3)[3], false) as has_moved,
    quantile_disc(price, 0.25) as lowest_lasting_price
from marked
group by choice_key
