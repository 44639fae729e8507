"""The steps of a fit whose map is hidden by imperfect detection."""
