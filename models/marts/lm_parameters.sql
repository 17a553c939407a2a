{# One row per coefficient. #}
select group_id, part, product_id, term, estimate, std_error
    , {{ lm_learnt_until() }} as as_of
from {{ lm_results('parameters') }}
order by group_id, part, product_id nulls first, term
