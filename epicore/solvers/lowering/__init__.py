"""The toolkit with which every engine turns a model and a network into a kernel's arrays.

`inputs` numbers what a step reads, `formulas` and `rows` write what it works out from those, and
`layouts` lays out the network.
"""
