"""The fits of spreg, statsmodels and linearmodels give up their data."""
