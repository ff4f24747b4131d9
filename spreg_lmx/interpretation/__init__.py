"""What follows from the coefficients: impacts, predictions and constraints.

Each is written as a function of the parameters, with its gradient. Standard errors and
p-values are left to the estimate's covariance.
"""
