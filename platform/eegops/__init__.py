"""From EEG recordings to scored, registered and exported models."""
