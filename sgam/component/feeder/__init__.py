"""The grid in front of the meter, and its three-phase power flow."""
