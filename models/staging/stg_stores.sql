{# One row per store. #}
select * exclude (_error)
from {{ ref('source_stores') }}
where _error is null
