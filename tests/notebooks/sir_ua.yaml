edges:
  - kappa=0
  - kappa=1 eta=0 duration=0.5 populations=[2] runs=2
  - beta=0 gammas=[0.4] gammas_figure6=[0.4] resolution=2
  - beta=1 betas=[0.1]
  - gamma=0.02 initial_infected=1e-8
refused:
  gamma=0: gamma must be above 0
  beta=5: could turn negative
  populations=[1]: populations must be
  eta=1.5: eta must be between 0 and 1
  initial_infected=0: initial_infected must be above 0
  initial_aware=0.6 initial_infected=0.6: is over 1
failing:
  initial_infected=1 initial_aware=0: [Awareness lowers the peak, The final size falls]
  initial_aware=0.9 initial_infected=0.001 eta=0.3: [With κ = 0, Most of those who are infected]
  # At gamma=1 some points decay as a power of time, and never come to their end.
  gamma=0.999 eta=0 resolution=2: [The four cases]
  beta=0.25 kappa=0 populations=[100,200,400]: [The scatter]
  kappa=0.1 eta=0: [SU → SA]
