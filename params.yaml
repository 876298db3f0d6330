# This run's values, a section for each notebook, which its audit shares. They start as those of the
# notebook's parameter cell. Change one, and `dvc repro` reruns that notebook alone.
format_version: 2

mmca_by_hand:
  beta: 0.4  # infection probability, for each infected neighbour
  mu: 0.3  # recovery probability
  edges: [[0, 1], [0, 2], [1, 2], [2, 3], [3, 4]]  # who meets whom, among at most 10 people
  initial: [1.0, 0.0, 0.0, 0.0, 0.0]  # each person's probability of being infected at first
  steps: 30  # length of the time courses
  runs: 2000  # simulations of the small network
  n: 1000  # nodes of the large network
  mean_degree: 20.0  # of the large network
  seed: 1  # fixes the simulations and the large network
  quick: false  # a tenth of the simulations

uau_sis:
  lam: 0.15  # probability of passing on awareness
  delta: 0.6  # probability of forgetting
  mu: 0.4  # recovery probability
  gamma: 0.0  # relative risk of the aware
  initial_infected: 0.2  # fraction infected at the start
  pairs: [[0.2, 0.2], [0.8, 0.2], [0.6, 0.4], [0.2, 0.6], [0.8, 0.6]]  # (delta, mu) in Figure 4b
  n: 1000  # nodes
  exponent: 2.5  # of the contact layer's degree distribution
  min_degree: 3  # of the contact layer
  max_degree: null  # its cut-off, if any
  extra_links: 400  # more links in the information layer, for every n nodes
  runs: 32  # Monte Carlo runs at each point
  steps: 300  # in each run
  burn_in: 100  # steps left out of a run's average
  contact_file: null  # your own contact layer, in place of the generated one
  information_file: null  # your own information layer, in place of added links
  contact_options: {}  # how to read it, as in {layer: lunch, weighted: true}
  information_options: {}  # likewise
  seed: 1  # fixes the networks and the simulations
  quick: false  # coarse grids
  # For the audit:
  other_min_degrees: [2, 4]  # on which to repeat the comparison of Figure 3
  other_max_degree: 30  # a cut-off with which to repeat it, if any
  networks: 5  # random networks on which each claim is tried

uara_svir:
  beta: 0.6  # infection probability
  lam: 0.7  # probability of passing on awareness
  delta_i: 0.6  # probability of ceasing to tell
  delta_e: 0.6  # recovery probability
  gamma: 0.5  # relative risk of the careful
  m: 0.3  # reach of mass media
  k: 0.3  # probability that the infected become aware
  l: 0.1  # vaccination probability
  eta: 0.8  # probability of leaving a stage
  stages: 5  # stages of infection (the paper calls this number n)
  fig7a_stages: [5, 10, 15]  # the curves of Figure 7a
  fig7b_stages: [3, 6, 9]  # the curves of Figure 7b
  fig8_m: [0.0, 0.1, 0.5]  # the curves of Figure 8
  fig9_l: [0.1, 0.2, 0.3]  # the curves of Figure 9; panel d takes the middle one
  fig10_gamma: [0.25, 0.5, 0.75, 1.0]  # the curves of Figure 10
  n: 1000  # nodes (the paper calls this number N)
  edges_per_node: 20  # of the Barabási–Albert contact layer; our choice, made from Figure 9
  fig6_trials: 100  # networks in Figure 6, each with its own two starting nodes
  runs: 4  # Monte Carlo runs on each of them
  trials: 10  # networks and starts behind Figures 7 to 11
  steps: 40  # time steps drawn; final sizes run on until the outbreak has ended
  contact_file: null  # your own contact layer, in place of the generated ones
  information_file: null  # your own information layer, in place of added links
  contact_options: {}  # how to read it, as in {layer: lunch, weighted: true}
  information_options: {}  # likewise
  seed: 1  # fixes the networks, the starts and the simulations
  quick: false  # coarse grids and few trials
  # For the audit:
  theorem_l: 0.0  # the vaccination probability at which the two theorems are tried
  theorem_r0: 0.9  # the reproduction number at which Theorem 2 is tried
  scan_edges: [3, 5, 10, 20, 40]  # the values of edges_per_node at which every claim is tried

