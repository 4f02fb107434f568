"""The DC network: its description, its equations and its power flow."""
