"""``python -m eegops_flows`` is ``eegops``, also where the environment's path holds a character that no script can."""

from eegops_flows.cli import main

if __name__ == "__main__":
    main()
