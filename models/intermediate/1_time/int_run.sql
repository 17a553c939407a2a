{# One row: whether this run learns or only applies what was learnt, and from when it works. #}
select
    'build' as mode,
    null::timestamp as recent_from,
    null::timestamp as context_from,
    null::varchar as reason
