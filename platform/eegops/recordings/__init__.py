"""File readers, giving named channels in microvolts."""
