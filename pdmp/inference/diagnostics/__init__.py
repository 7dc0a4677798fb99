"""Tests and checks of a fit, and of the sojourns that it rests on."""
