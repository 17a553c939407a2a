{# One row. #}
select max(to_at) as partial_until
from {{ adapter.quote(ref('source_files').schema) }}.loaded_feed_notes
where kind = 'partial'
