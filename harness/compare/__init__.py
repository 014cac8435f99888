"""Where do the verdicts of two versions differ? The mathematics, on encoded points and margins."""
