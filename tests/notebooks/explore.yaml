edges:
  - n=30 extra_links=12
  - n=4 steps=1 extra_links=0
  - contact_file=acyclic
  - contact_file=pair
  - contact_file=named
refused:
  steps=0: at least 1
  n=3: at least 4
