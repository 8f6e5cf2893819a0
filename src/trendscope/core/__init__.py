"""What every stage shares: errors, limits, time axes, labelled arrays and storage."""
