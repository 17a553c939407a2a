{{ config(severity='warn') }}

-- No sale was used: the file is empty, or every row was set aside. lm_data_quality says why.
select 'no sales' as problem
where not exists (select 1 from {{ ref('lm_data_quality') }} where source = 'transactions' and is_used)
