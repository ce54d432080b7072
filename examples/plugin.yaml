# splitsim run examples/plugin.yaml --plugin examples/plugin.py
title: A scheme, a model and a contract of your own
replications: 5

experiments:
  race:
    title: Implicit Milstein against the built-in schemes
    model: {type: heston, s0: 100, v0: 0.04, kappa: 3, theta: 0.04, sigma: 0.5, rho: -0.7}
    contract: {type: european, strike: 100, maturity: 1}
    schemes:
      implicit_milstein: &ladder [{h: 1/2, paths: 1e4}, {h: 1/4, paths: 4e4}, {h: 1/8, paths: 16e4}, {h: 1/16, paths: 64e4}]
      splitting: *ladder
      euler: *ladder

  cliquet:
    title: A cliquet under Scott's model
    model: {type: scott, s0: 100, v0: 0.04, kappa: 2, theta: 0.04, xi: 1.5, rho: -0.6}
    contract: {type: cliquet, cap: 0.1, maturity: 1, fixings: 2}
    schemes:
      log_euler: *ladder
