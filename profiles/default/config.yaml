# Snakemake reads this by itself. With it, the same command resumes after any interruption.
nolock: true  # splitsim locks the results folder, with a lock that a killed run cannot leave behind
rerun-incomplete: true
keep-going: true
scheduler: greedy
