# yaml-language-server: $schema=schema.json
# Every scheme that Hu, He, Kwok and Zhang cite for Heston, 3/2, Schoebel-Zhu and SABR, ranked by the CPU time to a
# given error. It takes about 20 minutes on two cores. docs/survey.md has the results.
#
# A scheme's steps run from too coarse to fine enough. Where its bias must be simulated, it has enough paths to resolve
# that to about a fifth of the smaller error. Where the bias is exact, or nil, the paths only measure noise and time.
title: "A survey of simulation schemes"
seed: 1
replications: 4

experiments:
  heston_european:
    title: Heston, the paper's parameters, European call
    model: &paper {type: heston, s0: 100, v0: 0.010201, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7, r: 0.0319}
    contract: {type: european, strike: 100, maturity: 1}
    target_errors: [0.05, 0.01]
    schemes:
      splitting: &affine {h: [1, 1/2, 1/4, 1/8, 1/16, 1/32, 1/64], paths: 1e6}
      ivi: *affine
      ninomiya_victoir: *affine
      tse_wan: &matched {h: [1, 1/2, 1/4], paths: 5e6}
      pearson: *matched
      poisson_gamma: {h: 1, paths: 2e7}  # enough to judge Remark 2
      alfonsi: {h: [1/8, 1/16, 1/32, 1/64], paths: 5e6}
      qe: &second {h: [1/4, 1/8, 1/16, 1/32], paths: 5e6}
      trapezoid: *second
      poisson_td: *second
      truncated_gaussian: &first {h: [1/16, 1/32, 1/64, 1/128, 1/256], paths: 4e6}
      euler: *first
      milstein: *first
      euler_partial_truncation: {h: [1/64, 1/128, 1/256], paths: 4e6}
      euler_absorption: &slow {h: [1/64, 1/256, 1/1024], paths: 3e5}
      euler_reflection: *slow
      hilbert: {paths: 2e6}
      gamma_expansion: {paths: 1e6}
      malham: {paths: 5e5}
      broadie_kaya: {paths: 1e5}
    published:
      source: Remark 2
      note: >-
        Three significant digits are read as a bias below half a unit of the third. Our poisson_gamma chooses its own
        number of terms.
      small_bias: {schemes: poisson_gamma, h: 1, below: 0.005}
      speedups: &most_efficient {scheme: poisson_gamma}

  heston_asian:
    title: Heston, the paper's parameters, monthly Asian call
    model: *paper
    contract: &monthly {type: asian, strike: 100, maturity: 1, fixings: 12, include_spot: true}
    target_errors: [0.025, 0.005]
    schemes:
      splitting: {h: [1/12, 1/24, 1/48], paths: 1e6}
      ivi: {h: [1/12, 1/24, 1/48, 1/96, 1/192], paths: 5e6}
      ninomiya_victoir: &asian_second {h: [1/12, 1/24, 1/48], paths: 5e6}
      tse_wan: &asian_matched {h: 1/12, paths: 5e6}
      pearson: *asian_matched
      poisson_gamma: &asian_exact {paths: 3e5}
      alfonsi: {h: [1/12, 1/24, 1/48, 1/96], paths: 5e6}
      qe: *asian_second
      trapezoid: *asian_second
      poisson_td: *asian_second
      truncated_gaussian: &asian_first {h: [1/48, 1/96, 1/192, 1/384], paths: 3e6}
      euler: *asian_first
      milstein: *asian_first
      euler_partial_truncation: {h: [1/96, 1/192, 1/384], paths: 3e6}
      euler_absorption: &asian_slow {h: [1/96, 1/384, 1/1536], paths: 2e5}
      euler_reflection: *asian_slow
      hilbert: *asian_exact
      gamma_expansion: {paths: 5e4}
      malham: {paths: 5e4}
      broadie_kaya: {paths: 1e4}

  # Andersen's (2008) cases break the Feller condition so far that ninomiya_victoir refuses them. At these strikes and
  # rates a put is worth the call, and its bounded payoff has a steadier standard error.
  andersen1_european:
    title: Heston, Andersen's case I, 10-year put
    model: &case1 {type: heston, s0: 100, v0: 0.04, kappa: 0.5, theta: 0.04, sigma: 1, rho: -0.9}
    contract: {type: european, kind: put, strike: 100, maturity: 10}
    target_errors: [0.25, 0.05]
    schemes: &long_european  # a step beyond the maturity is one step
      splitting: &long_affine {h: [15, 2.5, 1, 1/2, 1/4, 1/8, 1/16], paths: 3e5}
      ivi: *long_affine
      tse_wan: &long_matched {h: [15, 5, 2.5, 1, 1/2], paths: 2.5e6}
      pearson: *long_matched
      poisson_gamma: {h: 15, paths: 6e6}
      alfonsi: {h: [1/2, 1/4, 1/8, 1/16, 1/32], paths: 2.5e6}
      qe: &long_second {h: [2.5, 1, 1/2, 1/4, 1/8], paths: 2.5e6}
      trapezoid: *long_second
      poisson_td: *long_second
      truncated_gaussian: {h: [1, 1/2, 1/4, 1/8, 1/16], paths: 1.5e6}
      euler: &long_euler {h: [1/4, 1/16, 1/64], paths: 1.5e6}
      milstein: *long_euler
      euler_partial_truncation: &long_slow {h: [1/4, 1/16, 1/64], paths: 5e4}
      euler_absorption: *long_slow
      euler_reflection: *long_slow
      hilbert: {paths: 1e6}
      gamma_expansion: {paths: 3e5}
      malham: {paths: 3e5}
      broadie_kaya: {paths: 4e3}
    published: &remark
      source: Remark 2
      small_bias: {schemes: poisson_gamma, h: 15, below: 0.05}
      speedups: *most_efficient

  andersen2_european:
    title: Heston, Andersen's case II, 15-year put
    model: &case2 {type: heston, s0: 100, v0: 0.04, kappa: 0.3, theta: 0.04, sigma: 0.9, rho: -0.5}
    contract: {type: european, kind: put, strike: 100, maturity: 15}
    target_errors: [0.25, 0.05]
    schemes: *long_european
    published: *remark

  andersen3_european:
    title: Heston, Andersen's case III, 5-year put
    model: &case3 {type: heston, s0: 100, v0: 0.09, kappa: 1, theta: 0.09, sigma: 1, rho: -0.3}
    contract: {type: european, kind: put, strike: 100, maturity: 5}
    target_errors: [0.25, 0.05]
    schemes: *long_european
    published: *remark

  andersen1_asian:
    title: Heston, Andersen's case I, monthly Asian put
    model: *case1
    contract: {type: asian, kind: put, strike: 100, maturity: 10, fixings: 120}
    target_errors: [0.25, 0.05]
    schemes: &long_asian
      splitting: {h: [1/12, 1/24], paths: 2e5}
      ivi: &long_asian_second {h: [1/12, 1/24], paths: 1e6}
      tse_wan: &long_asian_matched {h: 1/12, paths: 8e5}
      pearson: *long_asian_matched
      poisson_gamma: &long_asian_exact {paths: 3e4}
      alfonsi: *long_asian_second
      qe: *long_asian_matched
      trapezoid: *long_asian_matched
      poisson_td: *long_asian_matched
      truncated_gaussian: *long_asian_second
      euler: &long_asian_euler {h: [1/12, 1/48, 1/96], paths: 6e5}
      milstein: *long_asian_euler
      euler_partial_truncation: &long_asian_slow {h: [1/12, 1/96], paths: 2e4}
      euler_absorption: *long_asian_slow
      euler_reflection: *long_asian_slow
      hilbert: *long_asian_exact
      gamma_expansion: {paths: 8e3}
      malham: {paths: 8e3}
      broadie_kaya: {paths: 200}

  andersen2_asian:
    title: Heston, Andersen's case II, monthly Asian put
    model: *case2
    contract: {type: asian, kind: put, strike: 100, maturity: 15, fixings: 180}
    target_errors: [0.25, 0.05]
    schemes: *long_asian

  andersen3_asian:
    title: Heston, Andersen's case III, monthly Asian put
    model: *case3
    contract: {type: asian, kind: put, strike: 100, maturity: 5, fixings: 60}
    target_errors: [0.25, 0.05]
    schemes: *long_asian

  three_halves_european:
    title: 3/2 model, European put
    # The paper's parameters are those of the reciprocal of the variance: the 4/2 model with a = 0 and b = 1.
    model: &three_halves
      {type: four_halves, a: 0, b: 1, s0: 100, v0: 16.6597, kappa: 4.979, theta: 19.3038, sigma: -8.56, rho: -0.99,
       r: 0.0048}
    contract: {type: european, kind: put, strike: 100, maturity: 1}
    target_errors: [0.1, 0.02]
    schemes:
      splitting: {h: [1/16, 1/32, 1/64, 1/128, 1/256], paths: 5e5}
      euler: {h: [1/64, 1/256, 1/512, 1/1024], paths: 3e6}
      hilbert: {paths: 2e6}
      baldeaux: {paths: 1e5}

  three_halves_asian:
    title: 3/2 model, monthly Asian call
    model: *three_halves
    contract: *monthly
    target_errors: [0.05, 0.01]
    schemes:
      splitting: {h: [1/12, 1/24, 1/48, 1/96], paths: 1e6}
      euler: {h: [1/96, 1/384, 1/1536], paths: 2e6}
      hilbert: {paths: 3e5}
      baldeaux: {paths: 1e4}

  schobel_zhu_european:
    title: Schöbel-Zhu, Li and Wu's parameters, European call
    model: &li_wu {type: schobel_zhu, s0: 100, v0: 0.04, kappa: 4, theta: 0.2, xi: 0.1, rho: -0.7, r: 0.09531}
    contract: {type: european, strike: 100, maturity: 1}
    target_errors: [0.05, 0.01]
    schemes:
      splitting: {h: [1, 1/2, 1/4, 1/8, 1/16, 1/32], paths: 2e6}
      euler: {h: [1/4, 1/8, 1/16, 1/32, 1/64, 1/128], paths: 1e6}
      karhunen_loeve: {paths: 4e6}
      hilbert: {paths: 4e6}
      li_wu: {paths: 2e5}
    published:
      source: Section 1
      note: A factor of several hundred is read as at least 200.
      speedups: {scheme: karhunen_loeve, against: li_wu, factor: 200}

  schobel_zhu_asian:
    title: Schöbel-Zhu, Li and Wu's parameters, monthly Asian call
    model: *li_wu
    contract: *monthly
    target_errors: [0.05, 0.01]
    schemes:
      splitting: {h: [1/12, 1/24], paths: 1e6}
      euler: {h: [1/12, 1/24, 1/48, 1/96], paths: 4e6}
      karhunen_loeve: {paths: 5e5}
      hilbert: {paths: 5e5}
      li_wu: {paths: 2e4}
    published:
      source: Section 1
      speedups: {scheme: karhunen_loeve, against: li_wu, factor: 200}

  sabr_european:
    title: SABR, 10-year European call
    # Choi, Hu and Kwok's first case, scaled from a spot of 1 to one of 100.
    model: {type: sabr, s0: 100, v0: 39.4348, beta: 0.3, nu: 0.3, rho: -0.8}
    contract: {type: european, strike: 100, maturity: 10}
    target_errors: [0.25, 0.05]
    schemes:
      splitting: {h: [10, 5, 2.5, 1, 1/2, 1/4], paths: 4e6}
      shifted_lognormal: {h: [2.5, 1, 1/2, 1/4, 1/8], paths: 4e6}
      cai: {h: [2.5, 1, 1/2, 1/4], paths: 1e6}
      euler: {h: [1, 1/2, 1/4, 1/8, 1/16], paths: 4e6}

  sabr_asian:
    title: SABR, monthly Asian call
    model: {type: sabr, s0: 100, v0: 4, beta: 0.5, nu: 0.6, rho: -0.5, r: 0.03, q: 0.01}
    contract: *monthly
    target_errors: [0.05, 0.01]
    schemes:
      splitting: {h: 1/12, paths: 4e6}
      shifted_lognormal: &sabr_first {h: [1/12, 1/24], paths: 4e6}
      cai: *sabr_first
      euler: {h: [1/12, 1/24, 1/48, 1/96], paths: 4e6}
