{# One row per group of the transactions. #}
select * from {{ adapter.quote(ref('source_files').schema) }}.loaded_groups
