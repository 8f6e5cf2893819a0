"""Monte Carlo null distributions: seeds, shards and workers, independent of any one test."""
