"""Every variable of the dataset, with its description and units."""

_PRICE = "price"  # the contract's own unit: currency, volatility or variance

COORDINATES = {
    "cell": ("Position of the cell in the plan", "1"),
    "replication": ("Number of the independent run", "1"),
    "experiment": ("Name of the experiment", "1"),
    "variant": ("The varied fields and their values; empty if none", "1"),
    "model": ("Type of the model", "1"),
    "contract": ("Type of the contract", "1"),
    "strike": ("Strike; NaN where the contract has none", _PRICE),
    "scheme": ("Simulation scheme", "1"),
    "estimator": ("Estimator", "1"),
    "h": ("Upper bound on the time step", "year"),
    "paths": ("Paths in one replication; 0 where only the exact bias is computed", "1"),
    "steps": ("Time steps in one path; with Richardson extrapolation, in its pair of paths", "1"),
    "order": ("Declared weak order of the scheme, whatever the estimator; NaN if it is exact", "1"),
    "benchmark_steps": ("Steps per fixing of the coupled benchmark; 0 unless the study is coupled", "1"),
    "specification": ("All that fixes the cell's numbers, as JSON", "1"),
}

PER_REPLICATION = {
    "price": ("Estimate of the price; in a coupled study, of the difference from the benchmark", _PRICE),
    "stderr": ("Standard error of the estimate, from its own paths", _PRICE),
    "cpu_seconds": ("CPU time of simulation and payoff, without compilation or set-up", "s"),
    "setup_seconds": ("CPU time of the set-up: the scheme's tables and the controls' means", "s"),
    "payoff_variance": ("Variance per path of the estimator, as if Sobol points were independent", f"{_PRICE}^2"),
    "discounted_spot": ("Mean discounted spot on the last date; NaN if the scheme gives variance only", "currency"),
    "terminal_variance": ("Mean variance state on the last date", "1/year"),
    "truncated": ("Share of steps at which the variance was truncated or floored", "1"),
    "complete": ("Whether the replication is finished; its other values are NaN if not", "1"),
    "cpu_type": ("The processor that computed it; several, joined by semicolons, if its chunks differ", "1"),
    "libraries": ("The versions of Python, splitsim and the numerical libraries that computed it", "1"),
}

PER_CELL = {
    "replications": ("Replications wanted", "1"),
    "completed": ("Replications finished", "1"),
    "failure": ("Why the cell or its reference could not be computed; empty otherwise", "1"),
    "reference": ("The price that bias is measured against; NaN until it is computed", _PRICE),
    "reference_error": ("Uncertainty of the reference, as stated or simulated; otherwise 0", _PRICE),
    "reference_source": ("stated, deterministic, simulated or coupled", "1"),
    "exact_price": ("The model's price by a deterministic method; NaN if there is none", _PRICE),
    "mean": ("Mean of the finished replications", _PRICE),
    "bias": ("mean - reference", _PRICE),
    "bias_stderr": ("Standard error of the bias, from all paths and the reference's error", _PRICE),
    "exact_bias": ("The estimate's exact expectation less the model's price; NaN if unknown", _PRICE),
    "exact_bias_error": ("Numerical uncertainty of the exact bias; 0 where a transform gives it", _PRICE),
    "stdev": ("Standard deviation across replications; with one replication, its standard error", _PRICE),
    "rmse": ("sqrt(stdev^2 + bias^2)", _PRICE),
    "mean_cpu_seconds": ("Mean CPU time of a replication, with the scheme's set-up counted once", "s"),
}

VARIABLES = COORDINATES | PER_REPLICATION | PER_CELL
