{# One row per source and store. #}
select *
from {{ adapter.quote(ref('source_files').schema) }}.loaded_feeds
order by not is_warning, source <> 'transactions', source, store
