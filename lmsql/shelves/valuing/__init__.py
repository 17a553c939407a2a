"""From a fitted group to its losses, their ranges and the list of stock-outs."""
