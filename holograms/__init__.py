"""Mode bases, random kets and phase patterns. Pure numpy and scipy: knows no device."""
