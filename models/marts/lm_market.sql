{# One row per group and bin. #}
select
    group_id,
    bin::timestamp as bin,
    sales,
    {%- for column in ['expected_arrivals', 'arrivals', 'lost_sales', 'lost_share', 'lost_to_no_purchase', 'lost_to_competitors'] %}
    {{ lm_if_identified(column, 'market.identification') }} as {{ column }},
    {%- endfor %}
    {{ lm_if_identified('stockout_lost_sales', 'stockout_identification') }} as stockout_lost_sales,
    market.identification
from {{ lm_results('market') }} as market
inner join {{ ref('int_verdicts') }} using (group_id)

-- A group that could not be fitted keeps its sales, so that totals agree with the source.
union all by name
select group_id, bin, sum(sales) as sales
from {{ ref('int_bins') }}
anti join {{ ref('int_verdicts') }} using (group_id)
group by all
