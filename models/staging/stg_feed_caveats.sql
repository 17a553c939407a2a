{# One row per group, or group and product, whose order a fault in the feeds touches. #}
select group_id, product_id, string_agg(distinct caveat, ' ' order by caveat) as caveat
from {{ adapter.quote(ref('source_files').schema) }}.loaded_feed_notes
where caveat is not null
group by all
