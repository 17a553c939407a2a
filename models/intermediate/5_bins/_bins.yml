version: 2

models:
  - name: int_offer_bins
    description: Time on offer, price and features by choice and bin, as the offers give them.
  - name: int_stocked_bins
    description: Time listed, time on the shelf and stock-out losses by choice and past bin.
  - name: int_shelf_bins
    description: Sales, the shelf, price and features by choice and bin, with gaps still open.
  - name: int_carried_prices
    description: Prices for past bins that have none of their own.
  - name: int_usual_values
    description: The price and features that a choice takes where nothing else gives one.
  - name: int_choice_bins
    description: int_shelf_bins with ids and every gap filled, for both splits, past and future.
  - name: int_bins
    description: The input of the fit, with a row per group, bin and listed choice, and zero sales adjusted.
  - name: int_scenario_changes
    description: What each scenario changes, by choice and future bin.
  - name: int_future_bins
    description: The offers to forecast, for the baseline and each scenario.
  - name: int_fit_facts
    description: What the default options depend on, such as how long the history is.
  - name: int_fit_options
    description: One row with the options of the fit as JSON, after the defaults that depend on the data.
