{# One row per choice of ours and bin of the LM fit. Choices that it took together share out their figure by their usual sales. #}
{{ config(materialized='view') }}

with merged as (
    select choice_key from {{ ref('int_merged_choices') }}
),

fitted as not materialized (
    select group_id, product_id as fitted_as, bin_number, expected_sales
    from {{ lm_results('expected') }} as expected
    inner join (select distinct bin_number, bin from {{ ref('int_slots') }}) as bins on bins.bin = expected.bin::timestamp
    -- The fit of a bin that was not over at the last build does not hold for all of it.
    where {{ 'bin_number < ' ~ lm_run().learnt_bins if lm_run().is_refresh else 'true' }}
),

choices as (
    select group_key, choice_key, group_id, fitted_as from {{ ref('int_choices') }} where split = 'full' and not is_competitor
),

shelves as not materialized (
    select group_key, choice_key, bin_number, sales - bulk_sales as sales, exposure * expected_availability as time_on_offer
    from {{ ref('int_past_bins') }}
    semi join merged using (choice_key)
),

rates as (
    select choice_key, fsum(sales) / nullif(fsum(time_on_offer), 0) as rate from shelves group by all
),

shares as (
    select
        choice_key,
        bin_number,
        coalesce(rate * time_on_offer / nullif(sum(rate * time_on_offer) over (partition by group_key, bin_number), 0), 0) as share
    from shelves
    inner join rates using (choice_key)
)

select choice_key, bin_number, expected_sales
from fitted
inner join (select * from choices anti join merged using (choice_key)) using (group_id, fitted_as)
union all
select choice_key, bin_number, {{ lm_round('expected_sales * share', 6) }}
from shares
inner join choices using (choice_key)
inner join fitted using (group_id, fitted_as, bin_number)
