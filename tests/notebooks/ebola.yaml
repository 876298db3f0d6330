edges:
  - cases_file=outbreak step_days=3
  - cases_file=outbreak step_days=6 series=[confirmed]
  - cases_file=outbreak step_days=1 series=[suspected,confirmed]
  - country=Guinea gamma=0 l=1
  - country=Liberia period=[2015-03-01,2015-11-30]
  - country=Guinea n=4 starts=1 scan_edges=[1]
  - 'published={Guinea:\ [0,0,0]}'
  - country=Guinea contact_file=acyclic
  - country=Guinea contact_file=pair
  - country=Guinea contact_file=pieces
  - country=Guinea contact_file=named information_file=named
unconverged:
  # No outbreak on such a network resembles the counts.
  - country=Guinea contact_file=acyclic
  - country=Guinea contact_file=pair
  - country=Guinea n=4 starts=1 scan_edges=[1]
  # Eight values from one smooth series use up the steps before the weights settle.
  - cases_file=outbreak step_days=6 series=[confirmed]
refused:
  step_days=50: full reports in 18 steps
  period=[2015-11-30,2014-11-01]: period must be
  country=Liberia period=[2015-06-01,2015-11-30]: never changes
  'awareness={lam:\ 0.5}': awareness must give
  longest_stay_days=7: longest_stay_days
failing:
  most_infected=0:
    - The model suits
    - Counted like for like
  country=Guinea contact_file=acyclic:
    - The model forecasts
  # The classes in reverse order.
  ? >-
    step_days=21 "series=[Cumulative number of confirmed Ebola cases,
    Cumulative number of probable Ebola cases, Cumulative number of suspected Ebola cases]"
  :
    - Suspected cases move on faster
