{#
    Table macros stored in the warehouse, for any DuckDB client from 1.1 on. So they use no lambda
    and no lateral alias, and name no catalog, which would change with the file's name.
    lmsql/forecast/what_if.py and switching.py do the same for scenarios, and a test holds the two equal.
#}
{% macro lm_create_what_if_macros(basis, elasticities, substitution) %}
{%- set schema = lm_name(basis.schema) %}
create or replace macro {{ schema }}.lm_what_if(for_group, prices := null, removed := null) as table
with basis as (
    select * from {{ schema }}.{{ lm_name(basis.identifier) }} where group_id = for_group
),

elasticities as (
    select * from {{ lm_name(elasticities.schema) }}.{{ lm_name(elasticities.identifier) }}
    where group_id = for_group and elasticity is not null
),

second_choices as (
    select * from {{ lm_name(substitution.schema) }}.{{ lm_name(substitution.identifier) }}
    where group_id = for_group and to_product_id is not null
),

new_prices as (
    select
        unnest(map_keys(prices::map(varchar, double))) as product_id,
        unnest(map_values(prices::map(varchar, double))) as new_price
),

removals as (
    select distinct unnest(removed::varchar[]) as product_id
),

problems as (
    select 'lm_forecast has no group ' || for_group as problem where not exists (select 1 from basis)
    union all
    select 'The forecast of ' || for_group || ' has no product ' || product_id
    from (select product_id from new_prices union select product_id from removals)
    where product_id not in (select product_id from basis) and exists (select 1 from basis)
    union all
    select 'The price of ' || product_id || ' must be above zero, and finite'
    from new_prices
    where not coalesce(new_price > 0 and isfinite(new_price), false)
    union all
    select 'No price effect was estimated for ' || product_id
    from new_prices
    where product_id not in (select price_of_product_id from elasticities) and product_id in (select product_id from basis)
),

offers as (
    select
        basis.*,
        coalesce(new_price, price) as new_price,
        case when removals.product_id is null then availability else 0 end as shelf,
        -- The price of a product that is not on the shelf draws nobody.
        case
            when new_price is null or removals.product_id is not null or availability = 0 then 0
            else ln(greatest(new_price, price_floor) / greatest(price, price_floor))
        end as price_change,
        coalesce(abs(ln(new_price / least(greatest(new_price, lowest_price), highest_price))) > 0.005, false) as is_new_price
    from basis
    left join (select * from new_prices where new_price > 0 and isfinite(new_price)) using (product_id)
    left join removals on removals.product_id = basis.product_id
),

-- A product's own price and its rivals' move its demand by their elasticities. A rival that leaves gives
-- up its share of the market, which is its elasticity over the product's own.
effects as (
    select
        pairs.product_id as product_id,
        other.bin as bin,
        sum(case when other.is_competitor then 0 else pairs.elasticity * other.price_change end) as by_own_price,
        sum(case when other.is_competitor then pairs.elasticity * other.price_change else 0 end) + sum(case
            when other.is_competitor and own.elasticity < 0
            then -ln(1 - least(pairs.elasticity / -own.elasticity, 0.8)) * (other.availability - other.shelf)
            else 0
        end) as by_rivals
    from elasticities as pairs
    inner join offers as other on other.product_id = pairs.price_of_product_id
    left join elasticities as own on own.product_id = pairs.product_id and own.price_of_product_id = pairs.product_id
    where other.is_competitor or other.product_id = pairs.product_id
    group by pairs.product_id, other.bin
),

-- Those who stocked up at a cut price buy less in the bins after it.
dips as (
    select
        later.product_id as product_id,
        later.bin as bin,
        sum(cut.dip_elasticity * cut.price_change * (1 - cut.dip_decay) * pow(cut.dip_decay, later.lead - cut.lead - 1)) as by_dip
    from offers as later
    inner join offers as cut on cut.product_id = later.product_id and cut.lead < later.lead
    where cut.price_change < 0 and cut.dip_elasticity > 0
    group by later.product_id, later.bin
),

-- While a cut lasts, its dip makes it a smaller one. After it, those who stocked up are away from the whole group.
changes as (
    select
        offers.*,
        attraction * exp(coalesce(by_own_price, 0)) as new_attraction,
        coalesce(by_own_price, 0) + coalesce(by_dip, 0) as by_price,
        coalesce(by_rivals, 0) as by_rivals,
        least(greatest(coalesce(by_own_price, 0), 0) + coalesce(by_dip, 0), 0) as away
    from offers
    left join effects using (product_id, bin)
    left join dips using (product_id, bin)
),

lifts as (
    select
        *,
        sales_scale * attraction * exp(by_rivals + away) as first_demand,
        exp(by_price - away) as lift,
        greatest(exp(by_price - away), 1) as cheaper
    from changes
),

-- Cuts and returning products draw buyers from their second choices.
drawn as (
    {{ lm_shared_out(
        'lifts',
        buyers='shelf * first_demand * ((not was_listed)::integer + price_switching * (cheaper - 1))',
        appeal='cheaper * (was_listed or shelf > 0)::integer'
    ) }}
),

-- Past half of a product's buyers, the rest are ever harder to draw.
demands as (
    select
        lifts.*,
        case
            when coalesce(units, 0) <= first_demand / 2 then first_demand - coalesce(units, 0)
            else first_demand * first_demand / (4 * units)
        end as demand
    from lifts
    left join drawn using (bin, product_id)
),

-- Those who miss a product, and some whom its price puts off, go to its second choices.
gains as (
    {{ lm_shared_out(
        'demands',
        buyers='demand * (was_listed::integer * (1 - shelf) + price_switching * shelf * (cheaper - lift))',
        appeal='shelf * lift'
    ) }}
),

sales as (
    select
        *,
        shelf * lift * (demand + coalesce(gains.units, 0)) as new_sales,
        -- These changes reach every product, so their whole bin is in doubt.
        bool_or(case
            when is_competitor then is_new_price or shelf < availability
            else shelf > 0 and new_attraction > trusted_attraction
        end) over (partition by bin) as bin_in_doubt
    from demands
    left join gains using (bin, product_id)
)

select
    group_id as group_id,
    bin as bin,
    product_id as product_id,
    new_price as price,
    expected_sales as baseline_sales,
    new_sales as expected_sales,
    new_sales * new_price as expected_revenue,
    shelf > 0 and (is_extrapolated or is_new_price or bin_in_doubt or new_sales > trusted_sales) as is_extrapolated
from sales
where not is_competitor
union all
select null, null, null, null, null, null, null, null
from problems
having case when count(*) > 0 then error(min(problem) || '.') else false end
order by 2, 3;

create or replace macro {{ schema }}.lm_what_if_price(of_group, of_product, at_price) as table
select * from {{ schema }}.lm_what_if(of_group, prices := map([of_product], [at_price]));

create or replace macro {{ schema }}.lm_what_if_removed(of_group, of_product) as table
select * from {{ schema }}.lm_what_if(of_group, removed := [of_product])
{% endmacro %}


{# Each product's part of the others' buyers, per unit of its own appeal. They take the next choice that is there. #}
{% macro lm_shared_out(products, buyers, appeal) -%}
    select bin, to_product_id as product_id, sum(units / still_open) as units
    from (
        select
            wanted.bin as bin,
            to_product_id,
            wanted.buyers * share as units,
            1 - sum(share * (1 - coalesce(taken.appeal, 0))) over (partition by wanted.bin, wanted.product_id) as still_open
        from (select bin, product_id, {{ buyers }} as buyers from {{ products }} where form <> 'size_profile') as wanted
        inner join second_choices using (product_id)
        left join (select bin, product_id, {{ appeal }} as appeal from {{ products }}) as taken
            on taken.product_id = to_product_id and taken.bin = wanted.bin
    ) as switchers
    where still_open > 1e-9
    group by bin, to_product_id
{%- endmacro %}
