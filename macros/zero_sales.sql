{#
    LM takes logarithms of sales, so zeros need a rule (Appendix B of the paper). These macros are
    the twin of lmsql.market.inputs.zero_sales, and a test holds the two equal.
#}

{# Section 4.1: adjust once zeros affect a fifth of the bins; below that, drop them. #}
{% macro lm_resolved_rule(rule, affected_bins, bins) -%}
    case
        when {{ rule }} <> 'auto' then {{ rule }}
        when 5 * {{ affected_bins }} >= {{ bins }} then 'poisson'
        else 'drop'
    end::enum('drop', 'half', 'poisson')
{%- endmacro %}


{% macro lm_adjusted_sales(rule, sales, rate, is_affected) -%}
    case
        when {{ rule }} = 'drop' then nullif({{ sales }}, 0)
        when {{ rule }} = 'half' then coalesce(nullif({{ sales }}, 0), 0.5)
        else {{ sales }} + if({{ is_affected }}, 1 - exp(-{{ rate }}), 0)
    end
{%- endmacro %}


{# Cox's weight, from the product's usual sales: weighting by observed sales would bias the fit. #}
{% macro lm_poisson_weight(rate) -%}
    sqrt({{ rate }} + 1 - exp(-{{ rate }}))
{%- endmacro %}


{# The var zero_sales, or the group's own, as SQL over group_id. #}
{% macro lm_zero_sales_rule() -%}
    case
    {%- for group_id, own in lm_group_options().items() if 'zero_sales' in own %}
        when group_id = {{ lm_text(group_id) }} then {{ lm_text((own['zero_sales'] or 'auto') | lower) }}
    {%- endfor %}
        when true then {{ lm_text((var('zero_sales', none) or 'auto') | lower) }}
    end
{%- endmacro %}


{#
    `bins` with adjusted_sales, adjusted_weight and zero_sales, the rule that ran. `bins` has
    group_key, bin_number, choice_key, sales, exposure, available, availability, and has_sales, true
    for our own products that sold at some time. `groups` has group_key and the `rule` asked for.
#}
{% macro lm_adjust_zero_sales(bins, groups) %}
    with considered as not materialized (
        select group_key, bin_number, choice_key, sales, exposure * availability as time_on_offer
        from {{ bins }}
        where has_sales and available and exposure > 0
    ),

    rates as materialized (
        select choice_key, round(fsum(sales) / fsum(time_on_offer), 11) as unit_rate
        from considered
        group by all
    ),

    bin_states as materialized (
        select group_key, bin_number, min(sales) = 0 as is_affected
        from considered
        group by all
    ),

    rules as materialized (
        select
            group_key,
            count(*) filter (is_affected) as affected_bins,
            {{ lm_resolved_rule('rule', 'affected_bins', 'count(*)') }} as resolved_rule
        from {{ groups }}
        left join bin_states using (group_key)
        group by group_key, rule
    ),

    mean_weights as (
        select group_key, round(favg({{ lm_poisson_weight('unit_rate * time_on_offer') }}), 11) as mean_weight
        from considered
        semi join (select group_key from rules where resolved_rule = 'poisson' and affected_bins > 0) using (group_key)
        left join rates using (choice_key)
        group by all
    ),

    rated as (
        select
            bins.*,
            resolved_rule as zero_sales,
            if(available and exposure > 0, unit_rate * exposure * availability, null) as _rate,
            is_affected is not null as _is_affected,
            mean_weight as _mean_weight
        from {{ bins }} as bins
        left join (select * from rules left join mean_weights using (group_key)) using (group_key)
        left join rates using (choice_key)
        left join (select * from bin_states where is_affected) using (group_key, bin_number)
    )

    select
        * exclude (_rate, _is_affected, _mean_weight),
        case
            when _rate is not null then {{ lm_adjusted_sales('zero_sales', 'sales', '_rate', '_is_affected') }}
        end as adjusted_sales,
        case
            when _rate is null or (sales = 0 and zero_sales = 'drop') then null
            when _mean_weight is null then 1
            else {{ lm_poisson_weight('_rate') }} / _mean_weight
        end as adjusted_weight
    from rated
{% endmacro %}