ebola:
  cases_file: null  # your own cumulative counts (CSV or xlsx), in place of WHO's
  country: null  # one place in the file; by default Guinea and Liberia, or all of your own file
  series: []  # the file's series, one a stage, if not suspected, probable and confirmed
  cases_options: {}  # for ec.read_cases, as in {dayfirst: true}
  period: []  # [first date, last date]; by default the paper's, or all of your own file
  step_days: 7  # the length of a time step
  published: {Guinea: [1.0, 0.3, 0.012], Liberia: [0.03, 0.05, 0.02]}  # eta1, eta2, beta
  gamma: 0.5  # relative risk of the careful
  l: 0.0  # vaccination probability
  awareness: {lam: 0.7, delta_i: 0.6, m: 0.3, k: 0.3}  # where it is not fitted
  longest_stay_days: 60  # the longest believable stay in a stage of the illness
  n: 300  # nodes
  edges_per_node: 3  # of the Barabási–Albert contact layer; our choice, made from Figure 12
  starts: 4  # searches in each fit
  contact_file: null  # your own contact layer, in place of the generated one
  information_file: null  # your own information layer, in place of added links
  contact_options: {}  # how to read it, as in {layer: lunch, weighted: true}
  information_options: {}  # likewise
  seed: 1  # fixes the networks and the fits
  quick: false  # one search in each fit
  # For the audit:
  most_infected: 0.5  # a fit is absurd if more of the population than this is infected at first
  scan_edges: [1, 2, 3, 5, 10, 20]  # the values of edges_per_node at which Figure 12 is tried
  networks: 2  # random networks of each degree on which each claim is tried

sae_itrd:
  sigma: 0.5  # infection probability
  zeta: 0.5  # relative risk of the aware
  gamma: 0.05  # probability of becoming aware
  eta: 0.3  # probability of leaving the exposed state
  epsilon: 0.4  # asymptomatic share
  delta: 0.15  # recovery probability without symptoms
  beta: 0.02  # death probability
  omega: 0.3  # treatment probability
  kappa: 0.5  # relative risk of death under treatment
  rho: 0.2  # recovery probability under treatment
  initial_exposed: 0.05  # fraction exposed at the start
  etas: [0.1, 0.3, 0.9]  # values of eta compared in Figure 2
  epsilons: [0.1, 0.4, 0.9]  # and of epsilon
  zetas: [0.1, 0.5, 0.9]  # and of zeta
  sizes: [1000, 100]  # nodes: the paper names both
  edges_per_node: 3  # of the Barabási–Albert network
  runs: 256  # Monte Carlo runs on each network
  steps: 60  # in a time course
  contact_file: null  # your own network, in place of the generated ones
  contact_options: {}  # how to read it, as in {layer: lunch, weighted: true}
  seed: 1  # fixes the networks and the simulations
  quick: false  # few runs, and a coarse grid
  # For the audit:
  networks: 5  # random networks of each size, which the settings take in turn
  settings: 19  # random sets of values on which each claim is tried, beside the lesson's
  theorem_gamma: 0.0  # the probability of becoming aware at which R₀ is tried
  theorem_r0: 0.9  # the reproduction number at which the disease should not spread

sir_ua:
  beta: 0.5  # transmission rate, wherever it is not an axis
  gamma: 0.2  # recovery rate, likewise
  eta: 0.6  # self-protection of the aware, likewise
  kappa: 0.5  # rate of passing on awareness, likewise
  initial_aware: 0.01  # fraction in SA at the start
  initial_infected: 0.01  # fraction in IU at the start
  gammas: [0.1, 0.2, 0.5]  # recovery rates in Figures 4 and 5
  gammas_figure6: [0.1, 0.2, 0.3]  # and in Figure 6
  duration: 60.0  # of the time courses
  resolution: 51  # points along each side of a phase diagram
  populations: [100, 300, 1000, 3000, 10000, 30000]  # in which case 1 is simulated
  runs: 300  # of each simulation
  seed: 1  # fixes the simulations
  quick: false  # coarse grids, and fewer and smaller simulations
  # For the audit:
  betas: [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]  # at which the claims are tried, beside beta

real_networks:
  lam: 0.15  # probability of passing on awareness
  delta: 0.6  # probability of forgetting
  mu: 0.4  # recovery probability
  gamma: 0.0  # relative risk of the aware
  initial_infected: 0.2  # fraction infected at the start
  min_contacts: [1, 15]  # the school's records of 20 s that make a link; one layer for each
  runs: 64  # Monte Carlo runs at each point
  steps: 300  # in each run
  burn_in: 100  # steps left out of a run's average
  starts: 8  # random pairs of first cases, for the model with vaccination
  vaccination: 0.1  # probability of vaccination in that model, its l
  careful_risk: 0.5  # relative risk of the careful in that model, its gamma
  window: 1200  # seconds in a step, where the contacts keep their order
  illness_hours: 36.0  # the mean length of an illness there
  shuffles: 4  # random orders to set beside the true one
  contact_file: null  # your own contact layer, in place of the school's
  information_file: null  # your own social ties; by default, 0.4 random ones for each node
  contact_options: {}  # how to read it, as in {layer: lunch, weighted: true}
  information_options: {}  # likewise
  seed: 1  # fixes the simulations and the starts
  quick: false  # coarse grids, and at most two starts and shuffles

