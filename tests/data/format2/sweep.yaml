replications: 2
experiments:
  call:
    model: &heston {type: heston, s0: 100, v0: 0.04, kappa: 2, theta: 0.04, sigma: 0.5, rho: -0.7}
    contract: {type: european, strike: [90, 110], maturity: 1}
    schemes:
      euler: {h: 1/4, paths: 1000}
  long:
    model: *heston
    contract: {type: european, strike: 100, maturity: 1}
    schemes:
      euler: {h: 1/4096, paths: 270_000, replications: 1}
