{{ config(severity='warn') }}

-- Some products have a status that lmsql does not know, so only their sales say whether they are
-- still sold. Write active, new or discontinued.
select status, count(*) as products
from {{ ref('int_listings') }}
where status is not null and said is null
group by status
