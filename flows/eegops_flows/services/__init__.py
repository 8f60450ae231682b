"""The local servers of ``eegops up``, and the checks of ``eegops doctor``."""
