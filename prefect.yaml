# The weekly deployment, for a process worker on a machine where dssp is installed: see docs/unattended.md.
# `python -m dssp_flows.deployment FOLDER` prints it. Relative paths start where the worker is started.
name: dssp
deployments:
- name: weekly
  description: Replan purchases on a schedule.
  entrypoint: dssp_flows.plan.plan_purchases
  concurrency_limit: 1
  schedules:
  - cron: 0 6 * * 1
    timezone: UTC
  parameters:
    folder: data/example
    store: dssp-store
  work_pool:
    name: dssp
    job_variables:
      working_dir: .
