"""Finds which variables interact, from function values alone.

The terms used throughout:

column
    One output of the problem: the objective or one constraint.
unit
    Variables that move together: at first each variable, later each group found so far.
frame
    Two points, `a` and `b`. A probe takes some units from `b` and the rest from `a`, and F(S) is
    its value when the units S are moved.
mixed difference
    F(S + T) - F(S) - F(T) + F(none). It is zero in every frame if S and T do not interact.
"""
