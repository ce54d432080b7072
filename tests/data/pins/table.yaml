replications: 1
experiments:
  heston european:
    model: {type: heston, s0: 100.0, v0: 0.010201, r: 0.0319, q: 0.01, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7}
    contract:
      type: european
      maturity: 1.0
      strike: [90.0, 110.00000000000001]
      kind: call
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      trapezoid:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
      hilbert:
        h: 1
        paths: [1000, 1000000000]
      qe:
        h: 0.125
        paths: [1000, 1000000000]
      poisson_td:
        h: 0.125
        paths: [1000, 1000000000]
      poisson_gamma:
        h: 0.125
        paths: [1000, 1000000000]
  heston vix:
    model: {type: heston, s0: 100.0, v0: 0.010201, r: 0.0319, q: 0.01, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7}
    contract: {type: vix, maturity: 0.5, strike: 0.15, kind: call, tenor: 0.0821917808219178, offset: null}
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      trapezoid:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
      qe:
        h: 0.125
        paths: [1000, 1000000000]
      poisson_td:
        h: 0.125
        paths: [1000, 1000000000]
      poisson_gamma:
        h: 0.125
        paths: [1000, 1000000000]
  four_halves european:
    model: {type: four_halves, s0: 100.0, v0: 0.04, r: 0.02, q: 0.0, kappa: 1.8, theta: 0.04, sigma: 0.2, rho: -0.7, a: 0.5, b: 0.02}
    contract:
      type: european
      maturity: 1.0
      strike: [90.0, 110.00000000000001]
      kind: call
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
      hilbert:
        h: 1
        paths: [1000, 1000000000]
  three_halves european:
    model: {type: three_halves, s0: 100.0, v0: 0.06, r: 0.02, q: 0.0, kappa: 20.0, theta: 0.08, sigma: 3.0, rho: -0.6}
    contract:
      type: european
      maturity: 1.0
      strike: [90.0, 110.00000000000001]
      kind: call
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
      hilbert:
        h: 1
        paths: [1000, 1000000000]
  hull_white european:
    model: {type: hull_white, s0: 100.0, v0: 0.04, r: 0.02, q: 0.0, mu: 0.2, xi: 2.0, rho: -0.2}
    contract:
      type: european
      maturity: 1.0
      strike: [90.0, 110.00000000000001]
      kind: call
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      trapezoid:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
      exact_cos:
        h: 1
        paths: [1000, 1000000000]
  lifted_heston european:
    model:
      type: lifted_heston
      s0: 100.0
      v0: 0.04
      r: 0.0
      q: 0.0
      kappa: 2.0
      theta: 0.06666666666666667
      sigma: 0.3
      rho: -0.7
      nodes: [0.1, 1.0, 6.0]
      weights: [0.3, 0.4, 0.5]
    contract:
      type: european
      maturity: 1.0
      strike: [90.0, 110.00000000000001]
      kind: call
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      weak:
        h: 0.125
        paths: [1000, 1000000000]
      implicit_euler:
        h: 0.125
        paths: [1000, 1000000000]
      inverse_gaussian:
        h: 0.125
        paths: [1000, 1000000000]
  rough_heston european:
    model: {type: rough_heston, s0: 100.0, v0: 0.04, r: 0.03, q: 0.0, kappa: 0.3, theta: 0.04, sigma: 0.2, rho: -0.7, hurst: 0.3, factors: 3}
    contract:
      type: european
      maturity: 1.0
      strike: [90.0, 110.00000000000001]
      kind: call
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      weak:
        h: 0.125
        paths: [1000, 1000000000]
      implicit_euler:
        h: 0.125
        paths: [1000, 1000000000]
      inverse_gaussian:
        h: 0.125
        paths: [1000, 1000000000]
  bns (ou_gamma) european:
    model:
      type: bns
      s0: 1.0
      v0: 0.04
      r: 0.02
      q: 0.0
      lam: 2.5
      rho: -5.0
      driver: {type: ou_gamma, alpha: 0.1, beta: 15.0}
    contract:
      type: european
      maturity: 1.0
      strike: [0.9, 1.1]
      kind: call
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
      james:
        h: 1
        paths: [1000, 1000000000]
  bns (ou_gamma) vix:
    model:
      type: bns
      s0: 1.0
      v0: 0.04
      r: 0.02
      q: 0.0
      lam: 2.5
      rho: -5.0
      driver: {type: ou_gamma, alpha: 0.1, beta: 15.0}
    contract: {type: vix, maturity: 0.5, strike: 0.15, kind: call, tenor: 0.0821917808219178, offset: null}
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
      qu:
        h: 0.125
        paths: [1000, 1000000000]
  bns (gamma_ou) european:
    model:
      type: bns
      s0: 1.0
      v0: 0.04
      r: 0.02
      q: 0.0
      lam: 2.5
      rho: -5.0
      driver: {type: gamma_ou, alpha: 0.25, beta: 15.0}
    contract:
      type: european
      maturity: 1.0
      strike: [0.9, 1.1]
      kind: call
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
      jump_times:
        h: 0.125
        paths: [1000, 1000000000]
  bns (gamma_ou) vix:
    model:
      type: bns
      s0: 1.0
      v0: 0.04
      r: 0.02
      q: 0.0
      lam: 2.5
      rho: -5.0
      driver: {type: gamma_ou, alpha: 0.25, beta: 15.0}
    contract: {type: vix, maturity: 0.5, strike: 0.15, kind: call, tenor: 0.0821917808219178, offset: null}
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
      qu:
        h: 0.125
        paths: [1000, 1000000000]
      sabino:
        h: 0.125
        paths: [1000, 1000000000]
      jump_times:
        h: 0.125
        paths: [1000, 1000000000]
  bns (ou_ts) european:
    model:
      type: bns
      s0: 1.0
      v0: 0.04
      r: 0.02
      q: 0.0
      lam: 2.5
      rho: -5.0
      driver: {type: ou_ts, alpha: 0.25, beta: 15.0, theta: 0.1}
    contract:
      type: european
      maturity: 1.0
      strike: [0.9, 1.1]
      kind: call
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
  bns (ou_ts) vix:
    model:
      type: bns
      s0: 1.0
      v0: 0.04
      r: 0.02
      q: 0.0
      lam: 2.5
      rho: -5.0
      driver: {type: ou_ts, alpha: 0.25, beta: 15.0, theta: 0.1}
    contract: {type: vix, maturity: 0.5, strike: 0.15, kind: call, tenor: 0.0821917808219178, offset: null}
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
      qu:
        h: 0.125
        paths: [1000, 1000000000]
      sabino:
        h: 0.125
        paths: [1000, 1000000000]
  bns (ts_ou) european:
    model:
      type: bns
      s0: 1.0
      v0: 0.04
      r: 0.02
      q: 0.0
      lam: 2.5
      rho: -5.0
      driver: {type: ts_ou, alpha: 0.25, beta: 15.0, theta: 0.1}
    contract:
      type: european
      maturity: 1.0
      strike: [0.9, 1.1]
      kind: call
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
  bns (ts_ou) vix:
    model:
      type: bns
      s0: 1.0
      v0: 0.04
      r: 0.02
      q: 0.0
      lam: 2.5
      rho: -5.0
      driver: {type: ts_ou, alpha: 0.25, beta: 15.0, theta: 0.1}
    contract: {type: vix, maturity: 0.5, strike: 0.15, kind: call, tenor: 0.0821917808219178, offset: null}
    schemes:
      splitting:
        h: 0.125
        paths: [1000, 1000000000]
      euler:
        h: 0.125
        paths: [1000, 1000000000]
      qu:
        h: 0.125
        paths: [1000, 1000000000]
      sabino:
        h: 0.125
        paths: [1000, 1000000000]
  european:
    model: {type: heston, s0: 100.0, v0: 0.010201, r: 0.0319, q: 0.01, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7}
    contract:
      type: european
      maturity: 1.0
      strike: [90.0, 110.00000000000001]
      kind: call
    estimators: [plain, conditional, control, richardson, control_richardson]
    schemes:
      splitting: {h: 0.125, paths: 1000000000}
  arithmetic:
    model: {type: heston, s0: 100.0, v0: 0.010201, r: 0.0319, q: 0.01, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7}
    contract:
      type: asian
      maturity: 1.0
      fixings: 12
      strike: 100.0
      kind: call
      average: arithmetic
      include_spot: true
      past_fixings: [90.0]
    estimators: [plain, control, richardson, control_richardson]
    schemes:
      splitting: {h: 0.125, paths: 1000000000}
  geometric:
    model: {type: heston, s0: 100.0, v0: 0.010201, r: 0.0319, q: 0.01, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7}
    contract:
      type: asian
      maturity: 1.1
      fixings: [0.3, 0.5, 1.0]
      strike: 100.0
      kind: put
      average: geometric
      include_spot: false
      past_fixings: []
    estimators: [plain, conditional, control, richardson, control_richardson]
    schemes:
      splitting: {h: 0.125, paths: 1000000000}
  settled:
    model: {type: heston, s0: 100.0, v0: 0.010201, r: 0.0319, q: 0.01, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7}
    contract:
      type: asian
      maturity: 0.5
      fixings: 0
      strike: 90.0
      kind: call
      average: arithmetic
      include_spot: false
      past_fixings: [100.0, 120.0]
    estimators: [plain, control, richardson, control_richardson]
    schemes:
      splitting: {h: 0.125, paths: 1000000000}
  knock_out:
    model: {type: heston, s0: 100.0, v0: 0.010201, r: 0.0319, q: 0.01, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7}
    contract: {type: barrier, maturity: 1.0, fixings: 12, strike: 100.0, kind: put, lower: 75.0, upper: 125.0, knock: out}
    estimators: [plain, control, richardson, control_richardson]
    schemes:
      splitting: {h: 0.125, paths: 1000000000}
  knock_in:
    model: {type: heston, s0: 100.0, v0: 0.010201, r: 0.0319, q: 0.01, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7}
    contract: {type: barrier, maturity: 1.0, fixings: 12, strike: 100.0, kind: call, lower: null, upper: 120.0, knock: in}
    estimators: [plain, control, richardson, control_richardson]
    schemes:
      splitting: {h: 0.125, paths: 1000000000}
  down_and_out:
    model: {type: heston, s0: 100.0, v0: 0.010201, r: 0.0319, q: 0.01, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7}
    contract: {type: barrier, maturity: 1.0, fixings: 12, strike: 100.0, kind: call, lower: 80.0, upper: null, knock: out}
    estimators: [plain, control, richardson, control_richardson]
    schemes:
      splitting: {h: 0.125, paths: 1000000000}
  swap:
    model: {type: heston, s0: 100.0, v0: 0.010201, r: 0.0319, q: 0.01, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7}
    contract: {type: variance_swap, maturity: 1.0, fixings: 12}
    estimators: [plain, conditional, control, richardson, control_richardson]
    schemes:
      splitting: {h: 0.125, paths: 1000000000}
  vix:
    model: {type: heston, s0: 100.0, v0: 0.010201, r: 0.0319, q: 0.01, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7}
    contract: {type: vix, maturity: 0.5, strike: 0.15, kind: call, tenor: 0.0821917808219178, offset: null}
    estimators: [plain, conditional, control, richardson, control_richardson]
    schemes:
      splitting: {h: 0.125, paths: 1000000000}
  many nodes:
    model:
      type: lifted_heston
      s0: 100.0
      v0: 0.04
      r: 0.0
      q: 0.0
      kappa: 2.0
      theta: 0.06666666666666667
      sigma: 0.3
      rho: -0.7
      nodes: [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 11.0, 12.0, 13.0, 14.0, 15.0, 16.0, 17.0]
      weights: [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]
    contract: {type: european, strike: 100, maturity: 1}
    schemes:
      splitting: {h: 0.125, paths: 1000000000}
  default lift:
    model: {type: rough_heston, s0: 100.0, v0: 0.04, r: 0.03, q: 0.0, kappa: 0.3, theta: 0.04, sigma: 0.2, rho: -0.7, hurst: 0.3}
    contract: {type: european, strike: 100, maturity: 1}
    schemes:
      splitting: {h: 0.125, paths: 1000000000}
