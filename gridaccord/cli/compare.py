"""`gridaccord compare`: dmpc, dda, none and dmpc with local balancing, on the same forecasts."""

from gridaccord.cli.study_options import add_study_options, run_study_command

configure = add_study_options
run = run_study_command
