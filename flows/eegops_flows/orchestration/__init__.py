"""Prefect's flows, deployments and events."""
