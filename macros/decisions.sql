{% macro lm_days_between(from_at, to_at) -%}
    ((epoch({{ to_at }}) - epoch({{ from_at }})) / 86400)
{%- endmacro %}


{# A number of days, whole or not, as an interval. #}
{% macro lm_span(days) -%}
    to_seconds(round(({{ days }}) * 86400))
{%- endmacro %}


{# Of a lead time or a review period. #}
{% macro lm_longest_days() %}
    {{ return(3650) }}
{% endmacro %}


{# Days of trade from now until `time`, where int_today is at hand. The night takes no time. #}
{% macro lm_days_from_now(time) -%}
    case
        when not isfinite({{ time }}) then 'infinity'::double
        else greatest(
            date_diff('day', today_at, {{ time }}) + {{ lm_day_share('(' ~ time ~ ')', 'day_profile') }} - (1 - today_share), 0
        )
    end
{%- endmacro %}


{# When goods that are ready at `time` reach the shelf, given the columns delivery_days and closed_days. #}
{% macro lm_delivered(time) -%}
    if(delivery_days is null and closed_days is null, {{ time }}, coalesce(
        list_filter(
            list_prepend({{ time }}, range(date_trunc('day', {{ time }}) + interval 1 day, {{ time }} + interval 14 days, interval 1 day)),
            lambda day: coalesce(isodow(day) in delivery_days, true) and not coalesce(day::date in closed_days, false)
        )[1],
        {{ time }}
    ))
{%- endmacro %}


{# Text such as "Mon, Thu", "Mon-Fri" or "1 4" as a list of ISO weekdays. Empty if any of it cannot be read. #}
{% macro lm_weekdays(text) -%}
    {%- set names = ['monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday', 'sunday'] -%}
    {%- set words = [
        ('\\b(daily|every ?day|any|all)\\b', '1-7'), ('\\bweekdays\\b', '1-5'), ('\\bweekends?\\b', '6-7'),
        ('\\band\\b', ','), ('\\s*(-|–|\\bto\\b|\\.\\.)\\s*', '-'),
    ] -%}
    {%- set plain = namespace(text='lower(' ~ text ~ ')') -%}
    {%- for name in names -%}
        {%- do words.append(('\\b(' ~ [name[:2], name[:3], name[:4], name[:5], name] | join('|') ~ ')s?\\b', loop.index)) -%}
    {%- endfor -%}
    {%- for pattern, meaning in words -%}
        {%- set plain.text = 'regexp_replace(' ~ plain.text ~ ", '" ~ pattern ~ "', '" ~ meaning ~ "', 'g')" -%}
    {%- endfor -%}
    list_transform([{{ plain.text }}], lambda plain: case
        when not regexp_full_match(plain, '([\s,;/&+|.\[\]]|[1-7](-[1-7])?)*') then []
        when plain is not null then list_sort(list_distinct(flatten([
            [(span[1]::integer - 1 + step) % 7 + 1 for step in range((span[-1]::integer - span[1]::integer + 7) % 7 + 1)]
            for span in regexp_extract_all(plain, '[1-7](-[1-7])?')
        ])))
    end)[1]
{%- endmacro %}


{# Each row of `rows` for every group of `items` that it holds in: its own, or all where it names none. #}
{% macro lm_in_each_group(rows, items, key='product_id') -%}
    select {{ rows }}.*, false as is_shared from {{ rows }} semi join {{ items }} using (group_id, {{ key }})
    union all by name
    select places.group_id, {{ rows }}.* exclude (group_id), true as is_shared
    from {{ rows }}
    inner join (select distinct group_id, {{ key }} from {{ items }}) as places using ({{ key }})
    where {{ rows }}.group_id is null
{%- endmacro %}


{% macro lm_say_day(time) -%}
    strftime({{ time }}, '%a %-d %b')
{%- endmacro %}
