version: 2

models:
  - name: int_group_sales
    description: Purchases by group and slot.
  - name: int_shop_sales
    description: Purchases by slot, of all groups together.
  - name: int_shop_silences
    description: In Python, the silences of all groups together.
  - name: int_silences
    description: In Python, the slots in which a group sold nothing, by habit or for too long to be chance.
  - name: int_closed_slots
    description: Slots that the calendar declares open or closed, and silences that no stock-out explains.
  - name: int_trading_slots
    description: Each group's trading clock, which runs fast on busy weekdays and stands still while the shop is closed.
  - name: int_group_bins
    description: Each group's past and future bins, with their exposure and arrival features.
  - name: int_bin_clock
    description: Where each slot lies within its bin, on the trading clock.
