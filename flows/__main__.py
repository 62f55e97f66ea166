"""`python -m dssp_flows` is the `dssp` command, for a service that must name its interpreter."""

from .cli import main

if __name__ == "__main__":
    main()
