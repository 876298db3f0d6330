edges:
  - towns=2 largest=200 runs=1
  - mu=1 delta=1 gamma=1 mobility=0
  - delta=0.01 gamma=0.01 mobility=1 pulls=[20,0]
refused:
  mu=0: mu must be above 0
  pulls=[1]: two or more
  largest=50: largest must be
