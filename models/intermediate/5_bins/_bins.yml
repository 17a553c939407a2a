version: 2

models:
  - name: int_offer_bins
    description: Time on offer, price and features by choice and bin, as the offers give them.
  - name: int_stocked_bins
    description: Time listed, time on the shelf and stock-out losses by choice and past bin.
  - name: int_shelf_bins
    description: >-
      Sales, the shelf, price and features by choice and bin, with gaps still open. It is the one stored
      copy of the history, and a refresh works out only its recent bins.
  - name: int_carried_prices
    description: Prices for past bins that have none of their own.
  - name: int_usual_values
    description: The price and features that a choice takes where nothing else gives one.
  - name: int_choice_bins
    description: int_shelf_bins with ids and every gap filled, for both splits, past and future.
  - name: int_past_bins
    description: The history that the forecast reads, with a row per group, bin and listed choice.
  - name: int_demand
    description: Sales, demand and stock-out losses by product and bin. It is lm_demand without the LM fit's column.
  - name: int_stockouts
    description: The stock-outs of the whole history.
  - name: int_product_losses
    description: Each product's stock-out loss, with its range.
  - name: int_stored_choices
    description: The keys under which int_shelf_bins holds each choice.
  - name: int_finished_run
    description: The last run that stored all that a refresh stands on.
  - name: int_merged_choices
    description: The choices that the LM fit takes together as (other).
  - name: int_fit_bins
    description: The input of the LM fit. It is int_past_bins with those choices merged.
  - name: int_bins
    description: int_fit_bins with zero sales adjusted and each group's stock-out figures, as lmsql.fit and lm_fit take it.
  - name: int_scenario_changes
    description: What each scenario changes, by choice and future bin.
  - name: int_future_bins
    description: The offers to forecast, for the baseline and each scenario.
  - name: int_fit_facts
    description: What the default options depend on, such as how long the history is.
  - name: int_fit_options
    description: One row with the options of the fit as JSON, after the defaults that depend on the data.
