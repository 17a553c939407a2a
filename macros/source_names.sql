{# Written by `python -m lmsql.ingest.generate` from lmsql/ingest/sources.py. #}
{% macro lm_source_names() %}
    {{ return(['transactions', 'offers', 'stock', 'products', 'stores', 'calendar', 'competitors', 'market_share', 'scenarios']) }}
{% endmacro %}
