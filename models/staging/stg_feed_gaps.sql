{# One row per group whose latest sales have not arrived. #}
select group_id, from_at as missing_from, to_at as missing_to
from {{ adapter.quote(ref('source_files').schema) }}.loaded_feed_notes
where kind = 'behind'
