"""What ``import eegops`` offers: the steps that the commands run, for arrays and MNE objects."""
