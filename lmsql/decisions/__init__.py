"""From forecasts to what to order, drop and charge. Arrays in, arrays out."""
