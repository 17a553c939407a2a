{#
    One row per group and bin in which its store's visits were counted, by the door or by baskets:
    the units that would have sold, had every visit bought from the group as its buyers did.
#}
{%- set has_door = 'door_count' in lm_column_types('calendar') and lm_bin().hours >= 24 %}
{#- Counts that are not far above the group's own purchases may be of little else, and miss those who left. #}
{%- set least_visits_per_purchase = 5 %}

with lines as not materialized (
    select
        group_id,
        coalesce(store, '') as store,
        {{ lm_bin_start('sold_at', 'bin_origin') }} as bin,
        sold_at::date as day,
        basket_id,
        quantity
    from {{ ref('stg_transactions') }}
    inner join (select group_id, store from {{ ref('stg_groups') }}) using (group_id)
    cross join {{ ref('int_period') }}
    where is_sale
        {%- if lm_run().is_refresh %} and false  -- a refresh leaves the market alone
        {%- elif not has_door %} and basket_id is not null
        {%- endif %}
),

-- Tills number their receipts afresh each day.
stores as (
    select store, bin, count(distinct (day, basket_id)) as baskets
    from lines
    where basket_id is not null
    group by all
),

bought as (
    select
        group_id,
        store,
        bin,
        count(distinct day) as days,
        fsum(quantity) as units,
        count(distinct (day, basket_id)) filter (basket_id is not null) as own_baskets,
        -- A total does not say how many bought, so each of its units counts as a visit.
        own_baskets + coalesce(
            fsum(if((select grain = 'time' from {{ ref('int_period') }}), 1, quantity)) filter (basket_id is null), 0
        ) as purchases
    from lines
    group by group_id, store, bin
),

doors as (
    select
        group_id,
        {{ lm_bin_start('date', 'bin_origin') }} as bin,
        count(distinct date::date) filter (door_count is not null) as counted_days,
        if(bool_or(door_count is null and is_open is not false), null, fsum(door_count)) as visitors
    from {{ ref('stg_calendar') }}, {{ ref('int_period') }}
    where set_aside is null and {{ has_door | lower }}
    group by all
),

-- A bin in which the group sold nothing had visits too.
bins as (
    select group_id, store, bin from (select distinct group_id, store from bought)
    inner join (select distinct store, bin from bought) using (store)
),

visits as (
    select
        group_id,
        bin,
        coalesce(units, 0) as units,
        coalesce(purchases, 0) as purchases,
        own_baskets,
        baskets,
        coalesce(
            if(own.counted_days >= coalesce(days, 0), own.visitors, null),
            if(shared.counted_days >= coalesce(days, 0), shared.visitors, null)
        ) as visitors
    from bins
    left join bought using (group_id, store, bin)
    left join stores using (store, bin)
    left join doors as own using (group_id, bin)
    left join (select * exclude (group_id) from doors where group_id is null) as shared using (bin)
),

groups as (
    select
        group_id,
        fsum(units) / fsum(purchases) as units_per_purchase,
        fsum(baskets) >= {{ least_visits_per_purchase }} * fsum(purchases) as has_baskets,
        fsum(visitors) >= fsum(purchases) filter (visitors is not null) * if(
            sum(own_baskets) > 0 or (select grain = 'time' from {{ ref('int_period') }}), 1, {{ least_visits_per_purchase }}
        ) as has_door
    from visits
    group by group_id
),

ceilings as (
    select *, greatest(if(has_door, visitors, null), if(has_baskets, baskets, null)) as counted
    from visits
    inner join groups using (group_id)
)

select
    group_id,
    bin,
    {{ lm_round('units + greatest(counted - purchases, 0) * units_per_purchase', 6) }} as most_arrivals
from ceilings
where counted is not null
