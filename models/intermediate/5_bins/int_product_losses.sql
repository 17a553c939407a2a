{# One row per split and choice of ours: what its stock-outs cost, with a range. #}
select split, group_key, choice_key, group_id, choice_id, lost, lost_low, lost_high
from ({{ lm_whole_losses('products', ref('int_choices'), ['group_key', 'choice_key'], ['group_id', 'choice_id']) }})
