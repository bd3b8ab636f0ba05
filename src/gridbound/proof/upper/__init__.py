"""The proof of an upper bound: an exactly feasible dispatch lies very near a given point.

`forms` and `zeros` know no bus. `model` and `loops` write a grid's constraints as such forms, and
`verifier` draws the conclusion. Making a point that passes is `recovery`'s job, and is not trusted.
"""
