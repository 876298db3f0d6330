edges:
  - min_contacts=[90]
  - min_contacts=[1,1,300]
  - mu=1 lam=0
  - delta=0
  - window=86400 illness_hours=24
  - window=300 illness_hours=1
  - delta=1 lam=1
  - runs=1 steps=1 burn_in=0 starts=1 initial_infected=0.00001
  - vaccination=1 careful_risk=0
  - contact_file=cyclic information_file=acyclic
  - contact_file=pair
  - contact_file=pieces
  - contact_file=complete
refused:
  mu=0: nobody recovers
  min_contacts=[0]: at least 1
  min_contacts=[1000000]: min_contacts
  burn_in=400: leaves nothing
  information_file=star: needs a contact_file
  contact_file=acyclic: No β up to 1
  window=20: from 300
failing:
  gamma=1: [Awareness still helps]
  contact_file=star gamma=1 mu=0.9 vaccination=0 careful_risk=1:
    [On this network too, A metacritical point, Spreading awareness, With vaccination]
