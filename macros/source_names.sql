{# Written by `python -m lmsql.ingest.generate` from lmsql/ingest/sources.py. #}
{% macro lm_source_names() %}
    {{ return(['transactions', 'offers', 'stock', 'open_orders', 'products', 'suppliers', 'overrides', 'stores', 'calendar', 'competitors', 'market_share', 'scenarios']) }}
{% endmacro %}
