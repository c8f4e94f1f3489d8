"""The data model: ensembles, their headers, and expressions over them."""
