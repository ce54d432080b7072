# yaml-language-server: $schema=schema.json
# The experiments of paper.yaml with fewer paths, steps and replications: about three minutes on two cores.
# Each curve is the first part of the paper's, so that a race is the same contest in both.
# `published: paper/NAME` borrows the printed figures and claims from there.
title: "A quick replication of Hu, He, Kwok and Zhang"
seed: 1
replications: 10

experiments:
  heston_asian:
    title: Heston, Asian call
    model: {type: heston, s0: 100, v0: 0.010201, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7, r: 0.0319}
    contract: {type: asian, strike: 100, maturity: 1, fixings: 12, include_spot: true}
    schemes:
      splitting: &heston_points [{h: 1/12, paths: 5e4}, {h: 1/24, paths: 2e5}, {h: 1/48, paths: 8e5}]
      trapezoid: *heston_points
      euler:
        - {h: 1/96, paths: 5e4}
        - {h: 1/192, paths: 2e5}
        - {h: 1/384, paths: 8e5}
        - {h: [1/12, 1/24, 1/36], paths: 1e6}  # for the order
      hilbert: &heston_monthly {h: 1/12, paths: [5e4, 2e5, 8e5]}
      qe: *heston_points
      poisson_td: *heston_points
      poisson_gamma: *heston_monthly
    published: paper/heston_asian

  three_halves_barrier:
    title: 3/2 model, double knock-out put
    model:
      {type: four_halves, a: 0, b: 1, s0: 100, v0: 16.6597, kappa: 4.979, theta: 19.3038, sigma: -8.56, rho: -0.99,
       r: 0.0048}
    contract: {type: barrier, kind: put, strike: 100, maturity: 1, fixings: 12, lower: 75, upper: 125}
    schemes:
      splitting:
        - {h: 1/12, paths: 5e4}
        - {h: 1/24, paths: 2e5}
        - {h: 1/48, paths: 8e5}
        - {h: [1/768, 1/1536, 1/3072], simulate: false}
      euler: [{h: 1/96, paths: 1e5}, {h: 1/192, paths: 2e5}, {h: 1/384, paths: 4e5}]
      hilbert: {h: 1/12, paths: [5e4, 2e5, 8e5]}
    published: paper/three_halves_barrier

  hull_white_call:
    title: Hull-White, European call
    model: {type: hull_white, s0: 100, v0: 0.04, mu: 0.2, xi: 2, rho: -0.2, r: 0.02}
    contract: {type: european, strike: 100, maturity: 1}
    schemes:
      splitting: &hull_white_points
        - {h: 1, paths: 1e5}
        - {h: 1/2, paths: 4e5}
        - {h: 1/4, paths: 8e5}
        - {h: 1/16, paths: 32e5}
        - {h: [1/24, 1/48], simulate: false}
      trapezoid: *hull_white_points
      euler: [{h: 1, paths: 1e5}, {h: 1/4, paths: 4e5}, {h: 1/16, paths: 8e5}, {h: 1/64, paths: 32e5}]
      exact_cos: {h: 1, paths: [1e3, 4e3, 16e3]}
    published: paper/hull_white_call

  lifted_heston:
    title: Lifted Heston, European calls
    model: &lifted
      {type: lifted_heston, s0: 1, v0: 0.02, kappa: 0.3, theta: 1/15, sigma: 0.3, rho: -0.7,
       nodes: [0.63781, 9.6554, 681.37], weights: [0.66909, 3.3694, 184.50]}
    contract: {type: european, strike: [0.6, 1, 1.4], maturity: 1}
    schemes:
      splitting: &lifted_points
        - {h: 1, paths: 1e5}
        - {h: 1/16, paths: 2e5}
        - {h: 1/64, paths: 4e5}
        - {h: 1/256, paths: 8e5}
        - {h: [1/5, 1/10], paths: 1e5}
        - {h: [1/500, 1/800, 1/1024], paths: 2e4}
      weak: *lifted_points
      implicit_euler:
        - {h: 1/10, paths: 1e5}
        - {h: 1/500, paths: 2e5}
        - {h: 1/1000, paths: 4e5}
        - {h: [1, 1/400, 1/650], paths: 1e5}
        - {h: [1/5000, 1/10000], paths: 4e4}
      inverse_gaussian:
        - {h: 1, paths: 1e5}
        - {h: 1/2, paths: 4e5}
        - {h: 1/4, paths: 16e5}
        - {h: [1/8, 1/16], simulate: false}
    published: paper/lifted_heston

  lifted_heston_misprint:
    title: Lifted Heston, initial vector as printed
    model: {<<: *lifted, v0: 0.06}
    contract: {type: european, strike: [0.6, 1], maturity: 1}
    schemes:
      inverse_gaussian: {h: 1/16, paths: 1e4}
    published: paper/lifted_heston_misprint

  vix_ou_gamma:
    title: VIX call (a), OU-Gamma
    model: &vix_model
      {type: bns, s0: 1, v0: 0.04, lam: 0.5, rho: -10, r: 0.03, driver: &vix_a {type: ou_gamma, alpha: 2, beta: 2}}
    contract: &vix {type: vix, strike: 0.15, maturity: 1}
    schemes:
      splitting: &vix_points
        - {h: 1, paths: 1e4}
        - {h: 1/2, paths: 4e4}
        - {h: 1/4, paths: 16e4}
        - {h: 1/8, paths: 64e4}
        - &vix_table_points {h: [1, 1/2, 1/4, 1/8], paths: 1e5}
      euler: *vix_points
      qu: *vix_points
      james: {h: 1, paths: [1e4, 4e4, 16e4]}
    published: paper/vix_ou_gamma

  vix_gamma_ou:
    title: VIX call (b), Gamma-OU
    model: &vix_gamma_ou {<<: *vix_model, driver: &vix_b {type: gamma_ou, alpha: 2, beta: 2}}
    contract: *vix
    schemes: {splitting: *vix_points, euler: *vix_points, qu: *vix_points, sabino: *vix_points, jump_times: *vix_points}
    published: paper/vix_gamma_ou

  vix_gamma_ou_misprint:
    title: VIX call (b), constant as printed
    model: *vix_gamma_ou
    contract: {<<: *vix, offset: 200.040539}
    schemes:
      splitting: *vix_table_points
      euler: *vix_table_points
      qu: *vix_table_points
      sabino: *vix_table_points
      jump_times: *vix_table_points
    published: paper/vix_gamma_ou_misprint

  vix_ou_ts:
    title: VIX call (c), OU-TS
    model: {<<: *vix_model, driver: &vix_c {type: ou_ts, alpha: 0.5, beta: 2, theta: 0.25}}
    contract: *vix
    schemes: &vix_ts_schemes {splitting: *vix_points, euler: *vix_points, qu: *vix_points, sabino: *vix_points}
    published: paper/vix_ou_ts

  vix_ts_ou:
    title: VIX call (d), TS-OU
    model: &vix_ts_ou {<<: *vix_model, driver: &vix_d {type: ts_ou, alpha: 0.25, beta: 2, theta: 0.25}}
    contract: *vix
    schemes: *vix_ts_schemes
    published: paper/vix_ts_ou

  vix_ts_ou_misprint:
    title: VIX call (d), constant as printed
    model: *vix_ts_ou
    contract: {<<: *vix, offset: 2.700255}
    schemes: {splitting: *vix_table_points, euler: *vix_table_points, qu: *vix_table_points, sabino: *vix_table_points}
    published: paper/vix_ts_ou_misprint

  vix_one_step:
    title: VIX call, exact simulation in one step
    model: *vix_model
    contract: *vix
    vary: {model.driver: [*vix_a, *vix_b, *vix_c, *vix_d]}
    schemes:
      splitting: *vix_points
      qu: {h: 1, paths: [1e4, 4e4, 16e4, 64e4]}
    published: paper/vix_one_step

  asian_ou_gamma:
    title: BN-S Asian call (a), OU-Gamma
    model: &ou_gamma
      {type: bns, s0: 1, v0: 0.04, lam: 2.5, rho: -5, r: 0.02,
       driver: &ou_gamma_driver {type: ou_gamma, alpha: 0.1, beta: 15}}
    contract: &asian {type: asian, strike: 1, maturity: 1, fixings: 4, include_spot: true}
    reference: 0.0408707
    reference_error: 4e-7
    schemes:
      <<: &asian_schemes
        splitting: [{h: 1/4, paths: 1e4}, {h: 1/8, paths: 4e4}, {h: 1/16, paths: 16e4}]
        euler:
          - {h: 1/4, paths: 1e4}
          - {h: 1/8, paths: 4e4}
          - {h: 1/16, paths: 16e4}
          - {h: 1/100, paths: 1e6, replications: 1}
      james: {h: 1/4, paths: 1e4}
    published: paper/asian_ou_gamma

  asian_gamma_ou:
    title: BN-S Asian call (b), Gamma-OU
    model: {<<: *ou_gamma, driver: &gamma_ou_driver {type: gamma_ou, alpha: 0.25, beta: 15}}
    contract: *asian
    reference: 0.0665634
    reference_error: 1.1e-6
    schemes:
      <<: *asian_schemes
      jump_times: {h: 1/4, paths: [1e4, 4e4, 16e4]}
    published: paper/asian_gamma_ou

  asian_ou_ts:
    title: BN-S Asian call (c), OU-TS
    model: {<<: *ou_gamma, driver: &ou_ts_driver {type: ou_ts, alpha: 0.25, beta: 15, theta: 0.1}}
    contract: *asian
    reference: 0.0449869
    reference_error: 5e-7
    schemes: *asian_schemes
    published: paper/asian_ou_ts

  asian_ts_ou:
    title: BN-S Asian call (d), TS-OU
    model: {<<: *ou_gamma, driver: &ts_ou_driver {type: ts_ou, alpha: 0.25, beta: 15, theta: 0.1}}
    contract: *asian
    reference: 0.0623189
    reference_error: 1e-6
    schemes: *asian_schemes
    published: paper/asian_ts_ou

  coupled_asian: &coupled
    title: BN-S Asian call, coupled convergence
    model: *ou_gamma
    contract: *asian
    vary:
      model.driver: [*ou_gamma_driver, *gamma_ou_driver, *ou_ts_driver, *ts_ou_driver]
    benchmark_steps: 240
    schemes:
      splitting: &coupled_points {h: [1/4, 1/8, 1/16, 1/32], paths: 1e4}
      euler: *coupled_points
    published: paper/coupled_asian

  coupled_geometric_asian:
    <<: *coupled
    title: BN-S geometric Asian call, coupled convergence
    contract: {<<: *asian, average: geometric}
    schemes:
      splitting: &geometric_points {h: [1/4, 1/8, 1/16, 1/32], paths: 1e3}
      euler: *geometric_points
    published: paper/coupled_geometric_asian
