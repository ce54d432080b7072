seed: '1'
replications: '50'
experiments:
  heston_asian:
    model: {type: heston, s0: '100', v0: '0.010201', kappa: '6.21', theta: '0.019', sigma: '0.61', rho: '-0.7', r: '0.0319'}
    contract: {type: asian, strike: '100', maturity: '1', fixings: '12', include_spot: 'true'}
    reference: '3.5665'
    reference_error: 2e-4
    schemes:
      splitting:
      - {h: 1/12, paths: 5e4}
      - {h: 1/24, paths: 2e5}
      - {h: 1/48, paths: 8e5}
      - {h: 1/72, paths: 32e5}
      - {h: 1/96, paths: 64e5}
      - h: [1/12, 1/24, 1/36]
        paths: 64e5
      trapezoid:
      - {h: 1/12, paths: 5e4}
      - {h: 1/24, paths: 2e5}
      - {h: 1/48, paths: 8e5}
      - {h: 1/72, paths: 32e5}
      - {h: 1/96, paths: 64e5}
      euler:
      - {h: 1/96, paths: 5e4}
      - {h: 1/192, paths: 2e5}
      - {h: 1/384, paths: 8e5}
      - {h: 1/768, paths: 32e5}
      - {h: 1/1536, paths: 64e5}
      hilbert:
        h: 1/12
        paths: [5e4, 2e5, 8e5, 32e5, 64e5]
      qe:
      - {h: 1/12, paths: 5e4}
      - {h: 1/24, paths: 2e5}
      - {h: 1/48, paths: 8e5}
      - {h: 1/72, paths: 32e5}
      - {h: 1/96, paths: 64e5}
      poisson_td:
      - {h: 1/12, paths: 5e4}
      - {h: 1/24, paths: 2e5}
      - {h: 1/48, paths: 8e5}
      - {h: 1/72, paths: 32e5}
      - {h: 1/96, paths: 64e5}
      poisson_gamma:
        h: 1/12
        paths: [5e4, 2e5, 8e5, 32e5, 64e5]
  three_halves_barrier:
    model: {type: four_halves, a: '0', b: '1', s0: '100', v0: '16.6597', kappa: '4.979', theta: '19.3038', sigma: '-8.56', rho: '-0.99', r: '0.0048'}
    contract: {type: barrier, kind: put, strike: '100', maturity: '1', fixings: '12', lower: '75', upper: '125'}
    reference: '1.9580'
    reference_error: 1e-3
    schemes:
      splitting:
      - {h: 1/12, paths: 5e4}
      - {h: 1/24, paths: 2e5}
      - {h: 1/48, paths: 8e5}
      - {h: 1/72, paths: 16e5}
      - {h: 1/96, paths: 32e5}
      euler:
      - {h: 1/96, paths: 1e5}
      - {h: 1/192, paths: 2e5}
      - {h: 1/384, paths: 4e5}
      - {h: 1/768, paths: 8e5}
      - {h: 1/1536, paths: 16e5}
      hilbert:
        h: 1/12
        paths: [5e4, 2e5, 8e5, 16e5, 32e5]
  hull_white_call:
    model: {type: hull_white, s0: '100', v0: '0.04', mu: '0.2', xi: '2', rho: '-0.2', r: '0.02'}
    contract: {type: european, strike: '100', maturity: '1'}
    schemes:
      splitting:
      - {h: '1', paths: 1e5}
      - {h: 1/2, paths: 4e5}
      - {h: 1/4, paths: 8e5}
      - {h: 1/16, paths: 32e5}
      - {h: 1/64, paths: 64e5}
      trapezoid:
      - {h: '1', paths: 1e5}
      - {h: 1/2, paths: 4e5}
      - {h: 1/4, paths: 8e5}
      - {h: 1/16, paths: 32e5}
      - {h: 1/64, paths: 64e5}
      euler:
      - {h: '1', paths: 1e5}
      - {h: 1/4, paths: 4e5}
      - {h: 1/16, paths: 8e5}
      - {h: 1/64, paths: 32e5}
      - {h: 1/256, paths: 64e5}
      exact_cos:
        h: '1'
        paths: [1e3, 4e3, 16e3, 64e3, 256e3]
  lifted_heston:
    model:
      type: lifted_heston
      s0: '1'
      v0: '0.02'
      kappa: '0.3'
      theta: 1/15
      sigma: '0.3'
      rho: '-0.7'
      nodes: ['0.63781', '9.6554', '681.37']
      weights: ['0.66909', '3.3694', '184.50']
    contract:
      type: european
      strike: ['0.6', '1', '1.4']
      maturity: '1'
    schemes:
      splitting:
      - {h: '1', paths: 1e5}
      - {h: 1/16, paths: 2e5}
      - {h: 1/64, paths: 4e5}
      - {h: 1/256, paths: 8e5}
      - {h: 1/1024, paths: 16e5}
      - h: [1/5, 1/10, 1/500, 1/800]
        paths: 1e5
      weak:
      - {h: '1', paths: 1e5}
      - {h: 1/16, paths: 2e5}
      - {h: 1/64, paths: 4e5}
      - {h: 1/256, paths: 8e5}
      - {h: 1/1024, paths: 16e5}
      - h: [1/5, 1/10, 1/500, 1/800]
        paths: 1e5
      implicit_euler:
      - {h: 1/10, paths: 1e5}
      - {h: 1/500, paths: 2e5}
      - {h: 1/1000, paths: 4e5}
      - {h: 1/5000, paths: 8e5}
      - {h: 1/10000, paths: 16e5}
      - h: ['1', 1/400, 1/650, 1/5000, 1/10000]
        paths: 1e5
      inverse_gaussian:
      - {h: '1', paths: 1e5}
      - {h: 1/2, paths: 4e5}
      - {h: 1/4, paths: 16e5}
      - {h: 1/8, paths: 64e5}
      - {h: 1/16, paths: 256e5}
  lifted_heston_misprint:
    model:
      type: lifted_heston
      s0: '1'
      v0: '0.06'
      kappa: '0.3'
      theta: 1/15
      sigma: '0.3'
      rho: '-0.7'
      nodes: ['0.63781', '9.6554', '681.37']
      weights: ['0.66909', '3.3694', '184.50']
    contract:
      type: european
      strike: ['0.6', '1']
      maturity: '1'
    schemes:
      inverse_gaussian: {h: 1/16, paths: 1e5}
  vix_ou_gamma:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '0.5'
      rho: '-10'
      r: '0.03'
      driver: {type: ou_gamma, alpha: '2', beta: '2'}
    contract: {type: vix, strike: '0.15', maturity: '1'}
    schemes:
      splitting:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      euler:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      qu:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      james:
        h: '1'
        paths: [1e4, 4e4, 16e4, 64e4]
  vix_gamma_ou:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '0.5'
      rho: '-10'
      r: '0.03'
      driver: {type: gamma_ou, alpha: '2', beta: '2'}
    contract: {type: vix, strike: '0.15', maturity: '1'}
    schemes:
      splitting:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      euler:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      qu:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      sabino:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      jump_times:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
  vix_gamma_ou_misprint:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '0.5'
      rho: '-10'
      r: '0.03'
      driver: {type: gamma_ou, alpha: '2', beta: '2'}
    contract: {type: vix, strike: '0.15', maturity: '1', offset: '200.040539'}
    schemes:
      splitting:
        h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      euler:
        h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      qu:
        h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      sabino:
        h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      jump_times:
        h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
  vix_ou_ts:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '0.5'
      rho: '-10'
      r: '0.03'
      driver: {type: ou_ts, alpha: '0.5', beta: '2', theta: '0.25'}
    contract: {type: vix, strike: '0.15', maturity: '1'}
    schemes:
      splitting:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      euler:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      qu:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      sabino:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
  vix_ts_ou:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '0.5'
      rho: '-10'
      r: '0.03'
      driver: {type: ts_ou, alpha: '0.25', beta: '2', theta: '0.25'}
    contract: {type: vix, strike: '0.15', maturity: '1'}
    schemes:
      splitting:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      euler:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      qu:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      sabino:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
  vix_ts_ou_misprint:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '0.5'
      rho: '-10'
      r: '0.03'
      driver: {type: ts_ou, alpha: '0.25', beta: '2', theta: '0.25'}
    contract: {type: vix, strike: '0.15', maturity: '1', offset: '2.700255'}
    schemes:
      splitting:
        h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      euler:
        h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      qu:
        h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      sabino:
        h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
  vix_one_step:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '0.5'
      rho: '-10'
      r: '0.03'
      driver: {type: ou_gamma, alpha: '2', beta: '2'}
    contract: {type: vix, strike: '0.15', maturity: '1'}
    vary:
      model.driver:
      - {type: ou_gamma, alpha: '2', beta: '2'}
      - {type: gamma_ou, alpha: '2', beta: '2'}
      - {type: ou_ts, alpha: '0.5', beta: '2', theta: '0.25'}
      - {type: ts_ou, alpha: '0.25', beta: '2', theta: '0.25'}
    schemes:
      splitting:
      - {h: '1', paths: 1e4}
      - {h: 1/2, paths: 4e4}
      - {h: 1/4, paths: 16e4}
      - {h: 1/8, paths: 64e4}
      - {h: 1/16, paths: 256e4}
      - h: ['1', 1/2, 1/4, 1/8]
        paths: 1e5
      qu:
        h: '1'
        paths: [1e4, 4e4, 16e4, 64e4, 256e4]
  asian_ou_gamma:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '2.5'
      rho: '-5'
      r: '0.02'
      driver: {type: ou_gamma, alpha: '0.1', beta: '15'}
    contract: {type: asian, strike: '1', maturity: '1', fixings: '4', include_spot: 'true'}
    reference: '0.0408707'
    reference_error: 4e-7
    schemes:
      splitting:
      - {h: 1/4, paths: 1e4}
      - {h: 1/8, paths: 4e4}
      - {h: 1/16, paths: 16e4}
      - {h: 1/32, paths: 64e4}
      - {h: 1/64, paths: 256e4}
      euler:
      - {h: 1/4, paths: 1e4}
      - {h: 1/8, paths: 4e4}
      - {h: 1/16, paths: 16e4}
      - {h: 1/32, paths: 64e4}
      - {h: 1/64, paths: 256e4}
      - {h: 1/100, paths: 1e8, replications: '1'}
      james:
        h: 1/4
        paths: [1e4, 4e4, 16e4]
  asian_gamma_ou:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '2.5'
      rho: '-5'
      r: '0.02'
      driver: {type: gamma_ou, alpha: '0.25', beta: '15'}
    contract: {type: asian, strike: '1', maturity: '1', fixings: '4', include_spot: 'true'}
    reference: '0.0665634'
    reference_error: '1.1e-6'
    schemes:
      splitting:
      - {h: 1/4, paths: 1e4}
      - {h: 1/8, paths: 4e4}
      - {h: 1/16, paths: 16e4}
      - {h: 1/32, paths: 64e4}
      - {h: 1/64, paths: 256e4}
      euler:
      - {h: 1/4, paths: 1e4}
      - {h: 1/8, paths: 4e4}
      - {h: 1/16, paths: 16e4}
      - {h: 1/32, paths: 64e4}
      - {h: 1/64, paths: 256e4}
      - {h: 1/100, paths: 1e8, replications: '1'}
      jump_times:
        h: 1/4
        paths: [1e4, 4e4, 16e4, 64e4, 256e4]
  asian_ou_ts:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '2.5'
      rho: '-5'
      r: '0.02'
      driver: {type: ou_ts, alpha: '0.25', beta: '15', theta: '0.1'}
    contract: {type: asian, strike: '1', maturity: '1', fixings: '4', include_spot: 'true'}
    reference: '0.0449869'
    reference_error: 5e-7
    schemes:
      splitting:
      - {h: 1/4, paths: 1e4}
      - {h: 1/8, paths: 4e4}
      - {h: 1/16, paths: 16e4}
      - {h: 1/32, paths: 64e4}
      - {h: 1/64, paths: 256e4}
      euler:
      - {h: 1/4, paths: 1e4}
      - {h: 1/8, paths: 4e4}
      - {h: 1/16, paths: 16e4}
      - {h: 1/32, paths: 64e4}
      - {h: 1/64, paths: 256e4}
      - {h: 1/100, paths: 1e8, replications: '1'}
  asian_ts_ou:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '2.5'
      rho: '-5'
      r: '0.02'
      driver: {type: ts_ou, alpha: '0.25', beta: '15', theta: '0.1'}
    contract: {type: asian, strike: '1', maturity: '1', fixings: '4', include_spot: 'true'}
    reference: '0.0623189'
    reference_error: 1e-6
    schemes:
      splitting:
      - {h: 1/4, paths: 1e4}
      - {h: 1/8, paths: 4e4}
      - {h: 1/16, paths: 16e4}
      - {h: 1/32, paths: 64e4}
      - {h: 1/64, paths: 256e4}
      euler:
      - {h: 1/4, paths: 1e4}
      - {h: 1/8, paths: 4e4}
      - {h: 1/16, paths: 16e4}
      - {h: 1/32, paths: 64e4}
      - {h: 1/64, paths: 256e4}
      - {h: 1/100, paths: 1e8, replications: '1'}
  coupled_asian:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '2.5'
      rho: '-5'
      r: '0.02'
      driver: {type: ou_gamma, alpha: '0.1', beta: '15'}
    contract: {type: asian, strike: '1', maturity: '1', fixings: '4', include_spot: 'true'}
    vary:
      model.driver:
      - {type: ou_gamma, alpha: '0.1', beta: '15'}
      - {type: gamma_ou, alpha: '0.25', beta: '15'}
      - {type: ou_ts, alpha: '0.25', beta: '15', theta: '0.1'}
      - {type: ts_ou, alpha: '0.25', beta: '15', theta: '0.1'}
    benchmark_steps: '240'
    schemes:
      splitting:
        h: [1/4, 1/8, 1/16, 1/32, 1/64]
        paths: 5e5
      euler:
        h: [1/4, 1/8, 1/16, 1/32, 1/64]
        paths: 5e5
  coupled_geometric_asian:
    model:
      type: bns
      s0: '1'
      v0: '0.04'
      lam: '2.5'
      rho: '-5'
      r: '0.02'
      driver: {type: ou_gamma, alpha: '0.1', beta: '15'}
    contract: {type: asian, strike: '1', maturity: '1', fixings: '4', include_spot: 'true', average: geometric}
    vary:
      model.driver:
      - {type: ou_gamma, alpha: '0.1', beta: '15'}
      - {type: gamma_ou, alpha: '0.25', beta: '15'}
      - {type: ou_ts, alpha: '0.25', beta: '15', theta: '0.1'}
      - {type: ts_ou, alpha: '0.25', beta: '15', theta: '0.1'}
    benchmark_steps: '240'
    schemes:
      splitting:
        h: [1/4, 1/8, 1/16, 1/32, 1/64]
        paths: 1e4
      euler:
        h: [1/4, 1/8, 1/16, 1/32, 1/64]
        paths: 1e4
