{# One row per split and group: what its stock-outs cost, and how sure that is. #}
{{ lm_whole_losses('groups', ref('int_groups'), ['group_key'], ['group_id'], ['own_sd', 'shared_sd']) }}
