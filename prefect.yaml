# The weekly deployment, for a process worker on a machine where dssp is installed: see docs/unattended.md.
name: dssp

deployments:
  - name: weekly
    description: Replan purchases every Monday morning.
    entrypoint: dssp_flows.plan.plan_purchases
    concurrency_limit: 1
    schedules:
      - cron: "0 6 * * 1"
        timezone: UTC
    parameters: # relative paths start at working_dir
      folder: data/example
      store: dssp-store
    work_pool:
      name: dssp
      job_variables:
        working_dir: "." # where the worker is started
