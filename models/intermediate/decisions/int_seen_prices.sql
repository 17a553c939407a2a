{# One row per choice with a price and a cost: the prices at which it was on the shelf in its last year. #}
{%- set features = lm_features('product') | selectattr('level', 'eq', 'product') | list %}

with costed as (
    select choice_key, regular_price from {{ ref('int_horizon_totals') }} where cost is not null and regular_price is not null
),

-- Older prices belong to other costs and other rivals, or to another pack. The forecast's range has no slips in it.
bins as (
    select choice_key, price, primary_demand{% for feature in features %}, {{ feature.alias }}{% endfor %}
    from {{ ref('int_choice_bins') }}
    semi join costed using (choice_key)
    inner join (select group_id, product_id, lowest_price, highest_price from {{ lm_forecast_results('products') }}) using (group_id, product_id)
    where not is_future and available and exposure > 0 and price_source in ('offer', 'paid')
        and price between 0.999 * lowest_price and 1.001 * highest_price
    qualify bin >= max(bin) over (partition by choice_key) - interval 1 year
),

-- A bin is plain if its display, advertisement and so on are as usual, so that only its price differs.
marked as (
    select
        choice_key,
        bins.price,
        primary_demand,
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
    quantile_disc(price, 0.25) as lowest_lasting_price,
    list_sort(list(distinct price) filter (is_plain)) as charged_prices,
    max(primary_demand) as best_bin
from marked
group by choice_key
