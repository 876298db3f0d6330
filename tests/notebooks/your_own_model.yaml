edges:
  - n=30 extra_links=12
  - n=4 runs=1 networks=1
  - mu=1 lam=0 beta=1
  - delta=1 lam=1
  - beta=0 kappa=0 m=1
  - media=[1] gamma=0
  - media=[0,0.1,0.1]
  - contact_file=acyclic extra_links=0
  - contact_file=cyclic
  - contact_file=pair
  - contact_file=pieces
  - contact_file=star delta=1
refused:
  mu=0: nobody recovers
  delta=0: nobody forgets
  m=0: m must be above 0
  kappa=2: kappa must be between 0 and 1
  n=3: at least 4
failing:
  gamma=1: [Without mass media, With mass media]
