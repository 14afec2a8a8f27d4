"""The normal tempered stable law, its subordinator and its multivariate form."""
