edges:
  - n=100 seeds=1 days=8 outbreaks=1
  - reported=1 lam=0
  - beta=1 lam=1
  - beta=0.03 reported=0.05
refused:
  reported=0: reported must be above 0
  seeds=500: under half
  days=3: at least 8
failing:
  beta=0.5 seeds=400 outbreaks=1: [The closest curve]
  seeds=2 seed=6 outbreaks=1: [With simulations]  # this outbreak dies out at once
