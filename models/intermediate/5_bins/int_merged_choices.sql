{# One row per choice that the LM fit takes together with others. #}
select group_key, choice_key, fitted_as, fit_price_scale
from {{ ref('int_choices') }}
where split = 'full' and not is_competitor
qualify count(*) over (partition by group_key, fitted_as) > 1
