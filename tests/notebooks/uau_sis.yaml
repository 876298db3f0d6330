edges:
  - n=30 extra_links=12
  - n=4
  - mu=1 lam=0
  - mu=0.01
  - delta=0
  - delta=1 lam=1 mu=1
  - delta=0.01
  - initial_infected=1 extra_links=0
  - runs=1 steps=1 burn_in=0
  - min_degree=1 max_degree=1
  - pairs=[[0,1],[1,1]]
  - contact_file=acyclic
  - contact_file=acyclic extra_links=0
  - contact_file=cyclic
  - contact_file=star
  - contact_file=pieces
  - contact_file=complete
  - contact_file=cyclic information_file=acyclic
refused:
  mu=0: mu must be above 0
  gamma=1.5: gamma must be between 0 and 1
  initial_infected=0: must be above 0
  burn_in=400: steps must be
  pairs=[[0.2]]: pairs lists
  n=3: more than n
  information_file=star: needs a contact_file
failing:
  gamma=1: [Awareness affects, A metacritical point]
  contact_file=pair initial_infected=0.5: [Monte Carlo and MMCA, The line of critical points]
