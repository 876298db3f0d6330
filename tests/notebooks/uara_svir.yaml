edges:
  - stages=1 fig7a_stages=[1] fig7b_stages=[1,2] eta=1 delta_e=1
  - m=0 lam=0 k=0
  - m=1 lam=1 delta_i=0 gamma=0
  - beta=0 l=1 steps=1
  - beta=1 l=0 m=0 delta_i=1
  - fig8_m=[0] fig9_l=[0.2] fig10_gamma=[1] fig6_trials=1 trials=1 runs=1
  - n=3 edges_per_node=1
  - n=30 scan_edges=[1]
  - m=0.0001 l=0.0001 n=100
  - eta=0.1 n=100
  - theorem_r0=1000 n=100
  - contact_file=acyclic
  - contact_file=cyclic
  - contact_file=star
  - contact_file=pieces
  - contact_file=complete
  - contact_file=named information_file=named
unconverged:  # in an exercise, where vaccination takes over a million steps
  - m=0.0001 l=0.0001 n=100
refused:
  n=10: n must be
  delta_e=0: delta_e must be above 0
  eta=0.001: take too long
  fig9_l=[0.1,2]: fig9_l must be between 0 and 1
  stages=100: room for 40 stages
failing:
  # With no vaccine and no care, neither delay nor news can help.
  l=0 gamma=1 beta=1 theorem_r0=2 fig7b_stages=[3,30]:
    - More stages mean fewer
    - More stages mean a lower
    - Social links
    - Mass media
    - More care
    - More word of mouth
    - Theorem 2
  theorem_l=0.1 n=100:
    - Theorem 1
  # On a sparse network an outbreak from poorly linked nodes often dies out, which MMCA misses.
  edges_per_node=3 n=300:
    - Monte Carlo matches
