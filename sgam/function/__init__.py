"""Function layer: planning, control, forecasting and grid checks."""
