"""From what was read to what is tested: selection, resampling, alignment and season."""
