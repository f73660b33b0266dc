"""`gridaccord ablate`: the scenario without its batteries, and without its generators too."""

from gridaccord.cli.study_options import add_study_options, run_study_command

configure = add_study_options
run = run_study_command
