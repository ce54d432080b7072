# yaml-language-server: $schema=schema.json
# Section 6 of Hu, He, Kwok and Zhang, "Simulation of stochastic volatility models via operator splitting schemes",
# at the paper's own grids. It takes about two hours on two cores, and resumes.
#
# `published` holds what the paper prints and claims. The report computes every verdict, and shows a reason only where
# the numbers differ. quick.yaml borrows these entries.
title: "Replication of Hu, He, Kwok and Zhang"
seed: 1
replications: 50

experiments:
  heston_asian:
    title: Heston, Asian call
    model: {type: heston, s0: 100, v0: 0.010201, kappa: 6.21, theta: 0.019, sigma: 0.61, rho: -0.7, r: 0.0319}
    contract: {type: asian, strike: 100, maturity: 1, fixings: 12, include_spot: true}
    schemes:
      splitting: &heston_points
        - {h: 1/12, paths: 5e4}
        - {h: 1/24, paths: 2e5}
        - {h: 1/48, paths: 8e5}
        - {h: 1/72, paths: 32e5}
        - {h: 1/96, paths: 64e5}
      trapezoid: *heston_points
      euler:
        - {h: 1/96, paths: 5e4}
        - {h: 1/192, paths: 2e5}
        - {h: 1/384, paths: 8e5}
        - {h: 1/768, paths: 32e5}
        - {h: 1/1536, paths: 64e5}
        - {h: [1/12, 1/24, 1/36], paths: 1e6}  # ours, for the order
      hilbert: &heston_monthly {h: 1/12, paths: [5e4, 2e5, 8e5, 32e5, 64e5]}
      qe: *heston_points
      poisson_td: *heston_points
      poisson_gamma: *heston_monthly
    published:
      source: Section 6.1
      note: >-
        The paper gives no path counts for Hilbert interpolation, which here has those of splitting and one step per
        fixing. QE-M and the two Poisson schemes are our additions.
      benchmarks: {value: 3.5665, error: 2e-4}
      orders: {splitting: 2}
      wins:
        - {scheme: splitting, against: [trapezoid, hilbert, euler]}
        - {scheme: trapezoid, against: [hilbert, euler]}
        - {scheme: hilbert, against: euler}

  three_halves_barrier:
    title: 3/2 model, double knock-out put
    # The paper's parameters are those of the reciprocal of the variance: the 4/2 model with a = 0 and b = 1.
    model:
      {type: four_halves, a: 0, b: 1, s0: 100, v0: 16.6597, kappa: 4.979, theta: 19.3038, sigma: -8.56, rho: -0.99,
       r: 0.0048}
    contract: {type: barrier, kind: put, strike: 100, maturity: 1, fixings: 12, lower: 75, upper: 125}
    schemes:
      splitting:
        - {h: 1/12, paths: 5e4}
        - {h: 1/24, paths: 2e5}
        - {h: 1/48, paths: 8e5}
        - {h: 1/72, paths: 16e5}
        - {h: 1/96, paths: 32e5}
        - {h: [1/192, 1/384, 1/768, 1/1536, 1/3072], simulate: false}  # ours: the order sets in only here
      euler:
        - {h: 1/96, paths: 1e5}
        - {h: 1/192, paths: 2e5}
        - {h: 1/384, paths: 4e5}
        - {h: 1/768, paths: 8e5}
        - {h: 1/1536, paths: 16e5}
      hilbert: {h: 1/12, paths: [5e4, 2e5, 8e5, 16e5, 32e5]}
    published:
      source: Section 6.1
      note: >-
        The paper states neither the barriers nor its Euler scheme. The barriers 75 and 125 are those of the benchmark's
        authors, and Euler is our reconstruction. Hilbert interpolation has the path counts of splitting.
        Splitting's bias changes sign twice above h = 1/96, so its order is taken from exact biases at far shorter steps.
      benchmarks: {value: 1.9580, error: 1e-3}
      orders: {splitting: 2}
      wins: {scheme: splitting, against: [hilbert, euler]}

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
        - {h: 1/64, paths: 64e5}
        - {h: [1/24, 1/48], simulate: false}  # ours, for the order
      trapezoid: *hull_white_points
      euler:
        - {h: 1, paths: 1e5}
        - {h: 1/4, paths: 4e5}
        - {h: 1/16, paths: 8e5}
        - {h: 1/64, paths: 32e5}
        - {h: 1/256, paths: 64e5}
      exact_cos: {h: 1, paths: [1e3, 4e3, 16e3, 64e3, 256e3]}
    published:
      source: Section 6.1
      note: >-
        exact_cos is our reconstruction of the scheme of Brignone and Gonzato, at path counts that are affordable; the
        paper gives none. The payoff has a very heavy tail, so the standard errors are themselves uncertain.
      benchmarks: {value: 8.0361}
      orders: {splitting: 2}
      wins:
        - {scheme: splitting, against: [trapezoid, euler, exact_cos]}
        - {scheme: trapezoid, against: exact_cos}
        - {scheme: euler, against: exact_cos}
      reasons:
        about: benchmark
        text: The printed Hull-White benchmark is about 0.001 too low. Two PDE solvers agree on 8.03717.

  lifted_heston:
    title: Lifted Heston, European calls
    # The paper's drift, 0.02 - 0.3 V, is kappa (theta - V).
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
        - {h: 1/1024, paths: 16e5}
        - {h: [1/5, 1/10, 1/500, 1/800], paths: 1e5}
      weak: *lifted_points
      implicit_euler:
        - {h: 1/10, paths: 1e5}
        - {h: 1/500, paths: 2e5}
        - {h: 1/1000, paths: 4e5}
        - {h: 1/5000, paths: 8e5}
        - {h: 1/10000, paths: 16e5}
        - {h: [1, 1/400, 1/650, 1/5000, 1/10000], paths: 1e5}
      inverse_gaussian:
        - {h: 1, paths: 1e5}
        - {h: 1/2, paths: 4e5}
        - {h: 1/4, paths: 16e5}
        - {h: 1/8, paths: 64e5}
        - {h: 1/16, paths: 256e5}
    published:
      source: Section 6.2
      note: >-
        The paper omits T and r; T = 1 and r = 0 give its benchmarks. The three strikes share their paths. The inverse
        Gaussian scheme is our addition.
      benchmarks: &lifted_benchmarks [{strike: 0.6, value: 0.40291}, {strike: 1, value: 0.056555}]
      tables:
        - title: Bias at K = 1.4
          strike: 1.4
          paths: 1e5
          replications: 50
          units: {bias: 1e-5}
          figures:
            splitting: {1/5: 0.95, 1/10: 0.61, 1/500: -0.55, 1/800: -0.21}
            weak: {1/5: 0.69, 1/10: 0.97, 1/500: 1.32, 1/800: 0.90}
            implicit_euler: {1/400: 248.92, 1/650: 256.84, 1/5000: 111.48, 1/10000: 63.79}
        - title: CPU time at K = 1
          strike: 1
          paths: 1e5
          replications: 50
          units: {cpu_seconds: 1}
          figures:
            splitting: {1: 0.006, 1/5: 0.020, 1/10: 0.037, 1/500: 1.828, 1/800: 3.225}
            weak: {1: 0.011, 1/5: 0.044, 1/10: 0.084, 1/500: 4.327, 1/800: 6.920}
            implicit_euler: {1: 0.004, 1/400: 0.557, 1/650: 0.989, 1/5000: 7.614, 1/10000: 15.222}
      orders: {splitting: 2}
      wins: {scheme: splitting, against: [weak, implicit_euler], strikes: [0.6, 1]}
      small_bias: {schemes: [splitting, weak], h: [1/5, 1/10, 1/500, 1/800], below: 1e-4}
      reasons:
        - about: small_bias
          text: >-
            The lifted Heston bias is of order 1e-5 only at K = 1.4, where the price itself is 1e-4. At the money it is
            19% of the price at h = 1/5, and still 1.5% at h = 1/500.
        - about: order
          text: Under lifted Heston, second order sets in only once 1/h is beyond the largest node, 681.

  lifted_heston_misprint:
    title: Lifted Heston, initial vector as printed
    model: {<<: *lifted, v0: 0.06}
    contract: {type: european, strike: [0.6, 1], maturity: 1}
    schemes:
      inverse_gaussian: {h: 1/16, paths: 1e5}
    published:
      source: Section 6.2
      note: Each of the three factors starts at V0 / w, as printed, so the variance starts at 0.06.
      numbers_only: true
      benchmarks: *lifted_benchmarks
      reasons:
        about: benchmark
        text: >-
          The initial vector V0 / w of lifted Heston is a misprint. The benchmarks belong to a vector whose weighted sum
          is V0.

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
        - {h: 1/16, paths: 256e4}
        - &vix_table_points {h: [1, 1/2, 1/4, 1/8], paths: 1e5}
      euler: *vix_points
      qu: *vix_points
      james: {h: 1, paths: [1e4, 4e4, 16e4, 64e4]}
    published:
      <<: &vix_claims
        source: Section 6.3.1
        orders: {splitting: 2, euler: 1}
      note: >-
        The paper states neither the tenor of the VIX, here 30 days, nor its Euler scheme. The scheme of James, Kim and
        Zhang is our addition, in one step. The other exact schemes take the paper's steps, though one would do.
      wins: {scheme: splitting, against: [euler, qu]}
      tables:
        <<: &vix_table
          paths: 1e5
          replications: 50
          units: {relative_error: 1e-2, stdev: 1e-4, cpu_seconds: 1e-2}
        title: Panel (a), OU-Gamma
        figures:
          splitting:
            1: [-0.0294, 1.84, 0.31]
            1/2: [-0.0059, 2.33, 0.33]
            1/4: [-0.0022, 2.38, 1.83]
            1/8: [-0.0003, 2.33, 3.01]
          qu:
            1: [0.0004, 2.04, 0.70]
            1/2: [-0.0004, 2.02, 0.68]
            1/4: [0.0003, 1.92, 2.32]
            1/8: [0.0005, 2.15, 3.95]
          euler:
            1: [0.7657, 2.79, 0.30]
            1/2: [0.3187, 2.52, 0.32]
            1/4: [0.1469, 2.38, 1.82]
            1/8: [0.0705, 2.09, 3.02]

  vix_gamma_ou:
    title: VIX call (b), Gamma-OU
    model: &vix_gamma_ou {<<: *vix_model, driver: &vix_b {type: gamma_ou, alpha: 2, beta: 2}}
    contract: *vix
    schemes: {splitting: *vix_points, euler: *vix_points, qu: *vix_points, sabino: *vix_points, jump_times: *vix_points}
    published:
      <<: *vix_claims
      note: The paper's "Sabino 1" is sabino, and its "Sabino 4" is jump_times.
      wins: {scheme: splitting, against: [euler, qu, sabino, jump_times]}
      tables: &panel_b
        <<: *vix_table
        title: Panel (b), Gamma-OU
        figures:
          splitting:
            1: [-0.0009, 0.646, 0.63]
            1/2: [-0.0002, 0.503, 0.86]
            1/4: [-0.0001, 0.629, 1.10]
            1/8: [-0.0000, 0.632, 1.55]
          qu:
            1: [-0.0001, 0.604, 0.66]
            1/2: [-0.0001, 0.635, 0.81]
            1/4: [-0.0000, 0.614, 1.01]
            1/8: [0.0000, 0.614, 1.51]
          sabino:
            1: [0.0001, 0.666, 1.08]
            1/2: [-0.0000, 0.674, 1.60]
            1/4: [-0.0000, 0.491, 2.40]
            1/8: [-0.0000, 0.616, 3.92]
          jump_times:
            1: [0.0000, 0.555, 2.17]
            1/2: [0.0001, 0.630, 3.10]
            1/4: [0.0000, 0.644, 4.61]
            1/8: [0.0000, 0.551, 7.26]
          euler:
            1: [0.0252, 0.793, 0.61]
            1/2: [0.0105, 0.517, 0.85]
            1/4: [0.0048, 0.645, 1.09]
            1/8: [0.0024, 0.587, 1.53]
      reasons:
        about: [relative_error, stdev]
        text: >-
          VIX panel (b) was computed with a misprinted jump term, which makes the constant in VIX squared 200.04 where
          it should be 8.35.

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
    published:
      source: Section 6.3.1
      note: >-
        Panel (b) again, with the constant in VIX squared that the paper's corollary gives: a jump term of
        alpha rho^2 / (beta (beta - 1)) and a mean jump rate of alpha / beta.
      numbers_only: true
      tables: *panel_b

  vix_ou_ts:
    title: VIX call (c), OU-TS
    model: {<<: *vix_model, driver: &vix_c {type: ou_ts, alpha: 0.5, beta: 2, theta: 0.25}}
    contract: *vix
    schemes: &vix_ts_schemes {splitting: *vix_points, euler: *vix_points, qu: *vix_points, sabino: *vix_points}
    published:
      <<: *vix_claims
      wins: {scheme: splitting, against: [euler, qu, sabino]}
      tables:
        <<: *vix_table
        title: Panel (c), OU-TS
        figures:
          splitting:
            1: [-0.0423, 2.112, 2.552]
            1/2: [-0.0101, 2.142, 2.726]
            1/4: [-0.0034, 1.589, 3.949]
            1/8: [-0.0009, 1.669, 6.365]
          qu:
            1: [-0.0017, 2.079, 3.329]
            1/2: [-0.0015, 1.898, 3.131]
            1/4: [-0.0004, 1.713, 4.487]
            1/8: [0.0012, 1.848, 7.394]
          sabino:
            1: [0.0918, 1.776, 3.485]
            1/2: [0.0231, 2.119, 3.206]
            1/4: [0.0056, 1.830, 4.495]
            1/8: [-0.0004, 1.584, 7.256]
          euler:
            1: [1.1104, 2.302, 2.531]
            1/2: [0.4584, 2.383, 2.719]
            1/4: [0.2099, 1.632, 3.912]
            1/8: [0.1012, 2.162, 6.354]
      reasons:
        about: relative_error
        schemes: sabino
        text: >-
          Sabino's OU-TS scheme is exact at every step, so its formulas cannot give the bias in VIX panel (c). A slip in
          the rate of the jumps would, but that is a guess.

  vix_ts_ou:
    title: VIX call (d), TS-OU
    model: &vix_ts_ou {<<: *vix_model, driver: &vix_d {type: ts_ou, alpha: 0.25, beta: 2, theta: 0.25}}
    contract: *vix
    schemes: *vix_ts_schemes
    published:
      <<: *vix_claims
      wins: {scheme: splitting, against: [euler, qu, sabino]}
      tables: &panel_d
        <<: *vix_table
        title: Panel (d), TS-OU
        figures:
          splitting:
            1: [-0.0134, 1.476, 1.238]
            1/2: [-0.0033, 1.575, 1.882]
            1/4: [-0.0033, 1.667, 3.378]
            1/8: [0.0008, 1.419, 6.423]
          qu:
            1: [0.0102, 1.833, 1.317]
            1/2: [0.0380, 1.508, 2.146]
            1/4: [-0.0129, 1.448, 3.862]
            1/8: [-0.0194, 1.439, 7.379]
          sabino:
            1: [-0.3805, 1.192, 1.150]
            1/2: [-0.2502, 1.207, 1.915]
            1/4: [-0.1492, 1.520, 3.427]
            1/8: [-0.0792, 1.769, 6.401]
          euler:
            1: [0.2569, 1.999, 1.138]
            1/2: [0.1078, 1.995, 1.892]
            1/4: [0.0453, 1.663, 3.391]
            1/8: [0.0288, 1.967, 6.398]
      reasons:
        - &sabino_misprint
          about: [relative_error, stdev]
          schemes: sabino
          text: >-
            Sabino's TS-OU scheme is exact. The bias in VIX panel (d) is that of the paper's misprinted formula for the
            jump rates, which has a stray division by alpha.
        - &qu_unexplained
          about: relative_error
          schemes: qu
          text: >-
            Qu's TS-OU scheme is exact, yet VIX panel (d) prints errors of many standard errors and of both signs. Their
            cause is unknown.
        - about: [relative_error, stdev]
          text: >-
            VIX panel (d) was computed with lambda left out of the constant in VIX squared, which makes it 2.70 where it
            should be 1.35.

  vix_ts_ou_misprint:
    title: VIX call (d), constant as printed
    model: *vix_ts_ou
    contract: {<<: *vix, offset: 2.700255}
    schemes: {splitting: *vix_table_points, euler: *vix_table_points, qu: *vix_table_points, sabino: *vix_table_points}
    published:
      source: Section 6.3.1
      note: Panel (d) again, with lambda left out of the constant in VIX squared, as in the paper's corollary.
      numbers_only: true
      tables: *panel_d
      reasons: [*sabino_misprint, *qu_unexplained]

  vix_one_step:
    title: VIX call, exact simulation in one step
    model: *vix_model
    contract: *vix
    vary: {model.driver: [*vix_a, *vix_b, *vix_c, *vix_d]}
    schemes:
      splitting: *vix_points
      qu: {h: 1, paths: [1e4, 4e4, 16e4, 64e4, 256e4]}
    published:
      note: >-
        Our addition. The paper gives the exact schemes as many steps as splitting, but they need only one.

  # These four references are our own simulations: 1e7 paths, with the geometric Asian as control variate and a coupled
  # correction for the step. The paper's h = 1, ..., 1/16 are fractions of a fixing interval.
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
          - {h: 1/100, paths: 1e8, replications: 1}
      james: {h: 1/4, paths: [1e4, 4e4, 16e4]}
    published:
      <<: &asian_claims
        source: Section 6.3.2
        note: >-
          The paper states neither S0, here 1, nor whether S0 is in the average; with it, the printed RMSE of splitting
          is matched. Its steps h = 1, ..., 1/16 are read as fractions of a fixing interval.
        benchmarks: {scheme: euler, h: 1/100}
        wins: {scheme: splitting, against: euler}
        reasons:
          - about: benchmark
            text: The paper's benchmark for BN-S Asians is an Euler run at h = 1/100, and has that scheme's bias.
          - about: rmse
            schemes: euler
            text: >-
              The paper does not state its Euler scheme for the BN-S Asian. Several variants give an RMSE 10% below
              ours, and one printed figure cannot tell them apart.
      tables:
        title: RMSE at one step per fixing
        paths: 1e4
        replications: 50
        units: {rmse: 1e-4}
        figures: {splitting: {1/4: 5.87}, euler: {1/4: 26.3}}

  asian_gamma_ou:
    title: BN-S Asian call (b), Gamma-OU
    model: {<<: *ou_gamma, driver: &gamma_ou_driver {type: gamma_ou, alpha: 0.25, beta: 15}}
    contract: *asian
    reference: 0.0665634
    reference_error: 1.1e-6
    schemes:
      <<: *asian_schemes
      jump_times: {h: 1/4, paths: [1e4, 4e4, 16e4, 64e4, 256e4]}
    published: *asian_claims

  asian_ou_ts:
    title: BN-S Asian call (c), OU-TS
    model: {<<: *ou_gamma, driver: &ou_ts_driver {type: ou_ts, alpha: 0.25, beta: 15, theta: 0.1}}
    contract: *asian
    reference: 0.0449869
    reference_error: 5e-7
    schemes: *asian_schemes
    published: *asian_claims

  asian_ts_ou:
    title: BN-S Asian call (d), TS-OU
    model: {<<: *ou_gamma, driver: &ts_ou_driver {type: ts_ou, alpha: 0.25, beta: 15, theta: 0.1}}
    contract: *asian
    reference: 0.0623189
    reference_error: 1e-6
    schemes: *asian_schemes
    published: *asian_claims

  coupled_asian: &coupled
    title: BN-S Asian call, coupled convergence
    model: *ou_gamma
    contract: *asian
    vary:
      model.driver: [*ou_gamma_driver, *gamma_ou_driver, *ou_ts_driver, *ts_ou_driver]
    benchmark_steps: 240
    schemes:
      splitting: &coupled_points {h: [1/4, 1/8, 1/16, 1/32, 1/64], paths: 5e5}
      euler: *coupled_points
    published:
      source: Section 6.3.2
      note: The paper gives no path count. Ours resolves the bias of splitting at the coarser steps only.
      orders: {splitting: 2, euler: 1}

  coupled_geometric_asian:
    <<: *coupled
    title: BN-S geometric Asian call, coupled convergence
    contract: {<<: *asian, average: geometric}
    schemes:
      splitting: &geometric_points {h: [1/4, 1/8, 1/16, 1/32, 1/64], paths: 1e4}
      euler: *geometric_points
    published:
      source: Section 6.3.2
      note: Our addition. With a geometric average the biases are known exactly, so they show the order with no noise.
      orders: {splitting: 2, euler: 1}
