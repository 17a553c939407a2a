{# One row per choice of ours and past bin in which it was listed: the shelves step, by bin. #}
{{ config(materialized='view') }}

with periods as materialized (
    select group_key, bin_number, starts_at, weight, is_whole_bin
    from {{ ref('int_shelf_periods') }}
    where {{ lm_since('starts_at', 'recent_from') }}
),

slots as not materialized (
    select *
    from {{ lm_shelf_results('slots') }}
    inner join periods using (group_key, starts_at)
),

bin_weights as (
    select group_key, bin_number, {{ lm_round('sum(weight)', 3) }} as bin_weight
    from periods
    where not is_whole_bin
    group by all
)

select
    group_key,
    choice_key,
    bin_number,
    {{ lm_round('sum(listed * weight) / any_value(bin_weight)', 7) }} as listed_share,
    {{ lm_round('sum(availability * weight) / any_value(bin_weight)', 7) }} as availability,
    bool_or(is_inferred or is_contradicted) as is_inferred,
    bool_or(stockout_is_inferred) as stockout_is_inferred,
    count_if(is_contradicted)::integer as contradicted_slots,
    {{ lm_round('sum(turned_away)', 7) }} as turned_away,
    {{ lm_round('sum(recaptured)', 7) }} as recaptured_sales,
    {{ lm_round('sum(lost)', 7) }} as stockout_lost_sales
from slots
inner join bin_weights using (group_key, bin_number)
where not is_whole_bin
group by group_key, choice_key, bin_number

-- A slot that is a whole bin needs no adding up.
union all
select
    group_key, choice_key, bin_number, listed, availability, is_inferred or is_contradicted, stockout_is_inferred,
    is_contradicted::integer, turned_away, recaptured, lost
from slots
where is_whole_bin
