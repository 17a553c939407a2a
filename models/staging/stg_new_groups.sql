{# One row per product that fits in no group with sales, and group that it would have. #}
select * from {{ adapter.quote(ref('source_files').schema) }}.loaded_new_groups
