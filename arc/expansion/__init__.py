"""The only code that looks inside CVXPY.

It walks an expression tree and returns a sparse polynomial in the uncertainty whose coefficients
are affine in the decisions. A rule stays one symbol an entry here, so an expansion is as small as
the model and does not depend on which gains are used.
"""
