edges:
  - contact_file=acyclic
  - contact_file=cyclic
  - contact_file=pieces
  - contact_file=pair initial_exposed=0.5
  - contact_file=star eta=1 delta=0.98 omega=0.98
  - sigma=0 epsilon=1 zeta=0 delta=0 steps=1
  - eta=0.001 gamma=0 beta=0 rho=0 initial_exposed=1
  - sizes=[4] networks=1 runs=2 etas=[0] epsilon=0 initial_exposed=0.25
refused:
  sigma=1: sigma + gamma
  omega=0 beta=0: infectious for ever
  eta=0: eta must be above 0
  sizes=[3]: sizes must be
  contact_file=pair: initial_exposed
  zetas=[2]: zetas must be between 0 and 1
failing:
  theorem_gamma=0.1: [Theorem 1]
  theorem_r0=2: [If R₀ < 1]