beyond_mmca:
  lam: 0.15  # UAU–SIS: probability of passing on awareness
  delta: 0.6  # UAU–SIS: probability of forgetting
  mu: 0.4  # UAU–SIS, and SIR: recovery probability
  gamma: 0.0  # UAU–SIS: relative risk of the aware
  initial_infected: 0.2  # UAU–SIS: fraction infected at the start
  low_beta: 0.05  # UAU–SIS: an infection probability at which few are infected
  uara_beta: 0.6  # UARA–SVIR: infection probability
  sae_sigma: 0.5  # SAE(AI)ITRD: infection probability
  sir_beta: 0.2  # SIR in ever shorter steps: infection probability in a whole step
  n: 1000  # nodes of the generated networks
  edges_per_node: 3  # of the Barabási–Albert networks, and the power law's minimum degree
  min_contacts: [1, 15]  # the school's records of 20 s that make a link; one layer for each
  copies: 16  # of the school, that are woven into one without its triangles
  runs: 256  # Monte Carlo runs of an endemic disease; a single outbreak gets 4 or 16 times as many
  steps: 400  # in each run of an endemic disease
  burn_in: 100  # steps left out of its average
  contact_file: null  # your own contact layer, in place of the school's
  information_file: null  # your own social ties, along which news travels as well
  contact_options: {}  # how to read it, as in {layer: lunch, weighted: true}
  information_options: {}  # likewise
  seed: 1  # fixes the networks and the simulations
  quick: false  # small networks, coarse grids and few runs

your_own_model:
  beta: 0.3  # infection probability
  lam: 0.15  # probability of passing on awareness
  delta: 0.6  # probability of forgetting
  mu: 0.4  # recovery probability
  gamma: 0.1  # relative risk of the aware
  m: 0.3  # reach of mass media
  kappa: 0.5  # probability that the infected become aware
  media: [0.01, 0.1]  # further values of m, at which to draw the threshold
  n: 1000  # nodes
  extra_links: 400  # more links in the information layer, for every n nodes
  networks: 5  # random networks on which the claims are tried
  runs: 64  # Monte Carlo runs at each point
  outbreaks: 1000  # runs from a single case, in the histograms
  contact_file: null  # your own contact layer, in place of the generated one
  information_file: null  # your own information layer, in place of added links
  contact_options: {}  # how to read it, as in {layer: lunch, weighted: true}
  information_options: {}  # likewise
  seed: 1  # fixes the networks and the simulations
  quick: false  # coarse grids, and at most two networks

mechanisms:
  mu: 0.4  # recovery probability
  delta: 0.3  # probability of forgetting
  kappa: 0.5  # section 1: probability of noticing one's own illness
  sigma: 0.3  # section 1: relative infectiousness of those who have noticed
  caution: 0.8  # section 2: the share of the risk that is avoided when all are infected
  gamma: 0.0  # section 3: relative risk of the aware
  initial_aware: 0.2  # section 3: fraction aware at the start
  synergy: 3.0  # section 4: how many times as infectious someone with both diseases is
  strain: 10.0  # section 6: how much a crowd of patients slows recovery
  spark: 0.0001  # sections 6 and 7: probability of infection from outside
  beta_group: 0.2  # section 7: probability that two infected infect the third of a triangle
  selection: 2.0  # section 8: how closely imitation follows the payoffs
  initial_infected: 0.2  # fraction infected at the start
  n: 1000  # nodes
  edges_per_node: 3  # of the Barabási–Albert contact layer
  extra_links: 400  # more links in the information layer, for every n nodes
  runs: 16  # Monte Carlo runs at each point
  steps: 300  # in each run
  burn_in: 150  # steps left out of a run's average
  contact_file: null  # your own contact layer, in place of the generated one
  information_file: null  # your own information layer, in place of added links
  contact_options: {}  # how to read it, as in {layer: lunch, weighted: true}
  information_options: {}  # likewise
  seed: 1  # fixes the network and the simulations
  quick: false  # coarse grids

mobility:
  mu: 0.2  # recovery probability
  delta: 0.3  # probability of forgetting
  gamma: 0.5  # relative risk of those who take care
  mobility: 0.5  # the share who travel, wherever it is not an axis
  towns: 30  # how many there are
  largest: 50000  # residents of the largest
  pulls: [0.0, 1.0, 2.0, 4.0]  # how strongly size attracts trips; the second is used later on
  runs: 8  # Monte Carlo runs at each point
  seed: 1  # fixes the map and the simulations
  quick: false  # coarse grids

cases_and_searches:
  beta: 0.12  # the true infection probability
  lam: 0.08  # the true probability of passing on awareness
  reported: 0.4  # the share of cases that are reported
  n: 1000  # people
  seeds: 20  # people infected at first
  days: 24  # days of reports; the forecast covers as many again
  outbreaks: 8  # on which the intervals are checked
  seed: 1  # fixes the network, the outbreaks and the fits
  quick: false  # check the intervals on two outbreaks only

explore:
  n: 1000  # nodes
  extra_links: 400  # more links in the information layer, for every n nodes
  steps: 100  # length of the time course
  contact_file: null  # your own contact layer, in place of the generated one
  information_file: null  # your own information layer, in place of added links
  contact_options: {}  # how to read it, as in {layer: lunch, weighted: true}
  information_options: {}  # likewise
  seed: 1  # fixes the network
  quick: false  # fewer simulations
