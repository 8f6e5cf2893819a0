"""The kit for drawing and wording a result. It knows no method."""
