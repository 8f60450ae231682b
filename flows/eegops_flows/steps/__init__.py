"""The pipeline's steps as they run in a workspace. DVC stages, Prefect flows and the command line all call these."""
