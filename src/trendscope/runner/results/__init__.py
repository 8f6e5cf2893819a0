"""The variables of a result, and assembling them into a labelled Dataset."""
