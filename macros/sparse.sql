{# Whether a product has sold in under a seventh of the days (or longer totals) since its first sale, or in fewer than three. #}
{% macro lm_is_sparse(selling_slots, first_slot, end_slot) -%}
    {{ selling_slots }} < greatest(3, ({{ end_slot }} - {{ first_slot }}) / {{ 7 * 24 if lm_bin().unit == 'hour' else 7 }})
{%- endmacro %}
