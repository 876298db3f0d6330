"""Steady states followed along a parameter, through their folds."""
