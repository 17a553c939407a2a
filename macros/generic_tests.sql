{# Tests for the marts, in this project or in one that uses it as a package. #}

{# In these groups of lm_parameters a higher price did not lower sales. Check that the price is that
of one unit, and add promotions as features. #}
{% test price_coefficient_negative(model, terms=['price', 'log_price']) %}
select group_id, product_id, term, estimate
from {{ model }}
where part = 'choice'
    and term in ({% for term in terms %}'{{ term | replace("'", "''") }}'{{ ', ' if not loop.last }}{% endfor %})
    and estimate >= 0
{% endtest %}


{# These fits of lm_fits are not proved to be near the best. Give the solver more time. Fits with no
proof at all count only with require_proof. #}
{% test gap_within_tolerance(model, tolerance=0.05, require_proof=false) %}
select group_id, solver, gap
from {{ model }}
where status = 'ok' and coalesce(gap > {{ tolerance }} + 1e-9, {{ 'true' if require_proof else 'false' }})
{% endtest %}


{# The forecast missed held-out sales in lm_backtest by more than max_wmape, in the group at `quantile`
(the median by default, every group at 1). Longer bins (the var bin) or fewer products (max_products) would help. #}
{% test wmape_under(model, max_wmape, quantile=0.5) %}
select quantile_cont(wmape, {{ quantile }}) as wmape
from {{ model }}
where model = 'lmsql'
having quantile_cont(wmape, {{ quantile }}) > {{ max_wmape }}
{% endtest %}


{# In many groups of lm_fits the sales cannot tell how many people came, so arrivals and lost sales are
null there. Stock-out losses are not affected. A market_share source, or prices that vary more, would help. #}
{% test unidentified_share_under(model, max_share) %}
select avg((identification = 'unidentified')::integer) as unidentified_share
from {{ model }}
where status = 'ok'
having unidentified_share > {{ max_share }}
{% endtest %}
