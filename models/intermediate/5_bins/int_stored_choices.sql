{# One row per choice: its key in int_shelf_bins, by which the next refresh finds its rows. #}
-- depends_on: {{ ref('int_shelf_bins') }}
{{ lm_stored_choices() }}
