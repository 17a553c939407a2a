{#
    The usable rows of `offers` with the keys of the `choices` that they name. A row without a group
    holds in every group, and has a lower precedence than a group's own.
#}
{% macro lm_in_groups(offers, choices) %}
    {%- for is_own in [true, false] %}
    select
        choices.* exclude (group_id, product_id),
        offers.* exclude (group_id, product_id, has_bad_feature, set_aside),
        {{ is_own | lower }} as precedence
    from {{ offers }} as offers
    inner join {{ choices }} as choices using ({{ 'group_id, ' if is_own }}product_id)
    where set_aside is null {{- ' and offers.group_id is null' if not is_own }}
    {{ 'union all' if is_own }}
    {%- endfor %}
{% endmacro %}


{#
    Offers as spells that do not overlap within `keys`. A row holds until its valid_to or the next
    row. If that next row ends first, a row with a later valid_to takes over again. Of rows that
    start together, the higher `precedence` wins, then a stock-out, one that states the stock,
    the shorter, the cheaper.
#}
{% macro lm_spells(offers, keys) %}
    {%- set aliases = lm_features('product') | map(attribute='alias') | list %}
    with sequenced as materialized (
        select
            *,
            coalesce(lead(valid_from) over (
                partition by {{ keys | join(', ') }}
                order by valid_from, precedence, available desc, states_stock, valid_to desc nulls first, price desc nulls first
                    {%- for alias in aliases %}, {{ alias }}{% endfor %}
            ), 'infinity') as next_from
        from {{ offers }}
    ),

    resumed as (
        select distinct on ({% for key in keys %}ended.{{ key }}, {% endfor %}ended.valid_to)
            earlier.* replace (ended.valid_to as valid_from, ended.next_from as next_from)
        from sequenced as ended
        inner join sequenced as earlier using ({{ keys | join(', ') }})
        where ended.valid_to < ended.next_from
            and earlier.valid_to > earlier.next_from
            and earlier.valid_from <= ended.valid_from
            and earlier.valid_to > ended.valid_to
        order by earlier.valid_from desc, earlier.precedence desc, earlier.available, earlier.states_stock desc, earlier.valid_to, earlier.price
    )

    select
        * exclude (valid_to, next_from, precedence),
        least(valid_to, next_from) as valid_to,
        coalesce(valid_to > next_from or valid_from = next_from, false) as was_overlapped
    from (select * from sequenced union all select * from resumed)
{% endmacro %}


{#
    `spells` with from_position and to_position turned into from_bin and to_bin, where 3.25 is a
    quarter of the way through the trade of bin 3. As left joins the look-ups keep their order: joined
    to each other first, they would pair every slot with every other.
#}
{% macro lm_in_bins(spells) %}
    select
        spells.* exclude (from_position, to_position),
        {%- for edge in ['from', 'to'] %}
        at_{{ edge }}.bin_number
            + least(1, greatest(0, ({{ lm_clock(edge ~ '_position', 'at_' ~ edge) }}) / at_{{ edge }}.bin_ticks)) as {{ edge }}_bin,
        {%- endfor %}
    from {{ spells }} as spells
    {%- for edge in ['from', 'to'] %}
    left join {{ ref('int_bin_clock') }} as at_{{ edge }}
        on at_{{ edge }}.group_key = spells.group_key and at_{{ edge }}.slot = floor({{ edge }}_position)::integer
    {%- endfor %}
{% endmacro %}


{# A row for each bin that a spell touches, with the share of the bin that it covers. #}
{% macro lm_pieces(spells) %}
    select * exclude (from_bin, to_bin), least(to_bin, bin_number + 1) - greatest(from_bin, bin_number) as share
    from (
        select *, unnest(range(floor(from_bin)::integer, ceil(to_bin)::integer))::integer as bin_number
        from {{ spells }}
        where from_bin < to_bin
    )
{% endmacro %}
