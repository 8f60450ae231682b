"""The steps in a workspace. DVC stages, Prefect flows and the command line all call these."""
