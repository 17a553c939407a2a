-- "Not on offer" and "on offer, unsold" never mix.
select group_id, bin, product_id, sales, available, exposure
from {{ ref('int_past_bins') }}
where sales > 0 and (not available or exposure = 0)
