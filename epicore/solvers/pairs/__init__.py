"""The pair closure: MMCA that also keeps the joint distribution of every two neighbours."""
